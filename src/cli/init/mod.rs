//! `evolve init`: make a workspace. It adds what is missing, and changes nothing that is there.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::json;

use super::{Context, Exit, context, print};
use crate::error::{Error, Result};
use crate::files;
use crate::library::Store;
use crate::workspace::SETTINGS_FILE;

const EXAMPLE: [(&str, &str); 4] = [
    (SETTINGS_FILE, concat!(include_str!("evolve.toml"), "\n", include_str!("example.toml"))),
    ("tasks/shipment_weight.jsonl", include_str!("../../../tasks/shipment_weight.jsonl")),
    (
        "new-tasks/shipment_weight.jsonl",
        include_str!("../../../demo/new-tasks/shipment_weight.jsonl"),
    ),
    ("replies.jsonl", include_str!("../../../demo/example/replies.jsonl")),
];
const EVERY_WORKSPACE: [(&str, &str); 2] =
    [(SETTINGS_FILE, include_str!("evolve.toml")), (".gitignore", ".env\n")];

#[derive(clap::Args)]
pub struct Arguments {
    /// Where to make it [default: the current folder]
    folder: Option<PathBuf>,
    /// Add a family of tasks, with a model's recorded replies, so that `run` needs no key
    #[arg(long)]
    example: bool,
}

pub fn run(context: &Context, Arguments { folder, example }: Arguments) -> Result<Exit> {
    let root = folder.unwrap_or_default();
    let workspace = context::open_workspace(&root)?;
    Store::new(&workspace).commit(|_| Ok(()))?;
    create_folder(&workspace.tasks_folder())?;
    for (name, content) in EXAMPLE.into_iter().filter(|_| example) {
        let path = root.join(name);
        add(&path, content)?;
        if fs::read(&path).is_ok_and(|found| found != content.as_bytes()) {
            print::warning(format_args!(
                "{} is yours, so the example's was left out",
                path.display()
            ));
            print::hint(
                "for the whole example, name a new folder: `evolve init --example example`",
            );
        }
    }
    for (name, content) in EVERY_WORKSPACE {
        add(&root.join(name), content)?;
    }

    let folder = root.join(".");
    let folder = folder.canonicalize().map_err(|cause| Error::file("find", &folder, &cause))?;
    if context.json {
        print::json(&json!({"workspace": folder.to_string_lossy()}))?;
    }
    print::note(format_args!("Workspace ready in {}", folder.display()));
    print::hint(if example {
        "in it, try `evolve sandbox build`, `evolve run`, then `evolve apply new-tasks`"
    } else {
        "put about 20 tasks with their answers in tasks/, name a model in evolve.toml, then `evolve run`"
    });
    Ok(Exit::Done)
}

fn add(path: &Path, content: &str) -> Result<()> {
    if path.exists() {
        return Ok(());
    }
    path.parent().map_or(Ok(()), create_folder)?;
    files::replace(path, content.as_bytes())
}

fn create_folder(folder: &Path) -> Result<()> {
    fs::create_dir_all(folder).map_err(|cause| Error::file("create", folder, &cause))
}
