//! MCP in both directions, against the official Python SDK.

mod calling;
mod serving;

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, ChildStderr, Command, Stdio};

use crate::support::Workspace;

/// The interpreter that has the SDK, and the path of a script in this folder.
fn python(script: &str) -> [String; 2] {
    let root = env!("CARGO_MANIFEST_DIR");
    let python = format!("{root}/.venv/bin/python");
    assert!(Path::new(&python).exists(), "`make .venv/installed` installs the SDK");
    [python, format!("{root}/tests/cli/mcp/{script}")]
}

/// Runs a script in the workspace, with no more of the environment than the binary gets.
fn script(workspace: &Workspace, script: &str, argument: &str) -> Command {
    let [python, script] = python(script);
    let mut command = workspace.program(&python);
    command.args([&script, argument]);
    command
}

/// A process that ends with the test.
struct Background {
    child: Child,
    stderr: BufReader<ChildStderr>,
}

impl Background {
    fn start(command: &mut Command) -> Self {
        let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
        let stderr = BufReader::new(child.stderr.take().unwrap());
        Self { child, stderr }
    }

    /// The last word of the next line on stderr.
    fn announced(&mut self) -> String {
        let mut line = String::new();
        self.stderr.read_line(&mut line).unwrap();
        line.split_whitespace().last().unwrap().to_owned()
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
