//! Builds the parts of the environment that the cache lacks. A part appears whole or not at all.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::path::Path;
use std::process::Stdio;

use tokio::process::Command;

use super::environment::{Environment, Part};
use super::host;
use crate::error::{Error, Result};
use crate::progress;
use crate::sandbox::{Browser, Files};
use crate::workspace::settings::SandboxSettings;

const UNFINISHED: &str = "unfinished-";
const LOG_LINES_SHOWN: usize = 12;
const RUNNER_MOUNT_POINT: &str = "lib/python3.11/site-packages/evolve_runner";
const INSTALL: [&str; 6] =
    ["-m", "pip", "install", "--disable-pip-version-check", "--only-binary=:all:", "--requirement"];

impl Environment {
    /// Builds the environment for these settings, unless it is there.
    pub async fn build(settings: &SandboxSettings, browser: Browser) -> Result<Self> {
        let wanted = Self::wanted(settings)?;
        if Self::find(settings).is_err() {
            wanted.add_python().await?;
        }
        if browser == Browser::With {
            wanted.add_browser().await?;
        }
        Self::find(settings)
    }

    /// Links the host's Chromium, if it has one, and checks that it starts.
    pub async fn add_browser(&self) -> Result<()> {
        let Some(chromium) = self.chromium.filter(|_| self.browsers().is_none()) else {
            return Ok(());
        };
        let _lock = self.lock()?;
        if self.browsers().is_some() {
            return Ok(());
        }
        let link = async |inputs: &Path, folder: &Path| {
            let mut command = script(self.python(), inputs, &["setup/link_browser.py", chromium]);
            let linked = run(command.env("PLAYWRIGHT_BROWSERS_PATH", folder), "start Chromium");
            let hint = "Playwright needs libatomic1 and a Chromium that starts";
            linked.await.map(drop).map_err(|error| error.hint(hint))
        };
        progress::during(format!("Adding {chromium}"), self.make(&self.browser, link)).await
    }

    async fn add_python(&self) -> Result<()> {
        let _lock = self.lock()?;
        if !self.python().exists() {
            let python = host::python().await?;
            let activity = format!("Adding Python's packages, for {}", python.display());
            let install = async |inputs: &Path, venv: &Path| install(&python, inputs, venv).await;
            progress::during(activity, self.make(&self.packages, install)).await?;
        }
        if !self.runner().exists() {
            let compile = async |_: &Path, folder: &Path| {
                write(folder, &self.runner.files)?;
                let mut command = script(self.python(), folder, &["-m", "compileall", "-q", "."]);
                run(&mut command, "compile the runner").await.map(drop)
            };
            progress::during("Adding the runner", self.make(&self.runner, compile)).await?;
        }
        Ok(())
    }

    /// Waits for any other build, then removes what one that was killed has left.
    fn lock(&self) -> Result<File> {
        let failed = |cause| Error::file("write in", &self.cache, &cause);
        fs::create_dir_all(&self.cache).map_err(failed)?;
        let lock = File::create(self.cache.join("lock")).map_err(failed)?;
        lock.lock().map_err(failed)?;
        for entry in fs::read_dir(&self.cache).map_err(failed)?.flatten() {
            if entry.file_name().to_string_lossy().starts_with(UNFINISHED) {
                fs::remove_dir_all(entry.path()).map_err(failed)?;
            }
        }
        Ok(lock)
    }

    /// `fill` is given a folder with the part's files, and the empty folder that becomes the part.
    async fn make(
        &self,
        part: &Part,
        fill: impl AsyncFn(&Path, &Path) -> Result<()>,
    ) -> Result<()> {
        let failed = |cause| Error::file("write in", &self.cache, &cause);
        let stage = tempfile::TempDir::with_prefix_in(UNFINISHED, &self.cache).map_err(failed)?;
        let [inputs, made, broken] =
            ["inputs", "made", "broken"].map(|name| stage.path().join(name));
        write(&inputs, &part.files)?;
        fs::create_dir(&made).map_err(failed)?;
        fill(&inputs, &made).await?;
        // Root's calls run as another user, who must be able to read it whatever the umask.
        let mut readable = Command::new("chmod");
        readable.args(["-R", "a+rX,go-w"]).arg(&made);
        run(&mut readable, "make the environment readable").await?;
        let place = self.cache.join(&part.name);
        if place.exists() {
            fs::rename(&place, broken).map_err(failed)?;
        }
        fs::rename(made, place).map_err(failed)
    }
}

/// Does as the image's Dockerfiles do.
async fn install(host_python: &Path, inputs: &Path, venv: &Path) -> Result<()> {
    let mut create = script(host_python, inputs, &["-m", "venv"]);
    run(create.arg(venv), "make a virtual environment").await?;
    let python = venv.join("bin/python");
    let pip = |file: &str, option: &str| {
        let mut command = script(&python, inputs, &INSTALL);
        command.args([file, option]);
        command
    };
    let mut locked = pip("allowlist.lock", "--require-hashes");
    run(&mut locked, "install the allowlist").await?;

    let mut freeze = script(&python, inputs, &["-m", "pip", "freeze"]);
    let versions = run(&mut freeze, "list the packages").await?;
    write(inputs, &[("locked.txt".to_owned(), versions.into())].into())?;
    let mut added = pip("packages.txt", "--constraint=locked.txt");
    let added = run(&mut added, "install the workspace's packages").await;
    added.map_err(|error| {
        error.hint(
            "check [sandbox] packages in evolve.toml: each needs a wheel for Python 3.11, and \
             must accept the locked versions",
        )
    })?;

    let mut imports = Vec::new();
    for list in ["allowlist.txt", "packages.txt"] {
        let mut command = script(&python, inputs, &["setup/list_imports.py", list]);
        imports.extend(run(&mut command, "list the imports").await?);
    }
    let files = [
        ("allowed-imports.txt".to_owned(), imports.into()),
        (format!("{RUNNER_MOUNT_POINT}/.keep"), Vec::new().into()),
    ];
    write(venv, &files.into())
}

fn script(python: impl AsRef<OsStr>, folder: &Path, arguments: &[&str]) -> Command {
    let mut command = Command::new(python);
    command.arg("-I").args(arguments).current_dir(folder);
    command
}

/// The command's stdout.
async fn run(command: &mut Command, purpose: &str) -> Result<Vec<u8>> {
    let failed = |cause: String| {
        Error::environment(format!("cannot {purpose}:{cause}")).hint(
            "check the network and the free disk space; pip uses your own proxy and index settings",
        )
    };
    let output = command.stdin(Stdio::null()).kill_on_drop(true).output();
    let output = output.await.map_err(|cause| failed(format!(" {cause}")))?;
    if output.status.success() {
        return Ok(output.stdout);
    }
    let log = String::from_utf8_lossy(&output.stderr);
    let lines: Vec<_> = log.lines().collect();
    let last = lines[lines.len().saturating_sub(LOG_LINES_SHOWN)..].iter();
    Err(failed(last.flat_map(|line| ["\n  ", line]).collect()))
}

fn write(folder: &Path, files: &Files) -> Result<()> {
    for (name, content) in files {
        let path = folder.join(name);
        let parent = fs::create_dir_all(path.parent().unwrap_or(folder));
        let written = parent.and_then(|()| fs::write(&path, content));
        written.map_err(|cause| Error::file("write", &path, &cause))?;
    }
    Ok(())
}
