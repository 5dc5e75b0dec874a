//! A prompt's Markdown: sections, and pieces of data that share a budget of bytes.

use std::fmt::{Display, Write};

use serde_json::{Value, json};

use super::excerpt::excerpt;

const INLINE_BYTES: usize = 1000;

/// The user's turn of a prompt, in Markdown.
#[derive(Clone, Default)]
pub struct Prompt(String);

/// A labelled piece of data. Pieces share a budget, and the large ones are cut to fit it.
pub struct Piece {
    label: String,
    text: String,
    /// What to keep in view if it is cut.
    needles: Vec<String>,
    form: Form,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    Fenced,
    /// Short JSON, which has no line break, beside its label.
    Inline,
    /// Fenced, and left out while it is the same as the last such piece.
    Standing,
}

impl Prompt {
    pub fn section(&mut self, title: &str, body: impl Display) {
        let body = body.to_string();
        if !body.is_empty() {
            let _ = write!(self.0, "# {title}\n\n{}\n\n", body.trim_end());
        }
    }

    /// Adds the pieces, of whose data no more than `budget` bytes remain in all.
    pub fn excerpts(&mut self, title: &str, pieces: &[Piece], budget: usize) {
        let mut standing = None;
        let is_news = |piece: &&Piece| {
            piece.form != Form::Standing
                || standing.replace(piece.text.clone()).as_ref() != Some(&piece.text)
        };
        let pieces: Vec<_> = pieces.iter().filter(is_news).collect();
        let share = fair_share(pieces.iter().map(|piece| piece.text.len()).collect(), budget);
        let render = |piece: &Piece| match excerpt(&piece.text, &piece.needles, share) {
            text if text.is_empty() => format!("{}\n", piece.label),
            text if piece.form == Form::Inline && text == piece.text => {
                format!("{} {text}\n", piece.label)
            }
            text => format!("{}\n{}", piece.label, fenced("", &text)),
        };
        self.section(title, pieces.into_iter().map(render).collect::<String>());
    }
}

impl From<Prompt> for String {
    fn from(prompt: Prompt) -> Self {
        prompt.0
    }
}

impl Piece {
    pub fn new(label: impl Into<String>, text: impl Into<String>, needles: &[String]) -> Self {
        Self {
            label: label.into(),
            text: text.into(),
            needles: needles.to_vec(),
            form: Form::Fenced,
        }
    }

    /// Text that holds for the pieces after it too, so that it need not be repeated.
    pub fn standing(label: &str, text: &str) -> Self {
        Self { form: Form::Standing, ..Self::new(label, text, &[]) }
    }

    pub fn json(label: String, value: &Value, needles: &[String]) -> Self {
        let text = value.to_string();
        let form = if text.len() <= INLINE_BYTES { Form::Inline } else { Form::Fenced };
        Self { form, ..Self::new(label, text, needles) }
    }

    pub fn bytes(&self) -> usize {
        self.text.len()
    }

    /// Long text is shown as it is, because escapes would hide its lines and quotes.
    pub fn value(label: &str, value: &Value, needles: &[String]) -> Self {
        match value {
            Value::String(text) if text.len() > 200 => {
                Self::new(format!("{label} (a string):"), text, needles)
            }
            _ => Self::json(format!("{label} (JSON):"), value, needles),
        }
    }
}

pub fn json_block(value: impl serde::Serialize) -> String {
    fenced("json", &json!(value).to_string())
}

/// A fence that the text cannot close.
pub fn fenced(language: &str, text: &str) -> String {
    let longest = text.split(|character| character != '`').map(str::len).max();
    let fence = "`".repeat(longest.unwrap_or(0).max(2) + 1);
    format!("{fence}{language}\n{}\n{fence}\n", text.strip_suffix('\n').unwrap_or(text))
}

/// The largest size to which pieces can be cut so that they all fit. Small ones stay whole.
fn fair_share(mut sizes: Vec<usize>, mut budget: usize) -> usize {
    sizes.sort_unstable();
    for (index, size) in sizes.iter().enumerate() {
        let share = budget / (sizes.len() - index);
        if *size > share {
            return share;
        }
        budget -= size;
    }
    usize::MAX
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn large_pieces_share_what_the_small_ones_leave() {
        assert_eq!(fair_share(vec![5000, 10, 9000, 90], 1100), 500);
    }

    #[test]
    fn data_cannot_close_its_own_fence() {
        assert_eq!(fenced("", "a ``` b"), "````\na ``` b\n````\n");
    }
}
