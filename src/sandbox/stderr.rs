//! The end of what a process wrote to stderr, whose last line says why it stopped.

use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt};
use tokio::task::JoinHandle;
use tokio::time::timeout;

const KEPT_BYTES: usize = 8192;
/// A child of the process may keep the pipe open.
const TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Default)]
pub struct Tail(Vec<u8>);

impl Tail {
    pub fn add(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
        self.0.drain(..self.0.len().saturating_sub(KEPT_BYTES));
    }

    pub fn last_line(&self) -> Option<String> {
        let text = String::from_utf8_lossy(&self.0);
        let line = text.lines().rfind(|line| !line.trim().is_empty())?;
        Some(line.replace(char::is_control, " "))
    }

    /// For a runner alone: another process may have written a secret.
    pub fn log(&self, runner: &str) {
        tracing::debug!("stderr of {runner}: {}", String::from_utf8_lossy(&self.0));
    }
}

/// A pipe that is read as it fills, so that its process never waits.
pub struct Stderr(JoinHandle<Tail>);

impl Stderr {
    pub fn of(mut pipe: impl AsyncRead + Unpin + Send + 'static) -> Self {
        Self(tokio::spawn(async move {
            let (mut tail, mut piece) = (Tail::default(), [0; 1024]);
            while let Ok(length @ 1..) = pipe.read(&mut piece).await {
                tail.add(&piece[..length]);
            }
            tail
        }))
    }

    /// Waits for the pipe to close.
    pub async fn tail(self) -> Tail {
        timeout(TIMEOUT, self.0).await.ok().and_then(Result::ok).unwrap_or_default()
    }
}
