//! The `[ask]` table.

use std::num::{NonZeroU32, NonZeroUsize};

use serde::Deserialize;

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct AskSettings {
    /// Turns in which the model may call tools, for one question.
    pub steps: NonZeroU32,
    /// A longer result is cut to its head and tail.
    pub result_bytes: NonZeroUsize,
    /// A longer conversation is summarised before it is carried on.
    pub conversation_bytes: NonZeroUsize,
}

impl Default for AskSettings {
    fn default() -> Self {
        Self {
            steps: const { NonZeroU32::new(12).unwrap() },
            result_bytes: const { NonZeroUsize::new(8000).unwrap() },
            conversation_bytes: const { NonZeroUsize::new(60_000).unwrap() },
        }
    }
}
