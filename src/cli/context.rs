//! The global options, and the workspace that they select and adjust.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use super::{approval, print};
use crate::error::{Error, Result};
use crate::history;
use crate::library::{Library, Store};
use crate::toolbox::{Approver, Toolbox};
use crate::workspace::settings::{Isolation, Money};
use crate::workspace::{self, Workspace};

#[derive(clap::Args)]
#[command(next_help_heading = "Global options")]
pub struct GlobalOptions {
    /// Run as if started in this folder
    #[arg(short = 'C', global = true, value_name = "DIR")]
    pub directory: Option<PathBuf>,
    /// Print JSON on stdout
    #[arg(long, global = true)]
    json: bool,
    /// How progress and errors are written to stderr
    #[arg(long, global = true, value_name = "FORMAT", default_value = "text")]
    pub log_format: super::log::Format,
    /// Where generated code runs
    #[arg(long, global = true)]
    isolation: Option<Isolation>,
    /// The language model
    #[arg(long, global = true, value_name = "PROVIDER:NAME")]
    model: Option<String>,
    /// The address of the model's server
    #[arg(long, global = true, value_name = "URL")]
    base_url: Option<String>,
    /// Stop after this many model calls
    #[arg(long, global = true, value_name = "N")]
    max_calls: Option<u64>,
    /// Stop when the models have used this many tokens
    #[arg(long, global = true, value_name = "N")]
    max_tokens: Option<u64>,
    /// Stop when the models have cost this much, at the prices in the settings
    #[arg(long, global = true, value_name = "AMOUNT")]
    max_cost: Option<Money>,
    /// Use only the tools and capabilities that this profile permits
    #[arg(long, global = true, value_name = "NAME")]
    profile: Option<String>,
    /// How many calls run at once [default: the number of cores]
    #[arg(long, global = true, value_name = "N")]
    jobs: Option<NonZeroUsize>,
}

pub struct Context {
    pub workspace: Workspace,
    pub json: bool,
    pub jobs: NonZeroUsize,
    toolbox: OnceLock<Toolbox>,
}

impl Context {
    /// With `searches_upwards`, the workspace may be a folder above the current one.
    pub fn new(options: GlobalOptions, searches_upwards: bool) -> Result<Self> {
        if let Some(directory) = &options.directory {
            std::env::set_current_dir(directory)
                .map_err(|cause| Error::file("enter", directory, &cause))?;
        }
        let current = std::env::current_dir().ok().filter(|_| searches_upwards);
        let root = current.as_deref().map(workspace::root_from).unwrap_or_default();
        let mut workspace = open_workspace(&root)?;
        let settings = &mut workspace.settings;
        settings.sandbox.isolation = options.isolation.unwrap_or(settings.sandbox.isolation);
        settings.model.choose(options.model, options.base_url);
        let budget = &mut settings.budget;
        budget.max_calls = options.max_calls.or(budget.max_calls);
        budget.max_tokens = options.max_tokens.or(budget.max_tokens);
        budget.max_cost = options.max_cost.or(budget.max_cost);
        settings.profile = options.profile.or(settings.profile.take());
        let cores = std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
        Ok(Self {
            workspace,
            json: options.json,
            jobs: options.jobs.unwrap_or(cores),
            toolbox: OnceLock::new(),
        })
    }

    /// Opens the library and the history. `command` names this run there.
    pub fn toolbox(&self, command: &str) -> Result<&Toolbox> {
        self.open(command, approval::approver())
    }

    /// Like [`Self::toolbox`], but it never asks for approval, and so never reads stdin.
    pub fn unattended_toolbox(&self, command: &str) -> Result<&Toolbox> {
        self.open(command, None)
    }

    fn open(&self, command: &str, approver: Option<Approver>) -> Result<&Toolbox> {
        let toolbox = Toolbox::open(&self.workspace, self.jobs, command, approver)?;
        Ok(self.toolbox.get_or_init(|| toolbox))
    }

    /// Says that the command ran to its end.
    pub fn finish(&self) -> Result<()> {
        self.toolbox.get().map_or(Ok(()), Toolbox::finish)
    }

    /// Removes the containers now, rather than leaving the engine to notice that they are done.
    pub async fn close(&self) {
        if let Some(toolbox) = self.toolbox.get() {
            toolbox.close().await;
        }
    }
}

/// Refuses a workspace that a newer version has written to, before anything in it changes.
pub fn open_workspace(root: &Path) -> Result<Workspace> {
    let workspace = Workspace::open(root)?;
    Store::new(&workspace).check_versions()?;
    history::check_version(&workspace)?;
    Ok(workspace)
}

/// The library, with a warning for each file in it that cannot be read.
pub async fn library(toolbox: &Toolbox) -> Result<Library> {
    let library = toolbox.library().await?;
    library.problems().for_each(print::warning);
    Ok(library)
}
