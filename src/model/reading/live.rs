//! The part of a reply in progress that is sure to be answer. Text that may yet turn out to be
//! reasoning, a call or a key is held back until more has come.

use super::{thinking, written_calls};
use crate::model::redaction::Redaction;

pub struct Live<'call> {
    listener: &'call (dyn Fn(&str) + Sync),
    shown: String,
    examined: usize,
}

impl<'call> Live<'call> {
    pub fn new(listener: &'call (dyn Fn(&str) + Sync)) -> Self {
        Self { listener, shown: String::new(), examined: 0 }
    }

    /// `text` is all of the reply so far.
    pub fn advance(&mut self, text: &str, calls_in_text: bool, redaction: &Redaction) {
        // Each look reads everything, so a long reply is looked at less often.
        if text.len().abs_diff(self.examined) <= self.examined / 512 {
            return;
        }
        self.examined = text.len();
        let mut answer = thinking::answer_in(text).unwrap_or_default();
        let opening = answer.trim_start();
        if thinking::TAGS.iter().any(|(open, _)| open.starts_with(opening)) {
            return;
        }
        if calls_in_text {
            if opening.starts_with(['{', '[', '`']) {
                return;
            }
            answer = match written_calls::first_marker(answer) {
                Some(start) => &answer[..start],
                None => written_calls::MARKERS.into_iter().fold(answer, without_start_of),
            };
        }
        let answer = redaction.text(answer);
        let answer = without_start_of(&answer, redaction.key().unwrap_or_default()).trim_end();
        if !self.shown.starts_with(answer) {
            self.show(answer);
        }
    }

    /// Gives the listener what it has not heard of `answer`. If a second try says something else
    /// than the first, it starts on a new line.
    pub fn show(&mut self, answer: &str) {
        if !answer.starts_with(&self.shown) {
            self.shown.clear();
            (self.listener)("\n");
        }
        let unheard = &answer[self.shown.len()..];
        if !unheard.is_empty() {
            (self.listener)(unheard);
            self.shown.push_str(unheard);
        }
    }
}

/// Drops the end of `text` if `word` begins that way.
fn without_start_of<'text>(text: &'text str, word: &str) -> &'text str {
    let mut starts = (1..word.len()).rev().filter_map(|length| word.get(..length));
    starts.find_map(|start| text.strip_suffix(start)).unwrap_or(text)
}
