//! A workspace: the folder that holds settings, tasks, the library and the history.

pub mod budget;
mod discovery;
mod dotenv;
#[cfg(any(test, fuzzing))]
#[path = "../../fuzz/targets/workspace.rs"]
pub mod fuzz;
mod secret;
pub mod settings;

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::{digest, files};
pub use discovery::root_from;
pub use secret::Secret;
pub use settings::SETTINGS_FILE;
use settings::Settings;

const STATE_FOLDER: &str = ".evolve";

#[derive(Clone, Debug)]
pub struct Workspace {
    root: PathBuf,
    pub settings: Settings,
    pub budget_tracker: Arc<budget::BudgetTracker>,
}

impl Workspace {
    /// Opens the workspace at `root`. Any folder will do: one without settings has the defaults.
    pub fn open(root: &Path) -> Result<Self> {
        let path = root.join(SETTINGS_FILE);
        let settings = match files::read_text_if_present(&path, files::MEGABYTE)? {
            Some(text) => Settings::parse(&text)?,
            None => Settings::default(),
        };
        Ok(Self { root: root.to_owned(), settings, budget_tracker: Arc::default() })
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    /// A variable of the environment, or else of the workspace's `.env`. An empty one is unset.
    /// The file never enters the environment, so no child process inherits it.
    pub fn secret(&self, name: &str) -> Result<Option<Secret>> {
        let filled = |value: String| (!value.trim().is_empty()).then(|| Secret::new(value.trim()));
        if let Some(secret) = std::env::var(name).ok().and_then(filled) {
            return Ok(Some(secret));
        }
        let path = self.root.join(".env");
        // A Python virtual environment often has this name.
        if path.is_dir() {
            return Ok(None);
        }
        let text = files::read_text_if_present(&path, files::MEGABYTE)?.unwrap_or_default();
        let value = dotenv::value_of(&text, name).map_err(|line| {
            Error::input(format!("the value of {name} has no closing quote"))
                .at(format_args!("{}:{line}", path.display()))
                .hint("close the quote, or remove it")
        })?;
        Ok(value.and_then(filled))
    }

    pub fn tasks_folder(&self) -> PathBuf {
        self.root.join("tasks")
    }

    pub fn tools_folder(&self) -> PathBuf {
        self.root.join("tools")
    }

    pub fn history_file(&self) -> PathBuf {
        self.root.join(STATE_FOLDER).join("history.db")
    }

    /// Where the rows of a batch wait to become a sheet.
    pub fn journals_folder(&self) -> PathBuf {
        self.root.join(STATE_FOLDER).join("batches")
    }

    /// Where the hashes of the output files that `evolve` wrote are kept.
    pub fn written_folder(&self) -> PathBuf {
        self.root.join(STATE_FOLDER).join("written")
    }

    /// Keeps a copy of a file that is about to be replaced, and gives its place.
    pub fn keep_copy(&self, path: &Path) -> Result<PathBuf> {
        let failed = |cause| Error::file("read", path, &cause);
        let hash = digest::sha256_of_file(path).map_err(failed)?;
        let name = format!("{}-{}", &hash[..8], path.file_name().unwrap_or_default().display());
        let copy = self.state_folder()?.join("replaced").join(name);
        files::replace_from(&copy, File::open(path).map_err(failed)?)?;
        Ok(copy)
    }

    /// The folder for what is never committed. It is made on first use, and ignores itself.
    pub fn state_folder(&self) -> Result<PathBuf> {
        let folder = self.root.join(STATE_FOLDER);
        let ignore = folder.join(".gitignore");
        if !ignore.exists() {
            files::replace(&ignore, b"*\n")?;
        }
        Ok(folder)
    }
}
