//! Grows one tool from a requirement alone. With no examples, only its own tests vouch for it, so
//! it is kept as provisional. An existing tool is never rewritten.

use serde_json::json;

use super::context::{Options, RunContext, Snapshot};
use super::progress::Observer;
use super::search::{Candidate, Requirement, SearchContext, builder};
use crate::error::{Error, Result};
use crate::examples::ExampleLookup;
use crate::flow::Flow;
use crate::history::Change;
use crate::library::{Library, ToolStatus, check_name};
use crate::model::Models;
use crate::model_calls::ModelCalls;
use crate::toolbox::Toolbox;

/// An error that is not temporary says why this requirement gave no tool.
pub async fn grow_single_tool(
    toolbox: &Toolbox,
    models: &Models,
    calls: &ModelCalls<'_>,
    requirement: Requirement,
    observer: Observer<'_>,
) -> Result<()> {
    let name = &requirement.name.clone();
    let snapshot = &Snapshot::new(toolbox.library().await?, Vec::new());
    check_new(&snapshot.library, name)?;
    let run = &RunContext { toolbox, models, options: Options::default(), observer };
    let lookup = &ExampleLookup::new(toolbox, &[]);
    let context = SearchContext::new(run, snapshot, lookup, name, calls);
    let flow =
        Flow::from_json(json!({"steps": [], "output": "{{ input }}"})).map_err(Error::work)?;
    let candidate = Candidate::new(flow, snapshot.library.clone());
    let grown = builder::build(&context, candidate, &[requirement]).await?.map_err(Error::work)?;
    let mut tool = grown.library.tool(name)?.clone();
    tool.record.status = ToolStatus::Provisional;
    toolbox.store.commit(|library| {
        // Another call, or another command, may have taken the name meanwhile.
        check_new(library, name)?;
        toolbox.install(library, tool, &Change::because("grown for a question")).map(drop)
    })
}

fn check_new(library: &Library, name: &str) -> Result<()> {
    check_name(name).map_err(Error::work)?;
    if library.is_taken(name) || library.get(name).is_some() {
        return Err(Error::work(format!(
            "`{name}` exists already; call it, or choose another name"
        )));
    }
    library.check_permitted([name]).map_err(Error::work)
}
