//! Which sites are failing, and which have asked for a pause. All the calls of a command share
//! this, so that none hammers a site, and a batch does not wait for a dead one row after row.

use std::collections::HashMap;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use crate::sandbox::Retry;
use crate::sync::locked;

/// A site that has failed every request for this long gets no more retries until it answers one.
const LONGEST_OUTAGE: Duration = Duration::from_secs(30);
/// The same, for one that says how long to wait.
const LONGEST_ANNOUNCED_OUTAGE: Duration = Duration::from_mins(5);

/// By origin.
#[derive(Default)]
pub struct Outages(Mutex<HashMap<String, Outage>>);

#[derive(Default)]
struct Outage {
    failing_since: Option<Instant>,
    last_failure: Option<Instant>,
    last_answer: Option<Instant>,
    paused_until: Option<Instant>,
}

impl Outages {
    /// What is left of a pause that the site asked for, if anything is.
    pub fn pause(&self, origin: &str, now: Instant) -> Option<Retry> {
        let outages = locked(&self.0);
        let outage = outages.get(origin)?;
        let left = outage.paused_until?.saturating_duration_since(now);
        (!left.is_zero()).then(|| outage.retry(Some(left), now))
    }

    /// `asked` is the wait that the site named.
    pub fn note_failure(&self, origin: &str, asked: Option<Duration>, now: Instant) -> Retry {
        let mut outages = locked(&self.0);
        let outage = outages.entry(origin.to_owned()).or_default();
        outage.fail(now, now);
        outage.paused_until = outage.paused_until.max(asked.and_then(|wait| now.checked_add(wait)));
        outage.retry(asked, now)
    }

    /// For a request that was sent at `sent` and is still unanswered: all that time counts.
    pub fn note_silence(&self, origin: &str, sent: Instant, now: Instant) -> Retry {
        let mut outages = locked(&self.0);
        let outage = outages.entry(origin.to_owned()).or_default();
        outage.fail(outage.last_answer.map_or(sent, |answer| answer.max(sent)), now);
        outage.retry(None, now)
    }

    pub fn note_answer(&self, origin: &str, now: Instant) {
        let mut outages = locked(&self.0);
        let outage = outages.entry(origin.to_owned()).or_default();
        (outage.failing_since, outage.last_answer) = (None, Some(now));
    }
}

impl Outage {
    fn fail(&mut self, from: Instant, to: Instant) {
        // Nothing is known of the time in which nobody asked, so an old failure is forgotten.
        let known_until = self.last_failure.max(self.paused_until);
        if known_until.is_some_and(|end| from.saturating_duration_since(end) > LONGEST_OUTAGE) {
            self.failing_since = None;
        }
        self.failing_since.get_or_insert(from);
        self.last_failure = Some(to);
    }

    fn retry(&self, asked: Option<Duration>, now: Instant) -> Retry {
        let so_far = self.failing_since.map_or(Duration::ZERO, |since| now - since);
        match asked {
            Some(wait) if so_far.saturating_add(wait) <= LONGEST_ANNOUNCED_OUTAGE => {
                Retry::After(wait)
            }
            None if so_far <= LONGEST_OUTAGE => Retry::Soon,
            _ => Retry::Later,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SITE: &str = "https://shop.example";
    const SECOND: Duration = Duration::from_secs(1);

    #[test]
    fn a_site_that_stays_down_gets_no_retries_until_it_answers() {
        let (outages, start) = (Outages::default(), Instant::now());
        let fail = |seconds| outages.note_failure(SITE, None, start + SECOND * seconds);
        assert_eq!([fail(0), fail(30), fail(31)], [Retry::Soon, Retry::Soon, Retry::Later]);
        outages.note_answer(SITE, start + SECOND * 31);
        assert_eq!(fail(32), Retry::Soon);
        assert_eq!(fail(3600), Retry::Soon, "the last failure was long ago");
    }

    #[test]
    fn a_silence_counts_from_the_sites_last_answer() {
        let (outages, start) = (Outages::default(), Instant::now());
        assert_eq!(outages.note_silence(SITE, start, start + SECOND * 60), Retry::Later);
        outages.note_answer(SITE, start + SECOND * 70);
        assert_eq!(outages.note_silence(SITE, start, start + SECOND * 80), Retry::Soon);
    }

    #[test]
    fn a_pause_holds_for_every_request_to_that_site_and_no_other() {
        let (outages, start) = (Outages::default(), Instant::now());
        outages.note_failure(SITE, Some(SECOND * 10), start);
        outages.note_answer(SITE, start);
        assert_eq!(outages.pause(SITE, start + SECOND * 4), Some(Retry::After(SECOND * 6)));
        assert_eq!(outages.pause(SITE, start + SECOND * 10), None);
        assert_eq!(outages.pause("https://other.example", start), None);
    }

    #[test]
    fn a_long_pause_is_kept_but_not_waited_for() {
        for wait in [SECOND * 301, Duration::MAX] {
            assert_eq!(
                Outages::default().note_failure(SITE, Some(wait), Instant::now()),
                Retry::Later
            );
        }
        let (outages, start) = (Outages::default(), Instant::now());
        outages.note_failure(SITE, Some(SECOND * 3600), start);
        assert_eq!(outages.pause(SITE, start + SECOND), Some(Retry::Later));
    }
}
