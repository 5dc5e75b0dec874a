//! A tool as the model has written it so far, and the checks that it must pass.

use bytes::Bytes;

use crate::error::Error;
use crate::evolution::progress::Stage;
use crate::evolution::search::candidate::Candidate;
use crate::evolution::search::context::SearchContext;
use crate::evolution::search::hardcoding;
use crate::examples::Reader;
use crate::library::{Origin, Source, Tool};
use crate::model::{Reply, fences};
use crate::model_calls::whole_text;
use crate::prompt::{self, fixture_name};
use crate::sandbox::{Files, Status};
use crate::toolbox::TestMode;

const MOST_SOURCE_BYTES: usize = 200_000;

pub struct Draft {
    name: String,
    source: Option<Source>,
    tests: Option<Source>,
}

pub enum DraftError {
    /// Something for the model to mend.
    Rejected(String),
    Environment(Error),
}

impl Draft {
    pub fn of(name: &str, current: Option<&Tool>) -> Self {
        Self {
            name: name.to_owned(),
            source: current.map(|tool| tool.source.clone()),
            tests: current.and_then(|tool| tool.tests.clone()),
        }
    }

    /// Takes the files in a reply. One that it leaves out stays as it was.
    pub fn revise(&mut self, reply: &Reply) -> Result<(), String> {
        let definition = format!("def {}(", self.name);
        let mut has_code = false;
        for fence in fences(whole_text(reply)?) {
            let starts_a_line = |start: &str| {
                let mut lines = fence.code.lines();
                lines.any(|line| line.trim_start_matches("async ").starts_with(start))
            };
            let file = if starts_a_line(&definition) || is_agent(&fence.code) {
                &mut self.source
            } else if fence.code.contains("def test_") {
                &mut self.tests
            } else {
                continue;
            };
            if fence.code.len() > MOST_SOURCE_BYTES {
                return Err(format!("a file may hold at most {MOST_SOURCE_BYTES} bytes"));
            }
            *file = Some(Source::written(&fence.code));
            has_code = true;
        }
        if !has_code {
            return Err(format!(
                "the reply has no fenced block with `{definition}…)` or with tests"
            ));
        }
        Ok(())
    }

    pub fn source(&self) -> &str {
        self.source.as_ref().map_or("", |source| &source.text)
    }

    /// Gives the candidate with this tool in it, once the tool is sound and passes its tests.
    pub async fn check(
        &self,
        context: &SearchContext<'_>,
        candidate: &Candidate,
    ) -> Result<Candidate, DraftError> {
        let name = &self.name;
        let (Some(source), Some(tests)) = (&self.source, &self.tests) else {
            return Err(format!("Both tools/{name}.py and tools/test_{name}.py are needed.").into());
        };
        context.report(Stage::Testing { tool: name.clone() });
        let refused = |problem| format!("tools/{name}.py is refused: {problem}");
        let sandbox = context.toolbox.sandbox().await?;
        let inspection = sandbox.inspect(name, &source.text).await?.map_err(refused)?;
        hardcoding::check_tables(&inspection.tables, &context.examples).map_err(refused)?;

        let version = context.base.next_version(name);
        let mut tool = Tool::inspected(name, source.clone(), inspection, version, Origin::Model);
        tool.tests = Some(tests.clone());
        tool.new_fixtures = fixtures(context, &tests.text)?;
        candidate.library.check_fit(&tool).map_err(refused)?;
        for step in candidate.flow.steps.iter().filter(|step| step.tool == *name) {
            tool.check_call(step).map_err(refused)?;
        }

        let has_importers = !context.base.importers(name).is_empty();
        let is_shared = has_importers
            || context.base.families_using(name).iter().any(|family| *family != context.family);
        if let Some(before) = context.base.get(name).filter(|_| is_shared) {
            tool.check_succeeds(before).map_err(refused)?;
        }

        let mut grown = candidate.clone();
        grown.library.put_tool(tool.clone());
        let recorded = passes(context, &grown, &tool, TestMode::Record, "Its tests fail").await?;
        if let Some(traffic) = recorded {
            tool.set_traffic(Some(traffic));
            let flaw = "Its tests pass live, but fail when their traffic is replayed";
            passes(context, &grown, &tool, TestMode::Offline, flaw).await?;
            grown.library.put_tool(tool);
        }
        Ok(grown)
    }
}

/// Runs the tool's tests, and gives the traffic that they recorded.
async fn passes(
    context: &SearchContext<'_>,
    candidate: &Candidate,
    tool: &Tool,
    mode: TestMode,
    flaw: &str,
) -> Result<Option<Bytes>, DraftError> {
    match context.toolbox.test(&candidate.library, tool, mode).await? {
        Some(outcome) if outcome.status != Status::Ok => {
            if let Some(fault) = &outcome.site_fault {
                return Err(fault.error().at(format_args!("family `{}`", context.family)).into());
            }
            Err(format!("{flaw}:\n{}", prompt::error_report(&outcome)).into())
        }
        outcome => Ok(outcome.and_then(|outcome| outcome.traffic)),
    }
}

fn is_agent(code: &str) -> bool {
    code.contains("    def run(") && !code.contains("def test_")
}

/// The shown examples' files that the tests name. They are kept with the tool.
fn fixtures(context: &SearchContext<'_>, tests: &str) -> Result<Files, Error> {
    let mut fixtures = Files::new();
    for visible in context.examples_for(Reader::Author)? {
        for file in &visible.task().files {
            let name = fixture_name(file)?;
            if tests.contains(&name) {
                fixtures.insert(name, file.read()?);
            }
        }
    }
    Ok(fixtures)
}

impl From<String> for DraftError {
    fn from(problem: String) -> Self {
        Self::Rejected(problem)
    }
}

impl From<Error> for DraftError {
    fn from(error: Error) -> Self {
        Self::Environment(error)
    }
}
