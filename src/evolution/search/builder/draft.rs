//! A tool as the model has written it so far, and the checks that it must pass.

use bytes::Bytes;

use super::edits::{self, Edit, Miss};
use super::probe;
use crate::error::Error;
use crate::evolution::progress::Stage;
use crate::evolution::search::candidate::Candidate;
use crate::evolution::search::context::SearchContext;
use crate::evolution::search::hardcoding;
use crate::examples::Reader;
use crate::library::{Library, Origin, Source, Tool};
use crate::model::{Fence, Reply, fences};
use crate::model_calls::whole_text;
use crate::prompt::{self, fixture_name};
use crate::sandbox::{Files, Status};
use crate::text::one_line;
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

    /// Takes the files and the edits in a reply, and says whether it had any. What it leaves out
    /// stays as it was.
    pub fn revise(&mut self, reply: &Reply) -> Result<bool, String> {
        let text = whole_text(reply)?;
        let edits = edits::parse(text)?;
        let has_files = self.take_files(text);
        let misses: Vec<_> =
            (1..).zip(&edits).filter_map(|(number, edit)| self.edit(number, edit).err()).collect();
        if !misses.is_empty() {
            return Err(format!(
                "{}\nEvery other edit has been applied: do not send it again.",
                misses.join("\n")
            ));
        }
        if [&self.source, &self.tests]
            .into_iter()
            .flatten()
            .any(|file| file.text.len() > MOST_SOURCE_BYTES)
        {
            return Err(format!("a file may hold at most {MOST_SOURCE_BYTES} bytes"));
        }
        Ok(has_files || !edits.is_empty())
    }

    /// Applies an edit to the tool, or else to its tests.
    fn edit(&mut self, number: usize, edit: &Edit<'_>) -> Result<(), String> {
        let files = [&mut self.source, &mut self.tests].into_iter().skip(edit.adds_a_test().into());
        let mut why = "is in neither file; copy its lines exactly".to_owned();
        for file in files.flatten() {
            match edit.apply(&file.text) {
                Ok(text) => {
                    *file = Source::written(&text);
                    return Ok(());
                }
                Err(Miss::Absent) => {}
                Err(Miss::Ambiguous(places)) => {
                    why = format!(
                        "is in {places} places; add the lines around the one that you mean"
                    );
                    break;
                }
            }
        }
        let start = one_line(edit.first_line(), 80);
        Err(format!("Edit {number} was not applied: its passage, which starts `{start}`, {why}."))
    }

    fn take_files(&mut self, text: &str) -> bool {
        let definition = format!("def {}(", self.name);
        let mut has_code = false;
        let is_file = |fence: &Fence| !probe::is_probe(fence) && !edits::is_in(&fence.code);
        for fence in fences(text).into_iter().filter(is_file) {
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
            *file = Some(Source::written(&fence.code));
            has_code = true;
        }
        has_code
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
        let uses = tool.record.uses.iter().map(String::as_str);
        candidate.library.check_open_to(context.family, uses).map_err(refused)?;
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
        let library =
            context.fitted_to_visible(&grown).await?.map_err(|it| prompt::error_report(&it))?;
        let recorded = passes(context, &library, &tool, TestMode::Record, "Its tests fail").await?;
        if let Some(traffic) = recorded {
            tool.set_traffic(Some(traffic));
            let flaw = "Its tests pass live, but fail when their traffic is replayed";
            passes(context, &library, &tool, TestMode::Offline, flaw).await?;
            grown.library.put_tool(tool.clone());
        }
        if context.fits(&grown) {
            check_full_fit(context, &grown, &tool).await?;
        }
        Ok(grown)
    }
}

/// The tool that is kept is fitted to gate examples too, so what goes wrong then cannot be quoted.
async fn check_full_fit(
    context: &SearchContext<'_>,
    candidate: &Candidate,
    tool: &Tool,
) -> Result<(), DraftError> {
    let Ok(library) = context.fitter(candidate).fit(&context.examples.teachers()).await? else {
        let problem = "fit_examples fails on examples that you cannot see. Have it skip any that it cannot use.";
        return Err(problem.to_owned().into());
    };
    let outcome = context.toolbox.test(&library, tool, TestMode::Offline).await?;
    if outcome.is_some_and(|outcome| outcome.status != Status::Ok) {
        let problem = "Its tests fail once it is fitted to more examples. They must hold whatever is fitted: \
                       test the general rules, on made-up inputs.";
        return Err(problem.to_owned().into());
    }
    Ok(())
}

/// Runs the tool's tests, and gives the traffic that they recorded.
async fn passes(
    context: &SearchContext<'_>,
    library: &Library,
    tool: &Tool,
    mode: TestMode,
    flaw: &str,
) -> Result<Option<Bytes>, DraftError> {
    match context.toolbox.test(library, tool, mode).await? {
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
