//! A scratch workspace, and the binary run inside it.

use std::collections::BTreeMap;
use std::fmt;
use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};

use serde_json::Value;
use tempfile::TempDir;

/// All that the binary inherits, so that a developer's keys and proxies never reach a test.
const INHERITED: [&str; 8] = [
    "PATH",
    "HOME",
    "XDG_RUNTIME_DIR",
    "XDG_CACHE_HOME",
    "DOCKER_HOST",
    "DOCKER_CONTEXT",
    "DOCKER_CONFIG",
    "EVOLVE_SANDBOX_BASE",
];

/// The isolation that the tests run on: `docker`, unless `EVOLVE_TEST_ISOLATION` names another.
pub fn isolation() -> String {
    std::env::var("EVOLVE_TEST_ISOLATION").unwrap_or_else(|_| "docker".to_owned())
}

pub struct Workspace(TempDir);

impl Workspace {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// Another workspace with the same files.
    pub fn copy(&self) -> Self {
        let copy = Self::new();
        for (path, content) in self.tree("") {
            copy.write(path.to_str().unwrap(), content);
        }
        copy
    }

    pub fn path(&self, relative: &str) -> PathBuf {
        self.0.path().join(relative)
    }

    pub fn write(&self, relative: &str, content: impl AsRef<[u8]>) -> &Self {
        let path = self.path(relative);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
        self
    }

    pub fn write_lines(&self, relative: &str, lines: impl IntoIterator<Item = Value>) -> &Self {
        let text: String = lines.into_iter().map(|line| line.to_string() + "\n").collect();
        self.write(relative, text)
    }

    pub fn read(&self, relative: &str) -> String {
        fs::read_to_string(self.path(relative)).unwrap()
    }

    /// Every file under `relative`, by its path below that folder.
    pub fn tree(&self, relative: &str) -> BTreeMap<PathBuf, Vec<u8>> {
        let root = self.path(relative);
        let mut files = BTreeMap::new();
        let mut folders = vec![root.clone()];
        while let Some(folder) = folders.pop() {
            for entry in fs::read_dir(folder).into_iter().flatten() {
                let path = entry.unwrap().path();
                if path.is_dir() {
                    folders.push(path);
                } else {
                    let name = path.strip_prefix(&root).map(Path::to_owned).unwrap();
                    files.insert(name, fs::read(&path).unwrap());
                }
            }
        }
        files
    }

    /// Any program, in the workspace and with the environment that the binary gets.
    pub fn program(&self, program: &str) -> Command {
        let inherited = std::env::vars().filter(|(name, _)| INHERITED.contains(&name.as_str()));
        let mut command = Command::new(program);
        command.current_dir(self.0.path()).env_clear().envs(inherited);
        command
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = self.program(env!("CARGO_BIN_EXE_evolve"));
        if isolation() != "docker" {
            command.args(["--isolation", &isolation()]);
        }
        command.args(arguments).stdin(Stdio::null());
        command
    }

    pub fn evolve(&self, arguments: &[&str]) -> Ran {
        Ran::of(&mut self.command(arguments))
    }

    /// A command whose arguments have no spaces in them.
    pub fn line(&self, line: &str) -> Command {
        self.command(&line.split(' ').collect::<Vec<_>>())
    }

    pub fn run(&self, line: &str) -> Ran {
        Ran::of(&mut self.line(line))
    }

    pub fn spawn(&self, line: &str) -> Child {
        self.line(line).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
    }
}

/// A finished command. It displays as its status and both streams, ready for a snapshot.
pub struct Ran {
    pub status: Option<i32>,
    pub signal: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    pub fn of(command: &mut Command) -> Self {
        command.output().unwrap().into()
    }

    pub fn after(child: Child) -> Self {
        child.wait_with_output().unwrap().into()
    }

    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "{self}");
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}\n{self}"))
    }

    #[track_caller]
    pub fn json_lines(&self) -> Vec<Value> {
        let parse = |line| serde_json::from_str(line).unwrap();
        self.stdout.lines().map(parse).collect()
    }
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        Self {
            status: output.status.code(),
            signal: output.status.signal(),
            stdout: String::from_utf8(output.stdout).unwrap(),
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }
}

impl fmt::Display for Ran {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (status, stdout, stderr) = (self.status.unwrap_or(-1), &self.stdout, &self.stderr);
        write!(formatter, "exit {status}\n--- stdout\n{stdout}--- stderr\n{stderr}")
    }
}
