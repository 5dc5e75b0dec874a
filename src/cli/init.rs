//! `evolve init`: make a workspace. It adds what is missing, and changes nothing that is there.

use std::fs;
use std::path::PathBuf;

use serde_json::json;

use super::{Context, Exit, print};
use crate::error::{Error, Result};
use crate::files;
use crate::library::Store;
use crate::workspace::{SETTINGS_FILE, Workspace};

#[derive(clap::Args)]
pub struct Arguments {
    /// Where to make it [default: the current folder]
    folder: Option<PathBuf>,
}

pub fn run(context: &Context, arguments: Arguments) -> Result<Exit> {
    let root = arguments.folder.unwrap_or_default();
    let workspace = Workspace::open(&root)?;
    Store::new(&workspace).commit(|_| Ok(()))?;
    let tasks = workspace.tasks_folder();
    fs::create_dir_all(&tasks).map_err(|cause| Error::file("create", &tasks, &cause))?;
    for (name, content) in [(SETTINGS_FILE, include_str!("init.toml")), (".gitignore", ".env\n")] {
        if !root.join(name).exists() {
            files::replace(&root.join(name), content.as_bytes())?;
        }
    }

    let folder = root.join(".");
    let folder = folder.canonicalize().map_err(|cause| Error::file("find", &folder, &cause))?;
    if context.json {
        print::json(&json!({"workspace": folder.to_string_lossy()}))?;
    }
    print::note(format_args!("Workspace ready in {}", folder.display()));
    print::hint(
        "put about 20 tasks with their answers in tasks/, name a model in evolve.toml, then `evolve run`",
    );
    Ok(Exit::Done)
}
