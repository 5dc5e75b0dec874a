//! The proxy, from a tool's side. Every server here is one that the test starts, on loopback.

mod clients;
mod guards;
mod hangups;
mod outages;
mod replay;
mod server;
mod sites;

use std::fmt::Write;
use std::process::Command;

use crate::support::{Ran, Workspace};
use server::Server;

/// A workspace and two servers. `ONE` and `TWO` stand for their addresses in what goes in and comes
/// out, and `PORT` for the first one's port. The host trusts the first one's certificate alone.
struct Web {
    workspace: Workspace,
    one: Server,
    two: Server,
}

impl Web {
    fn new(settings: &str) -> Self {
        let web = Self { workspace: Workspace::new(), one: Server::start(), two: Server::start() };
        web.workspace.write("trusted.pem", &web.one.certificate);
        web.write("evolve.toml", &format!("[network]\n{settings}"));
        web
    }

    fn names(&self) -> [(&'static str, String); 3] {
        [
            ("ONE", self.one.address.to_string()),
            ("TWO", self.two.address.to_string()),
            (":PORT", format!(":{}", self.one.address.port())),
        ]
    }

    fn filled(&self, text: &str) -> String {
        let fill = |text: String, (name, value): (&str, String)| text.replace(name, &value);
        self.names().into_iter().fold(text.to_owned(), fill)
    }

    fn steady(&self, text: &str) -> String {
        let hide = |text: String, (name, value): (&str, String)| text.replace(&value, name);
        self.names().into_iter().fold(text.to_owned(), hide)
    }

    fn write(&self, path: &str, text: &str) {
        self.workspace.write(path, self.filled(text));
    }

    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = self.workspace.command(arguments);
        command.env("SSL_CERT_FILE", self.workspace.path("trusted.pem"));
        command
    }

    /// The command that runs `body` as a tool. Its `show` prints a response on one line.
    fn tool(&self, body: &str) -> Command {
        let body = body.replace('\n', "\n    ");
        let source = format!(
            "import requests\n\n\
             def show(response):\n    print(response.status_code, response.text.strip())\n\n\
             def visit() -> None:\n    'Visits.'\n    {body}\n"
        );
        self.write("tools/visit.py", &source);
        self.command(&["--json", "tools", "call", "visit"])
    }

    /// How the call ended, what it printed, and the audit.
    fn transcript(&self, command: &mut Command) -> String {
        let call = Ran::of(command).json();
        let [status, error, printed] =
            ["status", "error", "printed"].map(|key| call[key].as_str().unwrap_or_default());
        let ending = format!("{status} {error}");
        let text = format!("{}\n{printed}--- audit\n{}", ending.trim(), self.audit());
        self.steady(&text)
    }

    fn visit(&self, body: &str) -> String {
        self.transcript(&mut self.tool(body))
    }

    /// Sorted, since a browser's requests come in any order.
    fn audit(&self) -> String {
        let events = self.workspace.evolve(&["--json", "audit"]).json_lines();
        let line = |event: &serde_json::Value| {
            let [decision, operation, target, reason] =
                ["decision", "operation", "target", "reason"]
                    .map(|key| event[key].as_str().unwrap());
            let mut line = format!("{decision} {operation} {target}");
            if event["count"] != 1 {
                write!(line, " x{}", event["count"]).unwrap();
            }
            self.steady(&format!("{line}: {reason}\n"))
        };
        let mut lines: Vec<_> = events.iter().map(line).collect();
        lines.sort();
        lines.concat()
    }
}
