//! `evolve tools add`: register a tool that a person wrote.

use std::path::{Path, PathBuf};

use super::list::summary;
use crate::cli::{Context, Exit, print};
use crate::error::{Error, Result};
use crate::evaluation::{Fitter, regression};
use crate::examples::ExampleLookup;
use crate::library::{Library, Source, Tool, check_name, read_fixtures};
use crate::sandbox::Status;
use crate::toolbox::{TestMode, Toolbox};

#[derive(clap::Args)]
pub struct Arguments {
    /// A Python file NAME.py that defines the function NAME
    file: PathBuf,
    /// The function's name, if it is not the file's
    #[arg(long)]
    name: Option<String>,
    /// Its pytest tests [default: `test_NAME.py` beside it, if there is one]
    #[arg(long, value_name = "FILE")]
    tests: Option<PathBuf>,
    /// Keep it even if a family that uses the tool does worse
    #[arg(long)]
    force: bool,
}

pub async fn run(context: &Context, arguments: Arguments) -> Result<Exit> {
    let Arguments { file, name, tests, force } = arguments;
    let place = file.display().to_string();
    let source = Source::read(&file)?;
    let name = name.unwrap_or_else(|| file.file_stem().unwrap_or_default().display().to_string());
    check_name(&name).map_err(|problem| {
        Error::input(problem).at(&place).hint("rename the file, or give --name")
    })?;
    let beside = file.with_file_name(format!("test_{name}.py"));
    let tests = tests.or(beside.exists().then_some(beside));

    let toolbox = context.toolbox("tools add")?;
    let mut before = toolbox.library().await?;
    let mut tool = toolbox.user_tool(&before, &name, source, &place).await?;
    toolbox.add_placeholders(&mut before, &tool.record.uses);
    before.check_fit(&tool).map_err(|problem| {
        Error::input(problem).at(&place).hint("correct the file, or add the other tool first")
    })?;
    attach_tests(&mut tool, &before, tests.as_deref())?;

    let mut after = before.clone();
    after.put_tool(tool.clone());
    if tool.fits() {
        tool = fitted(toolbox, &before, &after, tool).await?;
        after.put_tool(tool.clone());
    }
    let passed = passes(toolbox, &after, &tool, tests.as_deref()).await?;
    tool.record.note_tests(passed);
    if !force
        && let Some(regression) =
            regression::of_tool(toolbox, &name, &before, &after).await?.first()
    {
        return Err(Error::work(format!("`{name}` was not changed: {regression}"))
            .hint("correct the tool, or give --force"));
    }
    let tool = toolbox.keep(tool, &format!("added from {place}"))?;

    if context.json {
        print::json(&summary(&tool, None))?;
    }
    print::note(format_args!(
        "{name} is at version {}, {}",
        tool.record.version, tool.record.status
    ));
    Ok(Exit::Done)
}

/// Fits the tool to the family that uses it. Without one, it keeps the data of the version before.
async fn fitted(
    toolbox: &Toolbox,
    before: &Library,
    after: &Library,
    mut tool: Tool,
) -> Result<Tool> {
    if let Some(earlier) = before.get(&tool.name) {
        tool.fitted.clone_from(&earlier.fitted);
        tool.record.fitted_for.clone_from(&earlier.record.fitted_for);
    }
    let lookup = ExampleLookup::new(toolbox, &[]);
    let owner = tool.record.fitted_for.as_deref();
    let mut families = after.families_using(&tool.name).into_iter();
    let Some(family) = families.find(|family| {
        owner.is_none_or(|it| it == *family) && lookup.seen(after, family).is_some()
    }) else {
        return Ok(tool);
    };
    let Some(flow) = after.flow(family)? else {
        return Ok(tool);
    };
    let examples = lookup.examples(after, family)?;
    match (Fitter { toolbox, family, library: after, flow }).fit(&examples.teachers()).await? {
        Ok(library) => library.tool(&tool.name).cloned(),
        Err(outcome) => {
            Err(Error::work(outcome.error.unwrap_or_default()).hint("correct the tool"))
        }
    }
}

/// Takes the given tests with their fixtures, or else keeps those of the version before.
fn attach_tests(tool: &mut Tool, library: &Library, tests: Option<&Path>) -> Result<()> {
    let Some(path) = tests else {
        tool.tests = library.tests(&tool.name).cloned();
        return Ok(());
    };
    tool.tests = Some(Source::read(path)?);
    tool.new_fixtures = read_fixtures(&path.with_file_name("fixtures").join(&tool.name))?;
    Ok(())
}

/// Tests that came with the tool must pass. Those of the version before may be out of date.
async fn passes(
    toolbox: &Toolbox,
    library: &Library,
    tool: &Tool,
    given: Option<&Path>,
) -> Result<bool> {
    let Some(outcome) = toolbox.test(library, tool, TestMode::Offline).await? else {
        return Ok(false);
    };
    if outcome.status == Status::Ok {
        return Ok(true);
    }
    let Some(path) = given else {
        print::warning(format_args!("the new version does not pass {}", tool.tests_path()));
        return Ok(false);
    };
    let report = outcome.error.unwrap_or_default();
    Err(Error::work(format!("the tests fail, so the tool was not added\n{}", report.trim_end()))
        .at(path.display())
        .hint("correct the tool or its tests"))
}
