//! What a tool's source says about it. The source is parsed in the sandbox, and never executed.

use serde::{Deserialize, Serialize};
use serde_json::Value;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Inspection {
    /// The function named like the tool, or the class with a `run` method.
    pub entry: String,
    pub is_agent: bool,
    /// Such as `parse_total(text: str, strict: bool = False) -> float`.
    pub signature: String,
    /// The docstring.
    pub description: String,
    /// The JSON Schema of the arguments object.
    pub schema: Value,
    /// Dotted standard and third-party modules, sorted.
    pub imports: Vec<String>,
    /// The library's tools that it imports, sorted.
    pub uses: Vec<String>,
    /// The literal mappings in the source, in which answers could be looked up.
    pub tables: Vec<Vec<Entry>>,
}

/// A literal value, and the literals that select it. With no keys, it is all a function returns.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    pub keys: Vec<Value>,
    pub value: Value,
    pub line: u32,
}
