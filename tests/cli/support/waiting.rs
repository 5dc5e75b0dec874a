//! Waits for something that another process does.

use std::time::{Duration, Instant};

/// Looks until there is something to find. The limit only keeps a broken test from hanging.
#[track_caller]
pub fn eventually<Found>(mut look: impl FnMut() -> Option<Found>) -> Found {
    let began = Instant::now();
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(began.elapsed() < Duration::from_secs(90), "it never happened");
        std::thread::sleep(Duration::from_millis(10));
    }
}
