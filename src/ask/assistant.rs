//! What answers a question: a model, the library's tools, and perhaps a way to build more.

use futures::future::LocalBoxFuture;
use serde::Deserialize;

use super::call::Call;
use crate::error::Result;
use crate::model::Models;
use crate::toolbox::{Scope, Toolbox};

pub struct Assistant<'run> {
    pub toolbox: &'run Toolbox,
    pub models: &'run Models,
    /// The attached files.
    pub scope: Scope,
    pub steps: u32,
    /// Without one, the model is not offered to build tools.
    pub builder: Option<Builder<'run>>,
    pub observer: &'run (dyn Fn(Progress<'_>) + Sync),
}

/// Adds a tool to the library. A fault of the environment ends the command; any other error goes
/// back to the model.
pub type Builder<'run> = &'run dyn Fn(ToolRequest) -> LocalBoxFuture<'run, Result<()>>;

/// A tool that the model lacks.
#[derive(Deserialize)]
pub struct ToolRequest {
    pub name: String,
    pub signature: String,
    pub purpose: String,
}

pub enum Progress<'event> {
    /// A piece of what the model is writing.
    Text(&'event str),
    Replied,
    Called(&'event Call),
    Summarising,
}
