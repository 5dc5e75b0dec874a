//! Fits tools to a family's examples. A fit runs in the sandbox, with no network and no model.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::error::Result;
use crate::examples::Dataset;
use crate::files::MEGABYTE;
use crate::flow::Flow;
use crate::library::{FITTED_LIMIT, Library, Source, Tool};
use crate::sandbox::{Outcome, Status};
use crate::toolbox::{Builtin, Scope, Toolbox};

const FIT: Builtin = Builtin { name: "fit", source: include_str!("fit.py") };
/// A list or object that is shorter than this is stored on one line.
const LINE_BYTES: usize = 160;

/// The library with new data in its tools, or the outcome of the fit that failed.
pub type Fitted = Result<Library, Box<Outcome>>;

/// Fits the tools of one family's flow.
#[derive(Clone, Copy)]
pub struct Fitter<'run> {
    pub toolbox: &'run Toolbox,
    pub family: &'run str,
    pub library: &'run Library,
    pub flow: &'run Flow,
}

impl<'run> Fitter<'run> {
    /// The tools that fit, each after those that it imports.
    pub fn tools(self) -> Vec<&'run Tool> {
        let mut tools = self.library.closure(self.flow.tools());
        let is_ours =
            |tool: &Tool| tool.record.fitted_for.as_ref().is_none_or(|it| it == self.family);
        tools.retain(|tool| tool.fits() && is_ours(tool));
        tools.sort_by_key(|tool| self.library.closure([tool.name.as_str()]).len());
        tools
    }

    /// Afterwards the tools hold nothing but what `teachers` taught them.
    pub async fn fit(self, teachers: &Dataset<'_>) -> Result<Fitted> {
        self.fit_each(self.tools(), teachers).await
    }

    /// For the library that is saved, in which a pinned tool keeps its data. So does every tool if
    /// a fit fails.
    pub async fn fit_to_keep(self, teachers: &Dataset<'_>) -> Result<Library> {
        let mut tools = self.tools();
        tools.retain(|tool| !tool.record.pinned || tool.fitted.is_none());
        Ok(self.fit_each(tools, teachers).await?.unwrap_or_else(|outcome| {
            let error = outcome.error.unwrap_or_default();
            tracing::warn!("{}: the tools keep their earlier data, as {error}", self.family);
            self.library.clone()
        }))
    }

    async fn fit_each(self, tools: Vec<&Tool>, teachers: &Dataset<'_>) -> Result<Fitted> {
        let mut library = self.library.clone();
        if tools.is_empty() {
            return Ok(Ok(library));
        }
        let mut tools: Vec<_> = tools.into_iter().cloned().collect();
        for tool in &mut tools {
            (tool.fitted, tool.record.fitted_for) = (None, Some(self.family.to_owned()));
            library.put_tool(tool.clone());
        }
        let mut scope = Scope { allowed_hosts: Some(Vec::new()), ..Scope::default() };
        let examples = teachers.rows(&mut scope.files)?;
        for mut tool in tools {
            let arguments = [("module", json!(tool.module())), ("examples", examples.clone())];
            let arguments = arguments.into_iter().map(|(name, value)| (name.to_owned(), value));
            let names = BTreeSet::from([tool.name.as_str()]);
            let outcome = self
                .toolbox
                .call_builtin_with(&FIT, arguments.collect(), &library, &names, &scope)
                .await?;
            let text = readable(&outcome.output, "") + "\n";
            let problem = match &outcome.error {
                Some(error) => error.clone(),
                None if text.len() as u64 > FITTED_LIMIT => {
                    format!("its result is over the limit of {} MB", FITTED_LIMIT / MEGABYTE)
                }
                None => {
                    tool.fitted = Some(Source::new(&text));
                    library.put_tool(tool);
                    continue;
                }
            };
            let error = Some(format!("fit_examples of `{}` failed: {problem}", tool.name));
            return Ok(Err(Box::new(Outcome {
                status: Status::Error,
                error,
                output: Value::Null,
                ..outcome
            })));
        }
        Ok(Ok(library))
    }
}

/// JSON with an entry to a line, for people and diffs to read.
fn readable(value: &Value, margin: &str) -> String {
    let (compact, inner) = (value.to_string(), format!("{margin}  "));
    let field =
        |(name, value): (&String, &Value)| format!("{}: {}", json!(name), readable(value, &inner));
    let (open, entries, close): (_, Vec<_>, _) = match value {
        _ if compact.len() < LINE_BYTES => return compact,
        Value::Object(fields) => ('{', fields.iter().map(field).collect(), '}'),
        Value::Array(items) => {
            ('[', items.iter().map(|item| readable(item, &inner)).collect(), ']')
        }
        _ => return compact,
    };
    format!("{open}\n{inner}{}\n{margin}{close}", entries.join(&format!(",\n{inner}")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fitted_data_has_an_entry_to_a_line_and_reads_back_the_same() {
        let data = json!({"shops": vec![json!({"name": "Acme \"A\"", "rows": [1, 2]}); 9], "n": 9});
        let text = readable(&data, "");
        assert_eq!(text.lines().nth(2), Some(r#"    {"name":"Acme \"A\"","rows":[1,2]},"#));
        assert_eq!(serde_json::from_str::<Value>(&text).unwrap(), data);
    }
}
