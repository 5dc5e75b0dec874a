//! Launches runners in namespaces of their own, on a Linux host with no engine.
//!
//! `sandbox-image/evolve_runner/namespaces/` does the confining. It kills the runner when its
//! stdin ends, which needs nothing from us, so it holds after `kill -9` too.

mod build;
mod environment;
mod host;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use serde::Serialize;
use tokio::process::{Child, Command};
use tokio::time::timeout;

use super::Stderr;
use super::limits::Limits;
use super::protocol::Link;
use crate::error::{Error, Result};
pub use environment::Environment;

const EXIT_TIMEOUT: Duration = Duration::from_secs(5);

pub const REFUSAL_HINT: &str = "process isolation needs Linux 5.14 with Landlock, and user \
    namespaces: check the sysctls user.max_user_namespaces and, on Ubuntu, \
    kernel.apparmor_restrict_unprivileged_userns; or use `--isolation docker`";

pub struct Processes {
    pub environment: Environment,
    limits: Limits,
    private: Vec<PathBuf>,
    launches: AtomicU32,
}

/// The process outside the namespaces. It outlasts all that is inside them.
pub struct Watchdog {
    child: Child,
    stderr: Stderr,
}

/// Read by `evolve_runner/namespaces/plan.py`.
#[derive(Serialize)]
struct Plan<'a> {
    venv: PathBuf,
    runner: PathBuf,
    browsers: Option<PathBuf>,
    private: &'a [PathBuf],
    folders: HashMap<&'static str, String>,
    memory_bytes: usize,
    processes: u32,
    processors: u32,
    ordinal: u32,
}

impl Processes {
    pub fn new(environment: Environment, limits: Limits, workspace: &Path) -> Self {
        let private = [Some(workspace.join(".")), std::env::home_dir()].into_iter();
        let private = private.filter_map(|folder| folder?.canonicalize().ok());
        Self {
            environment,
            limits,
            // What is not text cannot be sent, and is no folder of the system's either.
            private: private.filter(|path| path.to_str().is_some()).collect(),
            launches: AtomicU32::new(std::process::id()),
        }
    }

    pub fn launch(&self) -> Result<(Watchdog, Link)> {
        let failed = |cause: &dyn std::fmt::Display| {
            Error::environment(format!("cannot start the sandbox's Python: {cause}"))
                .hint("run `evolve --isolation process sandbox build`")
        };
        let plan = serde_json::to_string(&self.plan()).map_err(|cause| failed(&cause))?;
        let mut command = Command::new(self.environment.python());
        command
            .args(["-S", "-B", "-m", "evolve_runner.namespaces", &plan])
            .current_dir(self.environment.runner())
            .env_clear()
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        // Ctrl-C is for `evolve`, which then ends its runners.
        #[cfg(target_os = "linux")]
        command.process_group(0);
        let mut child = command.spawn().map_err(|cause| failed(&cause))?;
        let streams = (child.stdin.take(), child.stdout.take(), child.stderr.take());
        let (Some(stdin), Some(stdout), Some(stderr)) = streams else {
            return Err(failed(&"it has no streams"));
        };
        let link = Link { reader: Box::pin(stdout), writer: Box::pin(stdin) };
        Ok((Watchdog { child, stderr: Stderr::of(stderr) }, link))
    }

    fn plan(&self) -> Plan<'_> {
        #[expect(
            clippy::cast_possible_truncation,
            clippy::cast_sign_loss,
            reason = "the setting is bounded"
        )]
        let processors = self.limits.cpus.ceil() as u32;
        Plan {
            venv: self.environment.venv(),
            runner: self.environment.runner().join("evolve_runner"),
            browsers: self.environment.browsers(),
            private: &self.private,
            folders: self.limits.folders_in_memory().into(),
            memory_bytes: self.limits.memory_bytes,
            processes: self.limits.processes_with_runner(),
            processors,
            ordinal: self.launches.fetch_add(1, Ordering::Relaxed),
        }
    }
}

impl Watchdog {
    /// Waits for the end of a runner whose link was dropped, and gives its last line on stderr.
    pub async fn finish(mut self) -> Option<String> {
        if timeout(EXIT_TIMEOUT, self.child.wait()).await.is_err() {
            self.child.kill().await.ok()?;
        }
        let stderr = self.stderr.tail().await;
        stderr.log("a runner");
        stderr.last_line()
    }

    #[cfg(test)]
    pub fn id(&self) -> Option<u32> {
        self.child.id()
    }
}
