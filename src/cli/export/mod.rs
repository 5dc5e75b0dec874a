//! `evolve export`: the library and its memory, in other formats.

mod finetune;
mod library;

use super::{Context, Exit};
use crate::error::Result;
use crate::model::Wire;
use library::{Folder, Format, Schemas};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Tool schemas for the Responses API
    Openai {
        #[command(flatten)]
        arguments: Schemas,
        /// For Chat Completions and compatible servers instead
        #[arg(long)]
        chat: bool,
    },
    /// Tool schemas for the Messages API
    Anthropic(Schemas),
    /// Function declarations for the Gemini API
    Gemini(Schemas),
    /// An Agent Skills folder for each tool, with a script that runs it
    Skills(Folder),
    /// An installable Python package with the tools, flows and tests
    Python(Folder),
    /// Successful plans and diagnoses, as chat-format JSON Lines for training
    Finetune(finetune::Arguments),
}

pub async fn run(context: &Context, command: Command) -> Result<Exit> {
    match command {
        Command::Openai { arguments, chat } => {
            let wire = if chat { Wire::ChatCompletions } else { Wire::Responses };
            library::schemas(context, arguments, wire).await
        }
        Command::Anthropic(arguments) => {
            library::schemas(context, arguments, Wire::Anthropic).await
        }
        Command::Gemini(arguments) => library::schemas(context, arguments, Wire::Gemini).await,
        Command::Skills(arguments) => library::code(context, arguments, Format::Skills).await,
        Command::Python(arguments) => library::code(context, arguments, Format::Python).await,
        Command::Finetune(arguments) => finetune::run(context, arguments),
    }
}
