//! A job's requests reach the audit even if it has no outcome: its runner died, or the command
//! dropped it because of an error or Ctrl-C.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock};
use std::time::Duration;

use tokio::time::{sleep, timeout};

use super::Toolbox;
use crate::error::Result;
use crate::history::Caller;
use crate::sandbox::{Event, Job, Outcome};
use crate::sync::locked;

/// For the connections of a dropped job to close, which is when they give up their requests.
const PATIENCE: Duration = Duration::from_secs(1);

type Entry = (Caller, Arc<OnceLock<Vec<Event>>>);

#[derive(Default)]
pub struct UnderWay(Mutex<Vec<Entry>>);

impl UnderWay {
    fn entries(&self) -> MutexGuard<'_, Vec<Entry>> {
        locked(&self.0)
    }
}

impl Toolbox {
    pub(super) async fn run_job(&self, job: Job, caller: &Caller) -> Result<Outcome> {
        let unreported = Arc::clone(&job.unreported);
        self.under_way.entries().push((caller.clone(), Arc::clone(&unreported)));
        let outcome = async { self.sandbox().await?.run(job).await }.await;
        self.under_way.entries().retain(|(_, other)| !Arc::ptr_eq(other, &unreported));
        if let Some(events) = unreported.get() {
            self.history.record_events(caller, events)?;
        }
        outcome
    }

    pub(super) async fn audit_abandoned(&self) -> Result<()> {
        let abandoned = std::mem::take(&mut *self.under_way.entries());
        let closing = async {
            while abandoned.iter().any(|(_, unreported)| Arc::strong_count(unreported) > 1) {
                sleep(PATIENCE / 100).await;
            }
        };
        let _ = timeout(PATIENCE, closing).await;
        abandoned.iter().try_for_each(|(caller, unreported)| {
            unreported.get().map_or(Ok(()), |events| self.history.record_events(caller, events))
        })
    }
}
