//! What a tool's source says about it. The source is parsed in the sandbox, and never executed.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Action, Job, Sandbox, Status};
use crate::error::{Error, Result};

/// The workspace's time limit is for tools, and may be shorter than a parse.
const TIMEOUT: Duration = Duration::from_mins(1);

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
    pub tables: Vec<Vec<TableEntry>>,
}

/// A literal value, and the literals that select it. With no keys, it is all a function returns.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TableEntry {
    pub keys: Vec<Value>,
    pub value: Value,
    pub line: u32,
}

/// What `evolve_runner.inspection.inspect_tool` returns.
#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Answer {
    Inspection(Inspection),
    Problem(String),
}

impl Sandbox {
    /// Describes the tool `name`. The inner error says what to change in its source.
    pub async fn inspect(&self, name: &str, source: &str) -> Result<Result<Inspection, String>> {
        let action = Action::Inspect { name: name.to_owned(), source: source.to_owned() };
        let job = Job { timeout: Some(TIMEOUT), ..Job::new(action) };
        let outcome = self.run(job).await?;
        let broken = |cause: String| {
            Error::environment(format!("cannot inspect `{name}`: {cause}"))
                .hint("`evolve doctor` checks the sandbox")
        };
        let cause = outcome.error.unwrap_or_default();
        match outcome.status {
            Status::Ok => match serde_json::from_value(outcome.output) {
                Ok(Answer::Inspection(inspection)) => Ok(Ok(inspection)),
                Ok(Answer::Problem(problem)) => Ok(Err(problem)),
                Err(cause) => Err(broken(cause.to_string())),
            },
            Status::Timeout | Status::Limit => {
                Ok(Err(format!("the source is too large to inspect ({cause}); shorten it")))
            }
            Status::Error | Status::InvalidInput => Err(broken(cause)),
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::sandbox::tests::sandbox;

    #[tokio::test]
    async fn the_image_describes_a_source_and_holds_it_to_the_allowlist() {
        let sandbox = sandbox("").await;
        let source = "import bs4, yaml\nfrom tools import clean\ndef answer() -> int:\n return 42";
        let described = sandbox.inspect("answer", source).await.unwrap();
        // It is installed, but only because an allowed package needs it.
        let refused = sandbox.inspect("f", "import soupsieve\ndef f(): ...").await;
        sandbox.shutdown().await;

        assert_eq!(
            json!(described.unwrap()),
            json!({
                "entry": "answer",
                "is_agent": false,
                "signature": "answer() -> int",
                "description": "",
                "schema": {
                    "type": "object",
                    "properties": {},
                    "required": [],
                    "additionalProperties": false,
                },
                "imports": ["bs4", "yaml"],
                "uses": ["clean"],
                "tables": [[{"keys": [], "value": 42, "line": 4}]],
            })
        );
        let problem = refused.unwrap().unwrap_err();
        assert!(problem.starts_with("line 1: `soupsieve` is not on the allowlist"));
    }
}
