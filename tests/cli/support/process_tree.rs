//! The processes below one that a test started, as Linux's /proc shows them.

use std::fs;
use std::process::Command;

/// A process and its descendants, each before its children.
pub fn tree(process: &str) -> Vec<String> {
    let threads = fs::read_dir(format!("/proc/{process}/task"));
    let threads = threads.into_iter().flatten().flatten();
    let lists =
        threads.filter_map(|thread| fs::read_to_string(thread.path().join("children")).ok());
    let children: String = lists.collect();
    let below = children.split_whitespace().flat_map(tree);
    [process.to_owned()].into_iter().chain(below).collect()
}

pub fn sleeper_below(process: &str) -> Option<String> {
    let name = |process: &str| fs::read_to_string(format!("/proc/{process}/comm"));
    let mut processes = tree(process).into_iter();
    processes.find(|process| name(process).is_ok_and(|name| name == "sleep\n"))
}

pub fn is_running(process: &str) -> bool {
    let status = fs::read_to_string(format!("/proc/{process}/status"));
    status.is_ok_and(|status| !status.contains("State:\tZ"))
}

pub fn kill(signal: &str, process: &str) {
    let script = format!("kill -s {signal} {process}");
    let status = Command::new("sh").args(["-c", &script]).status();
    assert!(status.unwrap().success());
}
