//! A capability as its callers see it.

use std::collections::BTreeSet;

use serde_json::Value;

use super::mcp::server_in;
use crate::library::{Kind, Origin, Record, Source, Tool, ToolStatus};
use crate::sandbox::CAPABILITY_ADDRESS;

pub struct Definition {
    pub name: String,
    /// In Python, without `def`.
    pub signature: String,
    pub description: String,
    pub schema: Value,
}

impl Definition {
    pub fn stub(&self) -> String {
        let (common, signature, name) = (include_str!("stub.py"), &self.signature, &self.name);
        // A server chose this signature, so it must not become code.
        if server_in(name).is_some() {
            return format!(
                "{common}\n\ndef {name}(**arguments: Any) -> Any:\n    return _call(\"{CAPABILITY_ADDRESS}{name}\", arguments)\n"
            );
        }
        format!(
            "{common}\n\ndef {signature}:\n    return _call(\"{CAPABILITY_ADDRESS}{name}\", locals())\n"
        )
    }

    pub fn tool(&self) -> Tool {
        let source = Source::new(&self.stub());
        let record = Record {
            kind: Kind::Capability,
            path: format!("tools/{}.py", self.name),
            entry: self.name.clone(),
            signature: self.signature.clone(),
            description: self.description.clone(),
            schema: self.schema.clone(),
            version: 0,
            previous: None,
            highest: None,
            hash: source.hash(),
            status: ToolStatus::Verified,
            origin: Origin::User,
            vouched_by_tests: false,
            pinned: false,
            written_for: BTreeSet::new(),
            fitted_for: None,
            imports: Vec::new(),
            uses: Vec::new(),
        };
        Tool::new(&self.name, record, source, None)
    }
}
