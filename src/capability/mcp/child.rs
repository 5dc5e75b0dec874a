//! A server's process. Neither it nor its children outlive `evolve`, however that ends.

use std::io;
use std::process::Stdio;
use std::time::Duration;

use tokio::process::{Child, ChildStdin, ChildStdout, Command};
use tokio::time::timeout;

use crate::sandbox::Stderr;
use crate::workspace::settings::ServerCommand;
use crate::workspace::{Secret, Workspace};

/// What a program needs to start. No key is among them.
const INHERITED: [&str; 7] = ["PATH", "HOME", "USER", "LOGNAME", "LANG", "LC_ALL", "TMPDIR"];
/// It leads the server's process group, and ends that when its own stdin closes.
const WATCHDOG: &str = "read _; kill -s KILL 0";
const GRACE: Duration = Duration::from_secs(2);

pub struct Process {
    server: Child,
    watchdog: Child,
    stderr: Stderr,
}

impl Process {
    pub fn start(
        workspace: &Workspace,
        command: &ServerCommand,
        secrets: &[(String, Secret)],
    ) -> io::Result<(Self, (ChildStdout, ChildStdin))> {
        let watchdog = Command::new("/bin/sh")
            .args(["-c", WATCHDOG])
            .env_clear()
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .process_group(0)
            .spawn()?;
        let group = watchdog.id().and_then(|id| i32::try_from(id).ok());
        let inherited = |name| Some((name, std::env::var_os(name)?));
        let mut server = Command::new(&command.program)
            .args(&command.args)
            .current_dir(workspace.root().join("."))
            .env_clear()
            .envs(INHERITED.into_iter().filter_map(inherited))
            .envs(&command.env)
            .envs(secrets.iter().map(|(name, value)| (name, value.expose())))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .process_group(group.ok_or(io::ErrorKind::NotFound)?)
            .spawn()?;
        let pipes = server.stdout.take().zip(server.stdin.take());
        let (pipes, stderr) = pipes.zip(server.stderr.take()).ok_or(io::ErrorKind::BrokenPipe)?;
        let process = Self { server, watchdog, stderr: Stderr::of(stderr) };
        Ok((process, pipes))
    }

    /// Gives a server whose stdin has closed a moment to leave. Returns its last line on stderr.
    pub async fn stop(mut self) -> Option<String> {
        let _ = timeout(GRACE, self.server.wait()).await;
        // Waiting closes the watchdog's stdin.
        let _ = self.watchdog.wait().await;
        let _ = self.server.kill().await;
        self.stderr.tail().await.last_line()
    }
}
