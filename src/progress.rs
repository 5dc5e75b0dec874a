//! Tells the user of long work in the lower layers, which do not print.

use std::fmt::Display;
use std::pin::pin;
use std::time::{Duration, Instant};

use tokio::time::timeout;

/// The `tracing` target that the command line shows as plain lines.
pub const TARGET: &str = "evolve::progress";

const REMINDER_INTERVAL: Duration = Duration::from_secs(15);

pub fn note(text: impl Display) {
    tracing::info!(target: TARGET, "{text}");
}

/// Names `activity`, and says from time to time that it is still going on.
pub async fn during<Output>(activity: impl Display, work: impl Future<Output = Output>) -> Output {
    note(activity);
    let (began, mut work) = (Instant::now(), pin!(work));
    loop {
        match timeout(REMINDER_INTERVAL, &mut work).await {
            Ok(output) => return output,
            Err(_) => note(format_args!("  {} s so far", began.elapsed().as_secs())),
        }
    }
}
