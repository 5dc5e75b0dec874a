//! The record of one call's requests. It has a bound, however many the call makes.

use std::collections::HashMap;
use std::sync::Mutex;

use super::target::Target;
use crate::sandbox::{Decision, Event, EventSink, Kind};
use crate::sync::locked;
use crate::text::one_line;

/// Each decision has this many entries of its own, so that no flood of one hides the other.
const DISTINCT_REQUESTS: usize = 500;
/// Further requests are counted by server, and beyond this many servers, all together.
const DISTINCT_SERVERS: usize = 100;
const TARGET_CHARACTERS: usize = 512;
const METHOD_CHARACTERS: usize = 16;
const REASON_CHARACTERS: usize = 300;

#[derive(Default)]
pub struct Audit {
    allowed: Mutex<Counts>,
    denied: Mutex<Counts>,
    sink: EventSink,
}

/// An operation, a target and a reason.
type Key = [String; 3];

/// For each key, its place in the order of arrival, and its count.
type Counts = HashMap<Key, (usize, u64)>;

impl Audit {
    pub fn new(sink: EventSink) -> Self {
        Self { allowed: Mutex::default(), denied: Mutex::default(), sink }
    }

    pub fn record(&self, decision: Decision, method: &str, target: &str, reason: &str) {
        let mut counts = locked(match decision {
            Decision::Allowed => &self.allowed,
            Decision::Denied => &self.denied,
        });
        let method = one_line(&method.to_ascii_uppercase(), METHOD_CHARACTERS);
        let reason = one_line(reason, REASON_CHARACTERS);
        let mut key = [method, one_line(target, TARGET_CHARACTERS), reason];
        let next = counts.len();
        if next >= DISTINCT_REQUESTS && !counts.contains_key(&key) {
            let origin = Target::parse(target).map(|target| target.origin());
            key[1] = format!("{}/(other targets)", origin.unwrap_or_default());
        }
        if next >= DISTINCT_REQUESTS + DISTINCT_SERVERS && !counts.contains_key(&key) {
            key = ["request", "(other targets)", "too many to list"].map(String::from);
        }
        if decision == Decision::Denied && !counts.contains_key(&key) {
            self.sink.send(&[event(decision, key.clone(), 1)]);
        }
        counts.entry(key).or_insert((next, 0)).1 += 1;
    }

    /// The allowed requests and then the denied ones, each in order of arrival.
    pub fn take(&self) -> Vec<Event> {
        let mut events = Vec::new();
        for (decision, counts) in
            [(Decision::Allowed, &self.allowed), (Decision::Denied, &self.denied)]
        {
            let mut entries: Vec<_> = locked(counts).drain().collect();
            entries.sort_by_key(|(_, (place, _))| *place);
            events.extend(entries.into_iter().map(|(key, (_, count))| event(decision, key, count)));
        }
        events
    }
}

/// What nobody has taken is of a call that ended with no outcome.
impl Drop for Audit {
    fn drop(&mut self) {
        self.sink.send(&self.take());
    }
}

fn event(decision: Decision, [operation, target, reason]: Key, count: u64) -> Event {
    Event { kind: Kind::Network, operation, target, decision, reason, count }
}

/// One request on its way. It is recorded when dropped, so one that is cut off is on record too.
pub struct Entry<'audit> {
    audit: &'audit Audit,
    method: String,
    target: String,
    decision: Decision,
    reason: String,
    pub is_approved: bool,
}

impl<'audit> Entry<'audit> {
    pub fn new(audit: &'audit Audit, method: &str, target: String) -> Self {
        Self {
            audit,
            method: method.to_owned(),
            target,
            decision: Decision::Denied,
            reason: "the call hung up before the request was complete".to_owned(),
            is_approved: false,
        }
    }

    pub fn allow(&mut self, mut reason: String) {
        if self.is_approved {
            reason.insert_str(0, "approved at the terminal; ");
        }
        (self.decision, self.reason) = (Decision::Allowed, reason);
    }

    pub fn deny(&mut self, reason: String) {
        (self.decision, self.reason) = (Decision::Denied, reason);
    }
}

impl Drop for Entry<'_> {
    fn drop(&mut self) {
        self.audit.record(self.decision, &self.method, &self.target, &self.reason);
    }
}
