//! Locks.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// A panic in one holder is reported where it happened, and need not spread to the next.
pub fn locked<Value>(mutex: &Mutex<Value>) -> MutexGuard<'_, Value> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
