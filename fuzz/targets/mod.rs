//! A fuzz target for each parser that this project wrote. A target panics when a law is broken.
//!
//! Each other file here is compiled as a child of the module that it tests, so that no parser has
//! to be public. `fuzz/run` fuzzes them, and `cargo test` runs them over their seeds.

use Target::{Bytes, Text};

use crate::{batch, export, flow, library, mcp, model, sandbox, task, workspace};

enum Target {
    Bytes(fn(&[u8])),
    Text(fn(&str)),
}

const TARGETS: &[(&str, Target)] = &[
    ("frames", Bytes(sandbox::fuzz::frames)),
    ("proxy_target", Text(sandbox::fuzz::proxy_target)),
    ("site_path", Text(sandbox::fuzz::site_path)),
    ("traffic", Bytes(sandbox::fuzz::traffic)),
    ("requirement", Text(sandbox::fuzz::requirement)),
    ("stream_chat", Bytes(model::fuzz::chat)),
    ("stream_responses", Bytes(model::fuzz::responses)),
    ("stream_anthropic", Bytes(model::fuzz::anthropic)),
    ("stream_gemini", Bytes(model::fuzz::gemini)),
    ("server_error", Text(model::fuzz::server_error)),
    ("embeddings", Text(model::fuzz::embeddings)),
    ("reply_json", Text(model::fuzz::reply_json)),
    ("reply_code", Text(model::fuzz::reply_code)),
    ("written_calls", Text(model::fuzz::written_calls)),
    ("recording", Bytes(model::fuzz::recording)),
    ("model_address", Text(model::fuzz::address)),
    ("task_json", Bytes(task::fuzz::json)),
    ("task_yaml", Bytes(task::fuzz::yaml)),
    ("task_csv", Bytes(task::fuzz::csv)),
    ("task_xlsx", Bytes(task::fuzz::xlsx)),
    ("task_unnamed", Bytes(task::fuzz::unnamed)),
    ("numbers", Text(task::fuzz::numbers)),
    ("words", Text(task::fuzz::words)),
    ("flow", Bytes(flow::fuzz::flow)),
    ("flow_template", Text(flow::fuzz::template)),
    ("exported_template", Text(export::fuzz::template)),
    ("dotenv", Text(workspace::fuzz::dotenv)),
    ("host_rule", Text(workspace::fuzz::host_rule)),
    ("settings", Bytes(workspace::fuzz::settings)),
    ("results", Bytes(batch::fuzz::results)),
    ("shard", Text(batch::fuzz::shard)),
    ("journal", Bytes(library::fuzz::journal)),
    ("library_files", Bytes(library::fuzz::files)),
    ("mcp_files", Bytes(mcp::fuzz::files)),
];

/// Runs one target on one input.
///
/// # Panics
///
/// If the input shows a fault, or there is no such target.
pub fn run(name: &str, input: &[u8]) {
    match TARGETS.iter().find(|(known, _)| *known == name).map(|(_, target)| target) {
        Some(Bytes(target)) => target(input),
        Some(Text(target)) => target(&String::from_utf8_lossy(input)),
        None => unreachable!("there is no target {name}"),
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;
    use std::fs;

    use super::*;

    #[test]
    fn every_target_has_seeds_and_survives_them_and_its_past_findings() {
        let mut seeded = BTreeSet::new();
        for seed in glob::glob("fuzz/seeds/*/*").unwrap().map(Result::unwrap) {
            let name = seed.iter().nth(2).unwrap().to_str().unwrap();
            let input = fs::read(&seed).unwrap();
            assert!(std::panic::catch_unwind(|| run(name, &input)).is_ok(), "{}", seed.display());
            seeded.insert(name.to_owned());
        }
        assert_eq!(seeded, TARGETS.iter().map(|(name, _)| (*name).to_owned()).collect());
    }
}
