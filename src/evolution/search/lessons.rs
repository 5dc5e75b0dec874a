//! Few-shot examples from what worked for similar families, within a bound.

use std::cmp::Reverse;

use serde_json::Value;

use super::context::SearchContext;
use crate::history::{Lesson, Memory};
use crate::model::{Message, Request, Role};
use crate::prompt::fenced;
use crate::task::Profile;
use crate::text::one_line;

const BYTES_PER_TOKEN: usize = 4;
/// Of a remembered family's profile, in percent, that this one must have.
const LEAST_FIT: usize = 15;
const MOST_RECALLED: usize = 3;

/// The nearest memories of `role` that fit in `memory_tokens`, newest first among equals.
pub fn recall(context: &SearchContext<'_>, role: Role) -> String {
    let profile = Profile::of(context.examples.seen());
    let memories = context.snapshot.memories.iter().filter(|memory| memory.lesson.role == role);
    let fits = memories.map(|memory| (memory.profile.fit(&profile), memory));
    let mut fits: Vec<_> = fits.filter(|((percent, _), _)| *percent >= LEAST_FIT).collect();
    fits.sort_by_key(|(fit, memory)| Reverse((*fit, memory.id)));

    let mut room = context.settings().memory_tokens.saturating_mul(BYTES_PER_TOKEN);
    let fitting = fits.into_iter().map(|(_, memory)| describe(memory)).filter(|text| {
        let left = room.checked_sub(text.len());
        room = left.unwrap_or(room);
        left.is_some()
    });
    fitting.take(MOST_RECALLED).collect()
}

/// The first exchange of `request`, as it should have gone.
pub fn lesson(role: Role, situation: &str, request: &Request, reply: &Value) -> Lesson {
    let prompt = match request.messages.first() {
        Some(Message::User(text)) => text.clone(),
        _ => String::new(),
    };
    Lesson {
        role,
        situation: one_line(situation, 300),
        system: request.system.clone(),
        prompt,
        reply: reply.to_string(),
    }
}

fn describe(Memory { family, lesson, .. }: &Memory) -> String {
    format!("{family}: {}\n{}\n", lesson.situation, fenced("json", &lesson.reply))
}
