//! Repeats a job that met a temporary fault of a site, unless it may have changed something.

use std::time::Duration;

use super::Toolbox;
use crate::error::Result;
use crate::sandbox::{Outcome, Retry, SiteFault};

/// Each later wait is twice the one before.
const FIRST_WAIT: Duration = Duration::from_millis(500);
/// A site that names its waits is alive and only busy, so it gets this many times the retries.
const FACTOR_FOR_NAMED_WAITS: usize = 3;
/// Of all the waits of one job.
const LONGEST_WAIT: Duration = Duration::from_mins(5);

impl Toolbox {
    /// The outcome has a site's fault only if that outlasted the retries.
    pub(super) async fn with_retries(
        &self,
        attempt: impl AsyncFn() -> Result<Outcome>,
    ) -> Result<Outcome> {
        let allowed = usize::from(self.workspace.settings.network.retries);
        let (mut retries, mut waited) = (0, Duration::ZERO);
        loop {
            let mut outcome = Outcome { retries, ..attempt().await? };
            let fault = outcome.site_fault.as_ref().filter(|_| !outcome.has_side_effects);
            match fault.and_then(|fault| next_wait(fault.retry, retries, allowed)) {
                Some(wait) if waited + wait <= LONGEST_WAIT => {
                    tokio::time::sleep(wait).await;
                    (retries, waited) = (retries + 1, waited + wait);
                }
                _ => {
                    let site_is_up = |fault: &SiteFault| fault.retry != Retry::Later;
                    outcome.site_fault.take_if(|it| it.may_be_tool_error && site_is_up(it));
                    return Ok(outcome);
                }
            }
        }
    }
}

fn next_wait(retry: Retry, retries: usize, allowed: usize) -> Option<Duration> {
    match retry {
        Retry::Soon => (retries < allowed).then(|| FIRST_WAIT * (1 << retries.min(16))),
        Retry::After(wait) => {
            (retries < allowed * FACTOR_FOR_NAMED_WAITS).then(|| wait.max(FIRST_WAIT))
        }
        Retry::Later => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waits_double_unless_the_site_names_them() {
        let waits = |retry| -> Vec<f32> {
            let waits = (0..).map_while(|retries| next_wait(retry, retries, 3));
            waits.map(|wait| wait.as_secs_f32()).collect()
        };
        assert_eq!(waits(Retry::Soon), [0.5, 1.0, 2.0]);
        assert_eq!(waits(Retry::After(Duration::from_secs(7))), [7.0; 9]);
        assert_eq!(waits(Retry::Later), [0.0; 0]);
    }
}
