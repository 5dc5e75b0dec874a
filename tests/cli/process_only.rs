//! `--isolation process`: its environment, its refusals, and what is left after a kill.

use std::fs;
use std::os::unix::fs::{MetadataExt, symlink};
use std::path::PathBuf;
use std::process::{Command, Stdio};

use insta::assert_snapshot;

use crate::support::process_tree::{is_running, kill, sleeper_below, tree};
use crate::support::{Ran, Workspace, eventually};

const NAP: &str = r#"import os


def nap() -> None:
    """Becomes a program that sleeps, which is easy to see from outside."""
    os.execv("/bin/sleep", ["sleep", "600"])
"#;

fn workspace() -> Workspace {
    let workspace = Workspace::new();
    workspace.write("evolve.toml", "[sandbox]\nisolation = 'process'\n");
    workspace.write("nap.py", NAP);
    workspace
}

/// The folders of the environment that is in use, from the mounts that a call has.
fn parts(workspace: &Workspace) -> Vec<PathBuf> {
    let source = "def mounts() -> str:\n    \"\"\"Its mounts.\"\"\"\n    return open('/proc/self/mountinfo').read()\n";
    workspace.write("mounts.py", source);
    workspace.evolve(&["tools", "add", "mounts.py"]).exits(0);
    let mounts = workspace.evolve(&["tools", "call", "mounts"]).exits(0).stdout;
    let usual = || std::env::home_dir().unwrap().join(".cache");
    let cache = std::env::var_os("XDG_CACHE_HOME").map_or_else(usual, PathBuf::from);
    let entries = fs::read_dir(cache.join("evolve/sandbox")).unwrap();
    let paths = entries.map(|entry| entry.unwrap().path());
    let is_mounted = |path: &PathBuf| {
        mounts.contains(&format!("sandbox/{}", path.file_name().unwrap().display()))
    };
    paths.filter(is_mounted).collect()
}

#[test]
fn a_call_has_its_own_namespaces_is_never_root_and_does_not_outlive_a_kill() {
    let workspace = workspace();
    workspace.evolve(&["tools", "add", "nap.py"]).exits(0);
    let mut call = workspace.command(&["tools", "call", "nap", "--timeout", "600"]);
    let mut evolve = call.stdout(Stdio::null()).spawn().unwrap();
    let id = evolve.id().to_string();
    let sleeper = eventually(|| sleeper_below(&id));

    for kind in ["user", "mnt", "pid", "net", "ipc", "uts"] {
        let namespace =
            |process: &str| fs::read_link(format!("/proc/{process}/ns/{kind}")).unwrap();
        assert_ne!(namespace(&sleeper), namespace(&id), "{kind}");
    }
    assert_ne!(fs::metadata(format!("/proc/{sleeper}")).unwrap().uid(), 0);

    let processes = tree(&id);
    kill("KILL", &id);
    evolve.wait().unwrap();
    eventually(|| (!processes.iter().any(|process| is_running(process))).then_some(()));
}

#[test]
fn without_user_namespaces_it_refuses_with_the_cause_and_the_next_step() {
    let workspace = workspace();
    // A user with no mapping in its namespace may not create another.
    let mut command = Command::new("unshare");
    command.args(["--user", env!("CARGO_BIN_EXE_evolve"), "tools", "add", "nap.py"]);
    assert_snapshot!(Ran::of(command.current_dir(workspace.path(""))), @"
    exit 3
    --- stdout
    --- stderr
    error: process isolation is not available: cannot create namespaces: [Errno 1] Operation not permitted
    hint: process isolation needs Linux 5.14 with Landlock, and user namespaces: check the sysctls user.max_user_namespaces and, on Ubuntu, kernel.apparmor_restrict_unprivileged_userns; or use `--isolation docker`
    ");
}

#[test]
fn it_is_not_chosen_in_the_place_of_a_missing_engine() {
    let workspace = workspace();
    workspace.evolve(&["tools", "add", "nap.py"]).exits(0);
    let mut command = Command::new(env!("CARGO_BIN_EXE_evolve"));
    workspace.write("evolve.toml", "");
    command.args(["tools", "call", "nap"]).current_dir(workspace.path(""));
    let ran = Ran::of(command.env("DOCKER_HOST", "unix://absent.sock")).exits(3);
    assert!(ran.stderr.contains("no Docker engine answers"), "{ran}");
}

#[test]
fn a_build_makes_only_the_part_that_is_missing_and_clears_what_a_killed_one_left() {
    let workspace = workspace();
    let parts = parts(&workspace);
    assert_eq!(parts.len(), 3);
    workspace.write("cache/evolve/sandbox/unfinished-earlier/half", "");
    let cache = workspace.path("cache/evolve/sandbox");
    for part in &parts {
        let name = part.file_name().unwrap().to_str().unwrap();
        if !name.starts_with("runner-") {
            symlink(part, cache.join(name)).unwrap();
        }
    }
    let evolve = |arguments: &[&str]| {
        Ran::of(workspace.command(arguments).env("XDG_CACHE_HOME", workspace.path("cache")))
    };
    assert_snapshot!(evolve(&["tools", "add", "nap.py"]), @"
    exit 3
    --- stdout
    --- stderr
    error: the sandbox's environment is not built, or is out of date
    hint: run `evolve --isolation process sandbox build`
    ");
    assert_eq!(evolve(&["sandbox", "build"]).exits(0).stderr, "Adding the runner\n");
    assert!(!cache.join("unfinished-earlier").exists());
    assert_eq!(evolve(&["sandbox", "build"]).exits(0).stderr, "");
    evolve(&["tools", "add", "nap.py"]).exits(0);
}

#[test]
fn a_build_without_python_says_what_to_install() {
    let workspace = workspace();
    let mut command = workspace.command(&["sandbox", "build"]);
    command.env("XDG_CACHE_HOME", workspace.path("cache"));
    assert_snapshot!(Ran::of(command.env("EVOLVE_SANDBOX_PYTHON", "./absent")), @"
    exit 3
    --- stdout
    --- stderr
    error: no Python 3.11 with venv and ssl was found; tried ./absent
    hint: install one outside /tmp (python3.11-venv, or `uv python install 3.11`), and name it in EVOLVE_SANDBOX_PYTHON if it is not on the PATH
    ");
}
