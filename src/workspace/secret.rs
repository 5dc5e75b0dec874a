//! A key that cannot be printed by accident.

use std::fmt;

const REDACTED: &str = "[redacted]";

/// A shorter key is a placeholder for a server that checks none; hiding every `x` would garble
/// text.
const SHORTEST_SCRUBBED: usize = 4;

#[derive(Clone)]
pub struct Secret(String);

impl Secret {
    pub fn new(value: impl Into<String>) -> Self {
        Self(value.into())
    }

    pub fn expose(&self) -> &str {
        &self.0
    }

    /// Removes the key from text that a server sent, as it is and as JSON may escape it.
    pub fn scrub(&self, text: &str) -> String {
        if self.0.len() < SHORTEST_SCRUBBED {
            return text.to_owned();
        }
        let escaped = self.0.replace('/', "\\/");
        text.replace(&self.0, REDACTED).replace(&escaped, REDACTED)
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(REDACTED)
    }
}
