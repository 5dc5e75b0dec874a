//! One `{{ … }}`: checked once, then evaluated by `minijinja` with nothing but our filters in
//! reach.

use minijinja::{Environment, ErrorKind};
use serde_json::Value;

use super::scope::Scope;
use super::syntax::{self, NAMES, Reference};
use super::{listed, values};
use crate::text::one_line;

pub struct Expression<'text> {
    source: &'text str,
    references: Vec<Reference<'text>>,
}

impl<'text> Expression<'text> {
    /// Reads the expression at the start of the text after a `{{`, and gives what follows its `}}`.
    pub fn take(text: &'text str) -> Result<(Self, &'text str), String> {
        let (length, references) = syntax::scan(text)
            .map_err(|cause| format!("in `{}`: {cause}", one_line(&["{{", text].concat(), 80)))?;
        let source = text[..length].trim();
        Ok((Self { source, references }, &text[length + 2..]))
    }

    /// The ids of the steps that it reads.
    pub fn steps(&self) -> impl Iterator<Item = &'text str> {
        self.references.iter().filter_map(|path| match path[..] {
            [root @ "steps", step, ..] => Some(key_between(root, step)),
            _ => None,
        })
    }

    pub fn reads_task(&self) -> bool {
        let mut roots = self.references.iter().filter_map(|path| path.first());
        roots.any(|root| ["instruction", "input", "files"].contains(root))
    }

    pub fn check(&self, has_item: bool) -> Result<(), String> {
        let environment = Environment::empty();
        let compiled = environment
            .compile_expression(self.source)
            .map_err(|error| self.fault(&describe(&error)))?;
        let names = compiled.undeclared_variables(false);
        let unknown = names.iter().filter(|name| !NAMES.contains(&name.as_str()));
        let cause = if let Some(name) = unknown.min() {
            format!("there is no `{name}` (names: {})", listed(NAMES))
        } else if names.contains("item") && !has_item {
            "`item` exists only in the arguments of a step with `for_each`".to_owned()
        } else if self.references.iter().any(|path| path[..] == ["steps"]) {
            "name the step, as in `steps.links`".to_owned()
        } else {
            return Ok(());
        };
        Err(self.fault(&cause))
    }

    pub(super) fn evaluate(&self, scope: &Scope) -> Result<Value, String> {
        let value = scope.evaluate(self.source);
        value.and_then(|value| values::to_json(&value, scope.budget())).map_err(|error| {
            let is_undefined = error.kind() == ErrorKind::UndefinedError;
            let missing = is_undefined.then(|| self.first_missing(scope)).flatten();
            self.fault(&missing.unwrap_or_else(|| describe(&error)))
        })
    }

    /// Says where a path leaves the data, and what is there instead.
    fn first_missing(&self, scope: &Scope) -> Option<String> {
        let mut hops = self.references.iter().flat_map(|path| path.windows(2));
        hops.find_map(|hop| {
            let (parent, child) = (hop[0], hop[1]);
            if scope.evaluate(child).is_ok_and(|value| !value.is_undefined()) {
                return None;
            }
            let found = values::describe(&scope.evaluate(parent).ok()?);
            let key = key_between(parent, child);
            Some(format!("`{parent}` has no `{key}`: it is {found}"))
        })
    }

    fn fault(&self, cause: &str) -> String {
        format!("in `{{{{ {} }}}}`: {cause}", one_line(self.source, 120))
    }
}

/// The key that leads from the path `parent` to the path `child`.
fn key_between<'text>(parent: &str, child: &'text str) -> &'text str {
    child[parent.len()..].trim_matches(['.', '[', ']', '\'', '"'])
}

fn describe(error: &minijinja::Error) -> String {
    match error.detail() {
        Some(detail) => one_line(detail, 600),
        None if error.kind() == ErrorKind::UndefinedError => {
            "it reads a key or an item that does not exist".to_owned()
        }
        None => error.kind().to_string(),
    }
}
