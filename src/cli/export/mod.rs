//! `evolve export`: the library and its memory, in other formats.

mod finetune;

use super::{Context, Exit};
use crate::error::Result;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Successful plans and diagnoses, as chat-format JSON Lines for training
    Finetune(finetune::Arguments),
}

pub fn run(context: &Context, command: Command) -> Result<Exit> {
    match command {
        Command::Finetune(arguments) => finetune::run(context, arguments),
    }
}
