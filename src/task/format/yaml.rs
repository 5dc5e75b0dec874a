//! The records of a YAML text: documents that are each a task, a list, or a list with defaults.

use std::cell::Cell;
use std::collections::HashMap;

use saphyr_parser::{Event, Parser, ScalarStyle, ScanError, Span};
use serde_json::{Map, Value};

use super::reading::{NESTING_LIMIT, Reading, TASK_SIZE_LIMIT, Take, too_deep, too_large};
use super::text::{CHUNK, Text};
use crate::error::{Error, Result};
use crate::task::fields::{self, Record};

/// What a value counts for beside its text, so that aliases of empty values are bounded too.
const NODE_SIZE: usize = 16;
/// For all the anchored values of a file, which stay in memory.
const ANCHORED_LIMIT: usize = 16 << 20;
/// For all that the aliases of a file stand for.
const ALIASED_LIMIT: usize = 512 << 20;

type Defaults = Vec<(String, Value)>;

pub fn read(reading: &Reading<'_>, text: &mut Text, take: Take<'_>) -> Result<()> {
    // The defaults beside a list may come after it, so they are looked for first.
    let defaults = walk(reading, text, &[], &mut |_| Ok(()))?;
    walk(reading, text, &defaults, take).map(drop)
}

/// Gives the defaults of each list that has a name.
fn walk(
    reading: &Reading<'_>,
    text: &mut Text,
    known: &[Defaults],
    take: Take<'_>,
) -> Result<Vec<Defaults>> {
    text.rewind()?;
    // The parser holds all that it reads for one event, so it is cut off past a task's size.
    let (unparsed, mut failure) = (Cell::new(0), None);
    let chunks = std::iter::from_fn(|| {
        unparsed.set(unparsed.get() + CHUNK);
        let chunk = next_chunk(reading, text).map_err(|error| failure = Some(error)).ok()?;
        (!chunk.is_empty() && unparsed.get() <= TASK_SIZE_LIMIT)
            .then(|| chunk.chars().collect::<Vec<_>>())
    });
    let found = Loader {
        reading,
        events: Parser::new_from_iter(chunks.fuse().flatten()),
        unparsed: &unparsed,
        line: 1,
        anchors: HashMap::new(),
        size: 0,
        anchored: 0,
        aliased: 0,
    }
    .documents(known, take);
    failure.map_or(found, Err)
}

/// The parser would take a null character for the end of the text.
fn next_chunk(reading: &Reading<'_>, text: &mut Text) -> Result<String> {
    let chunk = text.read(CHUNK)?;
    if chunk.contains('\0') {
        let error = Error::input("the text holds a null character").at(reading.file.display());
        return Err(error.hint("remove it, and check that the file was saved whole"));
    }
    Ok(chunk)
}

struct Loader<'run, Events> {
    reading: &'run Reading<'run>,
    events: Events,
    unparsed: &'run Cell<usize>,
    line: usize,
    /// Each with its size.
    anchors: HashMap<usize, (Value, usize)>,
    /// Of the task that is being read, with its aliases expanded.
    size: usize,
    anchored: usize,
    aliased: usize,
}

