//! The records of a JSON or JSON Lines text, read through a window that holds one task at most.
//!
//! The content decides the layout: any number of objects and lists of objects, or one object with a
//! list under `examples` or `tasks`. `serde_json` judges the syntax of each value.

use serde::de::IgnoredAny;
use serde_json::{Deserializer, Value};

use super::json_value::{Snippet, Spot};
use super::reading::{Reading, TASK_SIZE_LIMIT, Take, too_large};
use super::text::{CHUNK, Text};
use crate::error::Result;
use crate::task::fields;

type TakeItem<'call> = &'call mut dyn FnMut(Snippet) -> Result<()>;

pub fn read(reading: &Reading<'_>, text: &mut Text, take: Take<'_>) -> Result<()> {
    // The defaults beside a list may come after it, so they are looked for first.
    let shared = Window::new(reading, text)?.wrapper(&mut |_| Ok(()))?;
    let mut take_item = |item: Snippet| {
        let mut record = item.record()?;
        record.inherit(shared.as_deref().unwrap_or_default());
        take(record)
    };
    let mut window = Window::new(reading, text)?;
    if shared.is_some() {
        return window.wrapper(&mut take_item).map(drop);
    }
    while let Some(opening) = window.skip(is_separator)? {
        if opening == '[' {
            window.list(&mut take_item)?;
        } else {
            take_item(window.value()?)?;
        }
    }
    Ok(())
}

/// What may lie between values. Joined files leave byte-order marks there.
fn is_separator(character: char) -> bool {
    character.is_whitespace() || matches!(character, ',' | '\u{feff}' | '\u{1a}')
}

struct Window<'text> {
    text: &'text mut Text,
    held: String,
    /// Where the next character is, in `held` and in the file.
    position: usize,
    spot: Spot,
}

impl<'text> Window<'text> {
    fn new(reading: &Reading<'_>, text: &'text mut Text) -> Result<Self> {
        text.rewind()?;
        Ok(Self { text, held: String::new(), position: 0, spot: Spot::start_of(reading.place(1)) })
    }

    /// Reads the text as one object around a list of tasks. Gives the list's defaults if it is one.
    fn wrapper(&mut self, take: TakeItem<'_>) -> Result<Option<Vec<(String, Value)>>> {
        if self.skip(is_separator)? != Some('{') {
            return Ok(None);
        }
        let place = self.spot.place.clone();
        let (mut beside, mut has_list) = (Vec::new(), false);
        let (mut before_name, mut size) = ('{', 0);
        while self.accept(before_name)? {
            before_name = ',';
            // What is malformed here is reported when the object is read as a task.
            let Ok(Value::String(name)) = self.value().and_then(|name| name.parse()) else {
                return Ok(None);
            };
            if fields::marks_a_task(&name) || !self.accept(':')? {
                return Ok(None);
            }
            if fields::names_a_list(&name) && self.skip(char::is_whitespace)? == Some('[') {
                if std::mem::replace(&mut has_list, true) {
                    return Ok(None);
                }
                self.list(take)?;
                continue;
            }
            let value = self.value()?;
            size += name.len() + value.text.len();
            if size > TASK_SIZE_LIMIT {
                return Err(too_large(place));
            }
            beside.push((name, value.parse()?));
        }
        if !has_list || !self.accept('}')? || self.skip(is_separator)?.is_some() {
            return Ok(None);
        }
        let defaults = fields::defaults(beside).map_err(|error| error.at(place))?;
        Ok(Some(defaults))
    }

    fn list(&mut self, take: TakeItem<'_>) -> Result<()> {
        let mut end = self.spot.clone();
        self.accept('[')?;
        let mut expects_item = self.skip(char::is_whitespace)? != Some(']');
        while expects_item && self.skip(char::is_whitespace)?.is_some() {
            let item = self.value()?;
            end = self.spot.clone();
            take(item)?;
            expects_item = self.accept(',')?;
        }
        if self.accept(']')? {
            return Ok(());
        }
        Err(end.syntax_error("expected `,` or `]`", self.rest().is_empty()))
    }

    /// Takes the next value, which is then known to be well formed.
    fn value(&mut self) -> Result<Snippet> {
        let before = self.spot.clone();
        if self.skip(char::is_whitespace)?.is_none() {
            return Err(before.syntax_error("", true));
        }
        loop {
            let rest = self.rest();
            let mut values = Deserializer::from_str(rest).into_iter::<IgnoredAny>();
            let error = values.next().and_then(Result::err);
            let end = values.byte_offset();
            // A number that the window cuts short does not always look unfinished.
            let may_go_on = error.as_ref().map_or(end == rest.len(), |error| {
                error.is_eof() || rest.ends_with(['-', '+', '.', 'e', 'E'])
            });
            let is_over = rest.len() > TASK_SIZE_LIMIT;
            if end > TASK_SIZE_LIMIT || may_go_on && is_over {
                return Err(too_large(self.spot.place.clone()));
            }
            if may_go_on && self.widen()? {
                continue;
            }
            if let Some(error) = error {
                return Err(self.spot.error_in(self.rest(), &error));
            }
            let (text, spot) = (self.rest()[..end].to_owned(), self.spot.clone());
            self.advance(end);
            return Ok(Snippet { text, spot });
        }
    }

    fn accept(&mut self, mark: char) -> Result<bool> {
        let is_next = self.skip(char::is_whitespace)? == Some(mark);
        self.advance(usize::from(is_next));
        Ok(is_next)
    }

    /// Passes over such characters, and gives the one after them.
    fn skip(&mut self, is_skipped: fn(char) -> bool) -> Result<Option<char>> {
        loop {
            self.advance(self.rest().len() - self.rest().trim_start_matches(is_skipped).len());
            if !self.rest().is_empty() || !self.widen()? {
                return Ok(self.rest().chars().next());
            }
        }
    }

    fn rest(&self) -> &str {
        &self.held[self.position..]
    }

    fn advance(&mut self, length: usize) {
        self.spot.pass(&self.held[self.position..][..length]);
        self.position += length;
    }

    /// Doubles what is held, so that a large value is parsed only a few times. False at the end.
    fn widen(&mut self) -> Result<bool> {
        self.held.drain(..std::mem::take(&mut self.position));
        let room = TASK_SIZE_LIMIT.saturating_sub(self.held.len());
        let more = self.text.read(self.held.len().min(room) + CHUNK)?;
        self.held.push_str(&more);
        Ok(!more.is_empty())
    }
}
