//! Paces the requests to one host: a minute's worth at once, and then one as each falls due.

use std::num::NonZeroU32;
use std::time::{Duration, Instant};

const MINUTE: Duration = Duration::from_mins(1);

/// A request that would have to wait longer is refused, so that its call learns why.
const LONGEST_WAIT: Duration = Duration::from_secs(5);

#[derive(Default)]
pub struct Pace {
    /// When the requests so far would have ended, had they been evenly spaced.
    due: Option<Instant>,
}

impl Pace {
    /// Books a request, and says how long it must wait. `None` refuses it.
    pub fn book(&mut self, per_minute: NonZeroU32, now: Instant) -> Option<Duration> {
        let due = self.due.map_or(now, |due| due.max(now)) + MINUTE / per_minute.get();
        let wait = due.saturating_duration_since(now + MINUTE);
        (wait <= LONGEST_WAIT).then(|| {
            self.due = Some(due);
            wait
        })
    }
}
