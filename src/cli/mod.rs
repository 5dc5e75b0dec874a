//! The command line: arguments in, data on stdout, progress and errors on stderr.

mod apply;
mod approval;
mod ask;
mod audit;
mod compare;
mod context;
mod doctor;
mod example_options;
mod exit;
mod export;
mod init;
mod interrupt;
mod log;
mod mcp;
mod memory;
mod merge;
mod print;
mod recording_options;
mod refactor;
mod report;
mod run;
mod sandbox;
mod task_options;
mod tools;
mod view;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::error::{Error, Result};
use context::{Context, GlobalOptions};
use exit::Exit;

/// Grow Python tools from examples, prove them on examples the model never saw, and run them in a
/// sandbox with no model call.
#[derive(Parser)]
#[command(name = "evolve", version, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    options: GlobalOptions,
}

#[derive(Subcommand)]
enum Command {
    /// Make a workspace
    Init(init::Arguments),
    /// Grow the tools that solve tasks with gold answers
    Run(run::Arguments),
    /// Solve tasks with the stored flows, and no model
    Apply(apply::Arguments),
    /// Measure the library against direct answers and throwaway code, on unseen tasks
    Compare(compare::Arguments),
    /// Join the results of shards, and check that every task appears once
    Merge(merge::Arguments),
    /// Ask a question, which a model answers with the library's tools
    Ask(ask::Arguments),
    /// Look after the library
    #[command(subcommand)]
    Tools(tools::Command),
    /// Merge duplicates, compose mini agents and archive what is unused
    Refactor(refactor::Arguments),
    /// List or forget the plans and diagnoses that are recalled
    #[command(subcommand)]
    Memory(memory::Command),
    /// Write the library or its memory in another format
    #[command(subcommand)]
    Export(export::Command),
    /// Write one HTML page: scores, the story of each tool, costs and denials
    Report(report::Arguments),
    /// Serve the library to MCP clients
    Mcp(mcp::Arguments),
    /// Show what tools were denied, and what they reached
    Audit(audit::Arguments),
    /// Print a script that completes commands in a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Look after the image that generated code runs in
    #[command(subcommand)]
    Sandbox(sandbox::Command),
    /// Check the engine, the image, the confinement and the model
    Doctor,
}

/// Runs the `evolve` command with this process's arguments.
#[must_use]
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    log::start(cli.options.log_format);
    let result = tokio::runtime::Runtime::new()
        .map_err(|cause| Error::environment(format!("cannot start threads: {cause}")))
        .and_then(|runtime| runtime.block_on(start(cli)));
    result.inspect_err(print::error).unwrap_or_else(|error| error.fault.into()).into()
}

async fn start(Cli { command, options }: Cli) -> Result<Exit> {
    // A shell asks for these as it starts, in whatever folder that is.
    if let Command::Completions { shell } = command {
        return completions(shell);
    }
    // As with git, a workspace can be made inside another.
    let context = Context::new(options, !matches!(command, Command::Init(_)))?;
    // A server stops in its own way, and lets its calls end first.
    let is_server = matches!(command, Command::Mcp(_));
    let work = Box::pin(dispatch(&context, command));
    let exit = if is_server {
        let exit = work.await;
        context.close().await;
        exit
    } else {
        interrupt::guard(work, context.close()).await
    }?;
    context.finish().map(|()| exit)
}

async fn dispatch(context: &Context, command: Command) -> Result<Exit> {
    match command {
        Command::Completions { shell } => completions(shell),
        Command::Init(arguments) => init::run(context, arguments),
        Command::Run(arguments) => run::run(context, arguments).await,
        Command::Apply(arguments) => apply::run(context, arguments).await,
        Command::Compare(arguments) => compare::run(context, arguments).await,
        Command::Merge(arguments) => merge::run(context, &arguments),
        Command::Ask(arguments) => ask::run(context, arguments).await,
        Command::Refactor(arguments) => refactor::run(context, arguments).await,
        Command::Memory(command) => memory::run(context, command),
        Command::Export(command) => export::run(context, command).await,
        Command::Report(arguments) => report::run(context, arguments).await,
        Command::Mcp(arguments) => mcp::run(context, arguments).await,
        Command::Audit(arguments) => audit::run(context, arguments),
        Command::Tools(command) => tools::run(context, command).await,
        Command::Sandbox(command) => sandbox::run(command, context).await,
        Command::Doctor => doctor::run(context).await,
    }
}

fn completions(shell: clap_complete::Shell) -> Result<Exit> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "evolve", &mut script);
    print::line(String::from_utf8_lossy(&script).trim_end()).map(|()| Exit::Done)
}
