//! `evolve export finetune`.

use std::path::PathBuf;

use serde_json::{Value, json};

use crate::cli::{Context, Exit, print};
use crate::error::Result;
use crate::export;
use crate::history::Memory;
use crate::text::counted;

#[derive(clap::Args)]
pub struct Arguments {
    /// Write to this new file [default: stdout]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

pub fn run(context: &Context, Arguments { out }: Arguments) -> Result<Exit> {
    let memories = context.toolbox("export")?.history.memories()?;
    let mut conversations = memories.iter().map(conversation);
    match out {
        Some(path) => {
            let lines: String = conversations.map(|line| line.to_string() + "\n").collect();
            export::write_file(&path, lines.as_bytes())?;
        }
        None => conversations.try_for_each(|line| print::json(&line))?,
    }
    print::note(format_args!("Exported {}.", counted(memories.len(), "conversation")));
    Ok(Exit::Done)
}

fn conversation(Memory { lesson, .. }: &Memory) -> Value {
    let turns =
        [("system", &lesson.system), ("user", &lesson.prompt), ("assistant", &lesson.reply)];
    json!({"messages": turns.map(|(role, content)| json!({"role": role, "content": content}))})
}
