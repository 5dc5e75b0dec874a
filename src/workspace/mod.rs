//! A workspace: the folder that holds settings, tasks, the library and the history.

pub mod settings;

use std::fs;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::files;
use settings::Settings;

pub const SETTINGS_FILE: &str = "evolve.toml";

#[derive(Clone, Debug)]
pub struct Workspace {
    root: PathBuf,
    pub settings: Settings,
}

impl Workspace {
    /// Opens the workspace at `root`. Any folder will do: one without settings has the defaults.
    pub fn open(root: &Path) -> Result<Self> {
        let path = root.join(SETTINGS_FILE);
        let settings = match files::read_text_if_present(&path, files::MEGABYTE)? {
            Some(text) => Settings::parse(&text)?,
            None => Settings::default(),
        };
        Ok(Self {
            root: root.to_owned(),
            settings,
        })
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    pub fn tasks_folder(&self) -> PathBuf {
        self.root.join("tasks")
    }

    pub fn tools_folder(&self) -> PathBuf {
        self.root.join("tools")
    }

    /// The folder for what is never committed. It is made on first use, and ignores itself.
    pub fn state_folder(&self) -> Result<PathBuf> {
        let folder = self.root.join(".evolve");
        let ignore = folder.join(".gitignore");
        if !ignore.exists() {
            fs::create_dir_all(&folder)
                .and_then(|()| fs::write(ignore, "*\n"))
                .map_err(|cause| Error::file("create", &folder, &cause))?;
        }
        Ok(folder)
    }
}