impl<'text, Events> Loader<'_, Events>
where
    Events: Iterator<Item = Result<(Event<'text>, Span), ScanError>>,
{
    fn documents(mut self, known: &[Defaults], take: Take<'_>) -> Result<Vec<Defaults>> {
        let mut found = Vec::new();
        loop {
            self.size = 0;
            match self.event()? {
                Event::StreamEnd => return Ok(found),
                Event::StreamStart | Event::DocumentStart(_) | Event::DocumentEnd => {}
                Event::SequenceStart(..) => self.list(&[], take)?,
                Event::MappingStart(..) => {
                    let defaults = known.get(found.len()).map_or(&[][..], Vec::as_slice);
                    found.extend(self.document(defaults, take)?);
                }
                other => self.task(other, &[], take)?,
            }
        }
    }

    /// A task, or else a named list, whose defaults it gives.
    fn document(
        &mut self,
        defaults: &[(String, Value)],
        take: Take<'_>,
    ) -> Result<Option<Defaults>> {
        let place = self.reading.place(self.line);
        let (mut members, mut has_list) = (Map::new(), false);
        while let Some(name) = self.key()? {
            let event = self.event()?;
            let is_list = matches!(event, Event::SequenceStart(..)) && fields::names_a_list(&name);
            if is_list && !members.keys().any(|name| fields::marks_a_task(name)) {
                has_list = true;
                self.list(defaults, take)?;
            } else if has_list && fields::marks_a_task(&name) {
                return Err(self.error(
                    &format!("`{name}` stands beside a list of tasks"),
                    "move it into each task",
                ));
            } else {
                self.member(&mut members, name, event, 0)?;
            }
        }
        let members = merged(members).into_iter().collect();
        if !has_list {
            return take(Record::new(place, members)).map(|()| None);
        }
        fields::defaults(members).map(Some).map_err(|error| error.at(place))
    }

    fn list(&mut self, defaults: &[(String, Value)], take: Take<'_>) -> Result<()> {
        loop {
            self.size = 0;
            match self.event()? {
                Event::SequenceEnd => return Ok(()),
                event => self.task(event, defaults, take)?,
            }
        }
    }

    fn task(
        &mut self,
        event: Event<'text>,
        defaults: &[(String, Value)],
        take: Take<'_>,
    ) -> Result<()> {
        let place = self.reading.place(self.line);
        match self.value(event, 0)? {
            Value::Null => Ok(()),
            Value::Object(members) => {
                let mut record = Record::new(place, members.into_iter().collect());
                record.inherit(defaults);
                take(record)
            }
            _ => Err(Error::input("a task is a mapping of fields to values")
                .at(place)
                .hint("write each task as `- input: …`, with its other fields below")),
        }
    }

    fn value(&mut self, event: Event<'text>, depth: usize) -> Result<Value> {
        let before = self.size;
        self.spend(NODE_SIZE)?;
        let (anchor, value) = match event {
            Event::Alias(anchor) => return self.alias(anchor, depth),
            Event::Scalar(text, style, anchor, tag) => {
                self.spend(text.len())?;
                let is_text =
                    style != ScalarStyle::Plain || tag.is_some_and(|tag| tag.suffix == "str");
                (anchor, if is_text { Value::from(&*text) } else { plain(&text) })
            }
            _ if depth > NESTING_LIMIT => return Err(too_deep(self.reading.place(self.line))),
            Event::SequenceStart(anchor, _) => {
                let mut items = Vec::new();
                while let Some(event) =
                    Some(self.event()?).filter(|next| *next != Event::SequenceEnd)
                {
                    items.push(self.value(event, depth + 1)?);
                }
                (anchor, items.into())
            }
            Event::MappingStart(anchor, _) => {
                let mut members = Map::new();
                while let Some(name) = self.key()? {
                    let event = self.event()?;
                    self.member(&mut members, name, event, depth)?;
                }
                (anchor, merged(members).into())
            }
            _ => return Err(self.error("a value is missing", "complete the file")),
        };
        if anchor != 0 {
            self.anchored += self.size - before;
            self.anchors.insert(anchor, (value.clone(), self.size - before));
            self.check_aliases()?;
        }
        Ok(value)
    }

    fn alias(&mut self, anchor: usize, depth: usize) -> Result<Value> {
        let Some((value, size)) = self.anchors.get(&anchor).cloned() else {
            return Err(
                self.error("this alias has no finished value to stand for", "write the value out")
            );
        };
        if depth + nesting(&value) > NESTING_LIMIT + 1 {
            return Err(too_deep(self.reading.place(self.line)));
        }
        self.aliased += size;
        self.check_aliases()?;
        self.spend(size).map(|()| value)
    }

    fn key(&mut self) -> Result<Option<String>> {
        match self.event()? {
            Event::MappingEnd => Ok(None),
            Event::Scalar(name, ..) => self.spend(name.len()).map(|()| Some(name.into_owned())),
            _ => {
                Err(self
                    .error("a key must be text", "put quotes around text that starts with { or ["))
            }
        }
    }

    fn member(
        &mut self,
        members: &mut Map<String, Value>,
        name: String,
        event: Event<'text>,
        depth: usize,
    ) -> Result<()> {
        if members.contains_key(&name) {
            return Err(self.error(
                &format!("the key {name:?} is given twice"),
                "remove one; a new task starts with `- `",
            ));
        }
        let value = self.value(event, depth + 1)?;
        members.insert(name, value);
        Ok(())
    }

    fn event(&mut self) -> Result<Event<'text>> {
        let next = self.events.next();
        if self.unparsed.replace(0) > TASK_SIZE_LIMIT {
            return Err(too_large(self.reading.place(self.line)));
        }
        match next {
            Some(Ok((event, span))) => {
                self.line = span.start.line();
                Ok(event)
            }
            Some(Err(error)) => {
                self.line = error.marker().line();
                let hint = "indent with spaces, and put quotes around text that holds `: ` or starts with a symbol";
                Err(self.error(&format!("not valid YAML: {}", error.info()), hint))
            }
            None => Ok(Event::StreamEnd),
        }
    }

    fn spend(&mut self, size: usize) -> Result<()> {
        self.size += size;
        if self.size > TASK_SIZE_LIMIT {
            return Err(too_large(self.reading.place(self.line)));
        }
        Ok(())
    }

    fn check_aliases(&self) -> Result<()> {
        if self.anchored > ANCHORED_LIMIT || self.aliased > ALIASED_LIMIT {
            return Err(self.error(
                "anchors and aliases expand past their limit",
                "put shared data in a file, and name it under `files`",
            ));
        }
        Ok(())
    }

    fn error(&self, message: &str, hint: &str) -> Error {
        Error::input(message).at(self.reading.place(self.line)).hint(hint)
    }
}

/// Applies the merge key, `<<`. A mapping's own keys win, and then the earlier source's.
fn merged(mut members: Map<String, Value>) -> Map<String, Value> {
    let sources = match members.shift_remove("<<") {
        Some(Value::Array(sources)) => sources,
        source => Vec::from_iter(source),
    };
    for (name, value) in sources.iter().filter_map(Value::as_object).flatten() {
        members.entry(name.as_str()).or_insert_with(|| value.clone());
    }
    members
}

/// A word is a number or a truth value only if JSON writes it so: `no`, `007` and `1.10` are text.
fn plain(text: &str) -> Value {
    match text {
        "" | "~" | "null" => Value::Null,
        "true" | "false" => (text == "true").into(),
        _ => {
            let number = text.parse::<serde_json::Number>().ok();
            let exact = number.filter(|number| number.to_string() == text);
            exact.map_or_else(|| text.into(), Value::Number)
        }
    }
}

fn nesting(value: &Value) -> usize {
    match value {
        Value::Array(items) => 1 + items.iter().map(nesting).max().unwrap_or(0),
        Value::Object(members) => 1 + members.values().map(nesting).max().unwrap_or(0),
        _ => 0,
    }
}
