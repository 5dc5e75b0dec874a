//! Ctrl-C and SIGTERM: the work is dropped where it stands, and the containers are removed.
//!
//! No stored state depends on this. A command may be killed at any point.

use std::process;
use std::time::Duration;

use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::sync::oneshot;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use crate::error::{Error, Result};
use crate::library::is_changing;

/// For work to notice. It cannot while it waits for stdin or for a lock.
const TO_STOP: Duration = Duration::from_secs(1);
/// Longer than the sandbox waits for a slow engine to remove a container.
const TO_CLEAR_UP: Duration = Duration::from_mins(1);

/// Runs `work` and then `clear_up`. If a signal cuts the work short, the process ends here.
pub async fn guard<Answer>(
    work: impl Future<Output = Result<Answer>>,
    clear_up: impl Future<Output = ()>,
) -> Result<Answer> {
    let (signalled, is_signalled) = oneshot::channel();
    let stopped = CancellationToken::new();
    tokio::spawn(watch(Signals::listen()?, signalled, stopped.clone()));
    let ended = tokio::select! {
        biased;
        Ok(status) = is_signalled => Err(status),
        answer = work => Ok(answer),
    };
    stopped.cancel();
    clear_up.await;
    ended.unwrap_or_else(|status| process::exit(status))
}

/// Passes on the first signal, and ends the process if it lingers or a second one comes.
async fn watch(mut signals: Signals, signalled: oneshot::Sender<i32>, stopped: CancellationToken) {
    let status = signals.next().await;
    // The work may have ended already.
    let _ = signalled.send(status);
    tokio::select! {
        _ = signals.next() => {}
        () = lingering(&stopped) => {}
    }
    process::exit(status);
}

/// Returns once the work has had its time to stop, or the clearing up its time to finish.
async fn lingering(stopped: &CancellationToken) {
    loop {
        // A slow disk is no reason to cut a commit short, or to skip the clearing up after it.
        let was_changing = is_changing();
        if timeout(TO_STOP, stopped.cancelled()).await.is_ok() {
            return sleep(TO_CLEAR_UP).await;
        }
        if !was_changing && !is_changing() {
            return;
        }
    }
}

struct Signals {
    interrupt: Signal,
    terminate: Signal,
}

impl Signals {
    fn listen() -> Result<Self> {
        let deaf = |cause| Error::environment(format!("cannot wait for signals: {cause}"));
        Ok(Self {
            interrupt: signal(SignalKind::interrupt()).map_err(deaf)?,
            terminate: signal(SignalKind::terminate()).map_err(deaf)?,
        })
    }

    /// Gives the exit status that a shell reports for the signal.
    async fn next(&mut self) -> i32 {
        let kind = tokio::select! {
            _ = self.interrupt.recv() => SignalKind::interrupt(),
            _ = self.terminate.recv() => SignalKind::terminate(),
        };
        128 + kind.as_raw_value()
    }
}
