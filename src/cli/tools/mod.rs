//! `evolve tools`: look after the library.

mod add;
mod call;
mod graph;
mod junit;
mod list;
mod search;
mod state;
mod test;
mod test_result;
mod versions;

use super::{Context, Exit};
use crate::error::Result;
use crate::library::Library;
pub use call::attach;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Register a tool, or a new version of one
    Add(add::Arguments),
    /// List the tools, with their reuse and health
    List(list::Arguments),
    /// Show a tool's signature, schema and source
    Show(Named),
    /// Rank the tools for a request
    Search(search::Arguments),
    /// Call a tool once, in the sandbox
    Call(call::Arguments),
    /// Run tools' unit tests in the sandbox
    Test(test::Arguments),
    /// Show each version of a tool, with its reason, diagnosis and scores
    History(Named),
    /// Show what changed between two versions of a tool
    Diff {
        /// The tool
        name: String,
        /// The older version [default: the one before the current]
        from: Option<u32>,
        /// The newer version [default: the current]
        to: Option<u32>,
    },
    /// Return a tool to the version before
    Rollback {
        /// The tool
        name: String,
        /// Return to this version instead
        #[arg(long, value_name = "VERSION")]
        to: Option<u32>,
    },
    /// Take a tool that nothing uses out of the library, and keep it in tools/archive/
    Archive(Named),
    /// Bring an archived tool back
    Restore(Named),
    /// Keep `run` and `refactor` from changing a tool
    Pin(Named),
    /// Let them change it again
    Unpin(Named),
}

#[derive(clap::Args)]
pub struct Named {
    /// The tool
    name: String,
}

pub async fn run(context: &Context, command: Command) -> Result<Exit> {
    match command {
        Command::Add(arguments) => add::run(context, arguments).await,
        Command::List(arguments) => list::list(context, arguments).await,
        Command::Show(Named { name }) => list::show(context, &name).await,
        Command::Search(arguments) => search::run(context, arguments).await,
        Command::Call(arguments) => call::run(context, arguments).await,
        Command::Test(arguments) => test::run(context, arguments).await,
        Command::History(Named { name }) => versions::history(context, &name).await,
        Command::Diff { name, from, to } => versions::diff(context, &name, from, to).await,
        Command::Rollback { name, to } => versions::rollback(context, &name, to).await,
        Command::Archive(Named { name }) => {
            state::change(context, &name, "archived", Library::archive).await
        }
        Command::Restore(Named { name }) => {
            state::change(context, &name, "restored", Library::restore).await
        }
        Command::Pin(Named { name }) => state::pin(context, &name, true).await,
        Command::Unpin(Named { name }) => state::pin(context, &name, false).await,
    }
}
