//! `evolve memory`: the plans and diagnoses that are recalled for similar families.

use serde_json::json;

use super::{Context, Exit, print};
use crate::error::{Error, Result};
use crate::history::Memory;
use crate::text::{counted, one_line};

#[derive(clap::Subcommand)]
pub enum Command {
    /// List what is remembered
    List,
    /// Forget memories, so that no prompt or export holds them
    #[command(group = clap::ArgGroup::new("which").required(true))]
    Forget {
        /// The memories' numbers
        #[arg(group = "which")]
        ids: Vec<i64>,
        /// All of this family's
        #[arg(long, value_name = "NAME", group = "which")]
        family: Option<String>,
        /// All of them
        #[arg(long, group = "which")]
        all: bool,
    },
}

pub fn run(context: &Context, command: Command) -> Result<Exit> {
    let history = &context.toolbox("memory")?.history;
    let memories = history.memories()?;
    let Command::Forget { ids, family, all } = command else {
        return list(context, &memories).map(|()| Exit::Done);
    };
    if let Some(id) = ids.iter().find(|id| memories.iter().all(|memory| memory.id != **id)) {
        return Err(Error::input(format!("there is no memory {id}"))
            .hint("`evolve memory list` shows them"));
    }
    let is_chosen = |memory: &&Memory| {
        all || ids.contains(&memory.id) || family.as_ref() == Some(&memory.family)
    };
    let chosen: Vec<_> = memories.iter().filter(is_chosen).map(|memory| memory.id).collect();
    history.forget(&chosen)?;
    if context.json {
        print::json(&json!({"forgotten": chosen}))?;
    }
    print::note(format_args!("Forgot {}.", counted(chosen.len(), "memory")));
    Ok(Exit::Done)
}

fn list(context: &Context, memories: &[Memory]) -> Result<()> {
    if context.json {
        let entry = |Memory { id, time, family, lesson, .. }: &Memory| {
            json!({
                "id": id, "time": time, "family": family,
                "role": lesson.role, "situation": lesson.situation, "reply": lesson.reply,
            })
        };
        return print::json(&memories.iter().map(entry).collect::<Vec<_>>());
    }
    let row = |Memory { id, family, lesson, .. }: &Memory| {
        [id.to_string(), family.clone(), lesson.role.to_string(), one_line(&lesson.situation, 70)]
    };
    print::table(["id", "family", "role", "situation"], memories.iter().map(row))
}
