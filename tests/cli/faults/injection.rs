//! Runs the binary under `shim.c`, with a fault at one of the calls that change its workspace.

use std::fmt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;

use tempfile::NamedTempFile;

use crate::support::{Ran, Workspace};

static SHIM: LazyLock<PathBuf> = LazyLock::new(|| {
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cli/faults/shim.c");
    // Renamed into place, because another run of the tests may have it loaded.
    let built = NamedTempFile::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap().into_temp_path();
    let flags = ["-shared", "-fPIC", "-pthread", "-Wall", source, "-ldl", "-o"];
    Ran::of(Command::new("cc").args(flags).arg(&built)).exits(0);
    let path = built.with_file_name("shim.so");
    built.persist(&path).unwrap();
    path
});

/// Each but the first is the number of its signal on Linux.
#[derive(Clone, Copy, Debug)]
pub enum Fault {
    FullDisk = 0,
    Interrupt = 2,
    Kill = 9,
    Pause = 19,
}

/// A call that changes the workspace. Those on the history are numbered apart, because their
/// number varies a little from run to run.
#[derive(Clone, Debug, Default)]
pub struct Point {
    /// Such as `files 12` or `history 3`.
    place: String,
    pub operation: String,
    pub path: String,
}

impl Point {
    pub fn is_in_history(&self) -> bool {
        self.place.starts_with("history")
    }

    pub fn is_in_library(&self) -> bool {
        self.path.starts_with("tools")
    }
}

impl fmt::Display for Point {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} ({} {})", self.place, self.operation, self.path)
    }
}

pub struct Watched {
    pub child: Child,
    log: NamedTempFile,
    point: Point,
}

impl Watched {
    pub fn start(workspace: &Workspace, line: &str, fault: Fault, point: &Point) -> Self {
        let log = NamedTempFile::new().unwrap();
        let mut command = workspace.line(line);
        command.env("LD_PRELOAD", &*SHIM).env("FAULT_ROOT", workspace.path(""));
        command.env("FAULT_LOG", log.path()).env("FAULT_POINT", &point.place);
        command.env("FAULT", (fault as u8).to_string());
        if workspace.path("tmp").exists() {
            command.env("TMPDIR", workspace.path("tmp"));
        }
        let child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        Self { child, log, point: point.clone() }
    }

    /// Fails unless the command got as far as its fault.
    #[track_caller]
    pub fn wait(self) -> Ran {
        let ran = Ran::after(self.child);
        let is_reached = points(&self.log).iter().any(|point| point.place == self.point.place);
        assert!(is_reached, "{} was never reached\n{ran}", self.point);
        ran
    }
}

#[track_caller]
pub fn strike(workspace: &Workspace, line: &str, fault: Fault, point: &Point) -> Ran {
    Watched::start(workspace, line, fault, point).wait()
}

/// Runs a command with no fault, and gives its points in order.
#[track_caller]
pub fn survey(workspace: &Workspace, line: &str) -> Vec<Point> {
    let Watched { child, log, .. } =
        Watched::start(workspace, line, Fault::Kill, &Point::default());
    Ran::after(child).exits(0);
    points(&log)
}

fn points(log: &NamedTempFile) -> Vec<Point> {
    let point = |line: &str| {
        let words: Vec<_> = line.splitn(4, ' ').collect();
        Point { place: words[..2].join(" "), operation: words[2].into(), path: words[3].into() }
    };
    std::fs::read_to_string(log).unwrap().lines().map(point).collect()
}
