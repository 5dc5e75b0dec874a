//! The image's counterpart in the user's cache: three folders, each named by what goes into it.

use std::path::{Path, PathBuf};

use super::host;
use crate::digest;
use crate::error::{Error, Result};
use crate::sandbox::image::embedded;
use crate::sandbox::{Allowlist, Browser, Files, Image};
use crate::workspace::settings::SandboxSettings;

/// Goes up when the steps in `build` change what they make.
const LAYOUT: &str = "1";

pub struct Environment {
    pub(super) cache: PathBuf,
    pub(super) packages: Part,
    pub(super) browser: Part,
    pub(super) runner: Part,
    /// The host's Chromium.
    pub chromium: Option<&'static str>,
}

pub(super) struct Part {
    pub name: String,
    pub files: Files,
}

impl Part {
    fn new(kind: &str, basis: &[&str], files: Files) -> Self {
        let contents = files.iter();
        let contents = contents.flat_map(|(name, bytes)| [name.as_bytes(), bytes]);
        let hash = digest::fingerprint(basis.iter().map(|text| text.as_bytes()).chain(contents));
        let name = format!("{kind}-{hash}");
        Self { name, files }
    }
}

impl Environment {
    pub const NO_BROWSER: &str = "tools cannot render pages until this host has Chromium; on \
        Debian, install chromium-headless-shell and build again";

    /// The environment for this program, these settings and this host, built or not.
    pub(super) fn wanted(settings: &SandboxSettings) -> Result<Self> {
        let requirements = Allowlist::new(settings)?.added_requirements();
        if cfg!(not(target_os = "linux")) {
            let error = Error::environment("process isolation needs Linux");
            return Err(error.hint("use `--isolation docker`"));
        }
        let mut files = embedded(&["allowlist.", "setup/list_imports.py"]);
        files.insert("packages.txt".to_owned(), requirements.into());
        let packages = Part::new("packages", &[LAYOUT, std::env::consts::ARCH], files);
        let chromium = host::browser();
        let basis = [&packages.name, chromium.unwrap_or_default()];
        Ok(Self {
            cache: host::cache()?,
            browser: Part::new("browser", &basis, embedded(&["setup/link_browser.py"])),
            runner: Part::new("runner", &basis, embedded(&["evolve_runner/"])),
            packages,
            chromium,
        })
    }

    pub fn find(settings: &SandboxSettings) -> Result<Self> {
        let environment = Self::wanted(settings)?;
        // Python is a link, which dangles once the host's is removed.
        let needed = [environment.python(), environment.runner()];
        if needed.iter().all(|path| Path::exists(path)) {
            return Ok(environment);
        }
        let message = "the sandbox's environment is not built, or is out of date";
        Err(Error::environment(message).hint("run `evolve --isolation process sandbox build`"))
    }

    /// What results record in the place of an image. The runner's name covers the other parts.
    pub fn image(&self) -> Image {
        let id = self.runner.name.replacen("runner-", "process:", 1);
        let browser = if self.browsers().is_some() { Browser::With } else { Browser::Without };
        Image { tag: id.clone(), id, browser }
    }

    pub(super) fn venv(&self) -> PathBuf {
        self.cache.join(&self.packages.name)
    }

    pub(super) fn python(&self) -> PathBuf {
        self.venv().join("bin/python")
    }

    /// None until the browser is added.
    pub(super) fn browsers(&self) -> Option<PathBuf> {
        Some(self.cache.join(&self.browser.name)).filter(|folder| folder.exists())
    }

    pub(super) fn runner(&self) -> PathBuf {
        self.cache.join(&self.runner.name)
    }
}
