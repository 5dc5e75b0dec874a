//! Values on their way into and out of expressions. The way in is shared and cheap; the way out
//! copies, and is paid for from a budget.

use std::borrow::Cow;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use minijinja::value::ValueKind;
use minijinja::{Error, ErrorKind};
use serde_json::{Map, Number, Value};

use super::listed;
use crate::text::counted;

const BUDGET_MEGABYTES: usize = 256;

/// The bytes that the expressions of one execution may still make or work through.
#[derive(Clone)]
pub(super) struct Budget(Arc<AtomicUsize>);

#[derive(Debug, thiserror::Error)]
#[error("the flow's expressions handled more than {BUDGET_MEGABYTES} MB; pass less data")]
pub(super) struct Spent;

impl Default for Budget {
    fn default() -> Self {
        Self::new(BUDGET_MEGABYTES << 20)
    }
}

impl Budget {
    pub fn new(bytes: usize) -> Self {
        Self(Arc::new(bytes.into()))
    }

    pub fn left(&self) -> usize {
        self.0.load(Ordering::Relaxed)
    }

    pub fn exhaust(&self) -> Spent {
        self.0.store(0, Ordering::Relaxed);
        Spent
    }

    /// Pays for one value that holds `bytes` of text.
    pub fn spend(&self, bytes: usize) -> Result<(), Spent> {
        // Atomic only because filters must be `Sync`: an execution evaluates one thing at a time.
        let left = self.left().checked_sub(bytes.saturating_add(size_of::<Value>()));
        self.0.store(left.ok_or_else(|| self.exhaust())?, Ordering::Relaxed);
        Ok(())
    }
}

impl From<Spent> for Error {
    fn from(spent: Spent) -> Self {
        invalid(spent.to_string())
    }
}

pub fn invalid(cause: String) -> Error {
    Error::new(ErrorKind::InvalidOperation, cause)
}

pub fn from_json(value: &Value) -> minijinja::Value {
    minijinja::value::Serde(value).into()
}

pub(super) fn to_json(value: &minijinja::Value, budget: &Budget) -> Result<Value, Error> {
    budget.spend(value.as_str().map_or(0, str::len))?;
    let not_json = || invalid(format!("the result is {}, which JSON cannot hold", describe(value)));
    match value.kind() {
        ValueKind::Undefined => Err(ErrorKind::UndefinedError.into()),
        ValueKind::None => Ok(Value::Null),
        ValueKind::Bool => Ok(value.is_true().into()),
        ValueKind::String => Ok(value.as_str().into()),
        ValueKind::Number => number(value).map(Value::Number).ok_or_else(not_json),
        ValueKind::Seq | ValueKind::Iterable => {
            value.try_iter()?.map(|item| to_json(&item, budget)).collect()
        }
        ValueKind::Map => {
            let mut entries = Map::new();
            for key in value.try_iter()? {
                let name = text(&to_json(&key, budget)?).into_owned();
                entries.insert(name, to_json(&value.get_item(&key)?, budget)?);
            }
            Ok(entries.into())
        }
        _ => Err(not_json()),
    }
}

fn number(value: &minijinja::Value) -> Option<Number> {
    if value.is_integer() {
        Number::from_i128(value.clone().try_into().ok()?)
    } else {
        Number::from_f64(value.clone().try_into().ok()?)
    }
}

/// A value as it reads within text: text as it is, anything else as JSON.
pub fn text(value: &Value) -> Cow<'_, str> {
    value.as_str().map_or_else(|| value.to_string().into(), Cow::from)
}

/// The shape of a value, for a message.
pub fn describe(value: &minijinja::Value) -> String {
    match (value.kind(), value.len().unwrap_or(0)) {
        (ValueKind::Map, 0) => "an empty object".to_owned(),
        (ValueKind::Map, _) => {
            let keys: Vec<_> = value.try_iter().into_iter().flatten().take(100).collect();
            let keys = listed(keys.iter().filter_map(minijinja::Value::as_str));
            format!("an object with the keys {keys}")
        }
        (ValueKind::Seq | ValueKind::Iterable, length) => {
            format!("a list of {}", counted(length, "item"))
        }
        (ValueKind::String, _) => "text".to_owned(),
        (ValueKind::None, _) => "null".to_owned(),
        (ValueKind::Number, _) => format!("the number {value}"),
        (ValueKind::Bool, _) => value.is_true().to_string(),
        (other, _) => other.to_string(),
    }
}
