//! Grows one tool from a requirement alone. With no examples, only its own tests vouch for it, so
//! it is kept as provisional. An existing tool is never rewritten.

use std::sync::OnceLock;

use serde_json::json;

use super::archive::Archive;
use super::builder;
use super::checker::Requirement;
use super::counsel::Counsel;
use super::examples::Examples;
use super::look::Pages;
use super::progress::Observer;
use super::session::{Candidate, Session};
use crate::error::{Error, Result};
use crate::flow::Flow;
use crate::history::Change;
use crate::library::{Library, ToolStatus, check_name};
use crate::model::Models;
use crate::task::Split;
use crate::toolbox::Toolbox;

/// An error of [`crate::error::Fault::Work`] says why this requirement gave no tool.
pub async fn grow(
    toolbox: &Toolbox,
    models: &Models,
    counsel: &Counsel<'_>,
    requirement: Requirement,
    observer: Observer<'_>,
) -> Result<()> {
    let name = &requirement.name.clone();
    let library = toolbox.library().await?;
    check_new(&library, name)?;
    let session = Session {
        family: name,
        examples: Examples::new(Vec::new(), |_| Split::default()),
        pages: Pages::default(),
        base: &library,
        router: &OnceLock::new(),
        memories: &[],
        is_manual: false,
        models,
        toolbox,
        archive: &Archive::new(toolbox, &[]),
        counsel,
        observer,
    };
    let flow =
        Flow::from_json(json!({"steps": [], "output": "{{ input }}"})).map_err(Error::work)?;
    let candidate = Candidate::new(flow, library.clone());
    let grown = builder::build(&session, candidate, &[requirement]).await?.map_err(Error::work)?;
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
