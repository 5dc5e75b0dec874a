//! What process isolation takes from the host: a cache folder, Python and Chromium.

use std::path::{Path, PathBuf};
use std::process::Stdio;

use tokio::process::Command;

use crate::error::{Error, Result};
use crate::sandbox::engine::variable;

const PYTHON_VARIABLE: &str = "EVOLVE_SANDBOX_PYTHON";
const PYTHONS: [&str; 3] = ["python3.11", "python3", "/usr/bin/python3.11"];

/// Prints the real program behind a shim or a virtual environment. In the sandbox, the scratch
/// folder would cover a Python under /tmp.
const PYTHON_CHECK: &str = "\
import ctypes, ensurepip, os, ssl, sys
program = os.path.realpath(sys.executable)
assert sys.version_info[:2] == (3, 11) and not program.startswith('/tmp/')
print(program)";

/// Where the packages of Debian, Arch and Fedora put it. A snap cannot run in the sandbox.
const BROWSERS: [&str; 4] = [
    "/usr/lib/chromium/chromium-headless-shell",
    "/usr/lib/chromium/chromium",
    "/usr/lib64/chromium-browser/headless_shell",
    "/usr/lib64/chromium-browser/chromium-browser",
];

pub fn cache() -> Result<PathBuf> {
    let named = variable("XDG_CACHE_HOME").map(PathBuf::from);
    let usual = std::env::home_dir().map(|home| home.join(".cache"));
    let folder = named.into_iter().chain(usual).find(|path| path.is_absolute());
    let folder = folder.ok_or_else(|| {
        Error::environment("there is no cache folder for the sandbox's environment")
            .hint("set HOME or XDG_CACHE_HOME")
    })?;
    Ok(folder.join("evolve/sandbox"))
}

pub fn browser() -> Option<&'static str> {
    BROWSERS.into_iter().find(|path| Path::new(path).is_file())
}

pub async fn python() -> Result<PathBuf> {
    let named = variable(PYTHON_VARIABLE);
    let candidates = named.as_deref().map_or(PYTHONS.to_vec(), |one| vec![one]);
    for candidate in &candidates {
        let mut command = Command::new(candidate);
        let check = command.args(["-I", "-c", PYTHON_CHECK]);
        if let Ok(output) = check.stdin(Stdio::null()).output().await
            && output.status.success()
        {
            return Ok(String::from_utf8_lossy(&output.stdout).trim_end().into());
        }
    }
    let tried = candidates.join(", ");
    let message = format!("no Python 3.11 with venv and ssl was found; tried {tried}");
    Err(Error::environment(message).hint(format!(
        "install one outside /tmp (python3.11-venv, or `uv python install 3.11`), and name it in \
         {PYTHON_VARIABLE} if it is not on the PATH"
    )))
}
