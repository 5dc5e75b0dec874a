//! Which calls a tool can take, including those that are meant for another.

use std::collections::BTreeMap;

use serde_json::{Map, Value};

use super::Tool;
use crate::flow::{Flow, Step};

impl Tool {
    /// In the order of the signature.
    pub fn parameters(&self) -> Vec<&str> {
        let properties = self.record.schema["properties"].as_object();
        properties.into_iter().flat_map(Map::keys).map(String::as_str).collect()
    }

    pub fn required_parameters(&self) -> Vec<&str> {
        let required = self.record.schema["required"].as_array().into_iter().flatten();
        required.filter_map(Value::as_str).collect()
    }

    /// Whether a step names the arguments that this takes. Their types show only when it runs.
    pub fn check_call(&self, step: &Step) -> Result<(), String> {
        let is_open = self.record.schema["additionalProperties"] != Value::Bool(false);
        let is_unknown = |name: &&String| !is_open && !self.parameters().contains(&name.as_str());
        let mut required = self.required_parameters().into_iter();
        let problem = if let Some(name) = step.args.keys().find(is_unknown) {
            format!("passes `{name}`, which is not in")
        } else if let Some(name) = required.find(|name| !step.args.contains_key(*name)) {
            format!("does not pass `{name}`, which is required by")
        } else {
            return Ok(());
        };
        Err(format!("step `{}` {problem} {}", step.id, self.record.signature))
    }

    /// The parameter that each of `names` would go to: its namesake, or else the next required
    /// one. None if a name is left over, or a required parameter is.
    pub fn adapt<'name>(&self, names: &[&'name str]) -> Option<BTreeMap<&'name str, &str>> {
        let parameters = self.parameters();
        let mut unfilled =
            self.required_parameters().into_iter().filter(|required| !names.contains(required));
        let mut target = |name: &'name str| {
            let namesake = parameters.iter().copied().find(|parameter| *parameter == name);
            Some((name, namesake.or_else(|| unfilled.next())?))
        };
        let renames = names.iter().map(|name| target(name)).collect::<Option<_>>()?;
        unfilled.next().is_none().then_some(renames)
    }

    /// Another tool's arguments, under this one's names.
    pub fn adapted(&self, arguments: &Map<String, Value>) -> Option<Map<String, Value>> {
        let renames = self.adapt(&arguments.keys().map(String::as_str).collect::<Vec<_>>())?;
        let rename =
            |(name, value): (&String, &Value)| (renames[name.as_str()].to_owned(), value.clone());
        Some(arguments.iter().map(rename).collect())
    }

    /// `flow`, with this tool in every step that calls `other`.
    pub fn in_place_of(&self, other: &str, flow: &Flow) -> Option<Flow> {
        let mut flow = flow.clone();
        for step in flow.steps.iter_mut().filter(|step| step.tool == other) {
            step.args = self.adapted(&step.args)?;
            step.tool.clone_from(&self.name);
        }
        Some(flow)
    }

    /// Says why a caller of `before` could not call this version, if one could not.
    pub fn check_succeeds(&self, before: &Self) -> Result<(), String> {
        let (parameters, was_required) = (self.parameters(), before.required_parameters());
        if let Some(gone) = before.parameters().into_iter().find(|name| !parameters.contains(name))
        {
            return Err(format!("its callers pass `{gone}`, so that parameter must stay"));
        }
        match self.required_parameters().into_iter().find(|name| !was_required.contains(name)) {
            Some(new) => Err(format!("its callers do not pass `{new}`, so give that a default")),
            None => Ok(()),
        }
    }
}
