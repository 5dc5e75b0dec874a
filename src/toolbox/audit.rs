//! Runs a job and stores its events. Each denial is stored as it happens, so it is on record even
//! if the runner dies, the command drops the job, or the command is killed.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::time::{sleep, timeout};

use super::Toolbox;
use crate::error::{Error, Result};
use crate::history::{AuditRow, Caller, History};
use crate::sandbox::{Event, EventSink, Job, Outcome};
use crate::sync::locked;

/// For the connections of a dropped job to close, which is when they give up their requests.
const CLOSING_TIMEOUT: Duration = Duration::from_secs(1);

struct JobAudit {
    history: Arc<History>,
    caller: Caller,
    /// By the event, with a count of zero.
    rows: Mutex<HashMap<Event, AuditRow>>,
    /// The first failure to store an event.
    error: Mutex<Option<Error>>,
}

impl Toolbox {
    pub(super) async fn run_job(&self, mut job: Job, caller: &Caller) -> Result<Outcome> {
        let audit = Arc::new(JobAudit::new(self, caller));
        let listener = Arc::clone(&audit);
        job.events = EventSink::new(move |events| listener.store(events));
        let outcome = self.sandbox().await?.run(job).await?;
        audit.store(&outcome.events);
        audit.take_error().map_or(Ok(outcome), Err)
    }

    /// For the events of a call that the host answered or refused, with no job.
    pub(super) fn audited(&self, caller: &Caller, outcome: Outcome) -> Result<Outcome> {
        let audit = JobAudit::new(self, caller);
        audit.store(&outcome.events);
        audit.take_error().map_or(Ok(outcome), Err)
    }

    /// Lets the jobs that were dropped store their last events. Each holds the history until then.
    pub(super) async fn wait_for_dropped_jobs(&self) {
        let closing = async {
            while Arc::strong_count(&self.history) > 1 {
                sleep(CLOSING_TIMEOUT / 100).await;
            }
        };
        let _ = timeout(CLOSING_TIMEOUT, closing).await;
    }
}

impl JobAudit {
    fn new(toolbox: &Toolbox, caller: &Caller) -> Self {
        let (history, caller) = (Arc::clone(&toolbox.history), caller.clone());
        Self { history, caller, rows: Mutex::default(), error: Mutex::default() }
    }

    fn store(&self, events: &[Event]) {
        if events.is_empty() {
            return;
        }
        let key = |event: &Event| Event { count: 0, ..event.clone() };
        let mut rows = locked(&self.rows);
        let known: Vec<_> =
            events.iter().map(|event| (event, rows.get(&key(event)).copied())).collect();
        match self.history.audit(&self.caller, &known) {
            Ok(stored) => rows.extend(events.iter().map(key).zip(stored)),
            Err(error) => drop(locked(&self.error).get_or_insert(error)),
        }
    }

    fn take_error(&self) -> Option<Error> {
        locked(&self.error).take()
    }
}

impl Drop for JobAudit {
    fn drop(&mut self) {
        if let Some(error) = self.take_error() {
            tracing::warn!("the requests of a call that was cut short are not on record: {error}");
        }
    }
}
