//! `evolve tools`: look after the library.

mod add;
mod call;
mod list;
mod search;
mod test;

use super::{Context, Exit};
use crate::error::Result;
pub use call::attach;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Register a tool, or a new version of one
    Add(add::Arguments),
    /// List the tools
    List,
    /// Show a tool's signature, schema and source
    Show {
        /// The tool
        name: String,
    },
    /// Rank the tools for a request
    Search(search::Arguments),
    /// Call a tool once, in the sandbox
    Call(call::Arguments),
    /// Run tools' unit tests in the sandbox
    Test(test::Arguments),
}

pub async fn run(context: &Context, command: Command) -> Result<Exit> {
    match command {
        Command::Add(arguments) => add::run(context, arguments).await,
        Command::List => list::list(context).await,
        Command::Show { name } => list::show(context, &name).await,
        Command::Search(arguments) => search::run(context, arguments).await,
        Command::Call(arguments) => call::run(context, arguments).await,
        Command::Test(arguments) => test::run(context, arguments).await,
    }
}
