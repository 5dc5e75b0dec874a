//! The recordings here are of scripted replies, made by the recorder itself.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde_json::{Value, json};
use tempfile::TempDir;

use super::{request_count, saying, serve, settings};
use crate::error::{Fault, Result};
use crate::model::{CallKey, Finish, Models, Recordings, Reply, Request, Role};
use crate::workspace::Workspace;

struct Scratch {
    _folder: TempDir,
    workspace: Workspace,
    path: PathBuf,
}

impl Scratch {
    fn new() -> Self {
        let folder = TempDir::new().unwrap();
        Self {
            workspace: Workspace::open(folder.path()).unwrap(),
            path: folder.path().join("replies.jsonl"),
            _folder: folder,
        }
    }

    fn recording(&self) -> Result<Models> {
        Models::new(&self.workspace, Recordings { record: Some(self.path.clone()), replay: None })
    }

    fn replaying(&self) -> Result<Models> {
        Models::new(&self.workspace, Recordings { record: None, replay: Some(self.path.clone()) })
    }

    fn record(&self, attempt: u32, text: &str) {
        let reply = Reply { text: text.to_owned(), finish: Finish::Complete, ..Reply::default() };
        self.recording().unwrap().record(&key(attempt), &reply).unwrap();
    }

    async fn replay(&self, attempt: u32) -> Result<String> {
        Ok(self.replaying()?.complete(&key(attempt), &Request::default()).await?.text)
    }
}

fn key(attempt: u32) -> CallKey {
    CallKey {
        family: "invoices".to_owned(),
        role: Role::Builder,
        tool: Some("parse_total".to_owned()),
        attempt,
        examples: "0a1b".to_owned(),
        effort: None,
    }
}

fn lines(path: &Path) -> Vec<Value> {
    let text = fs::read_to_string(path).unwrap();
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[tokio::test]
async fn a_replay_gives_the_recorded_reply_to_a_reworded_prompt_without_the_server() {
    let (server, mut scratch) = (serve([saying("code")]).await, Scratch::new());
    scratch.workspace.settings.model = settings(&server.uri());
    let recorder = scratch.recording().unwrap();
    let reply = recorder.complete(&key(1), &Request::new("Rules", "Build")).await.unwrap();
    let line = json!({
        "version": 1,
        "key": {"family": "invoices", "role": "builder", "tool": "parse_total", "attempt": 1, "examples": "0a1b"},
        "model": "compatible:scripted",
        "reply": {"text": "code", "finish": "complete", "usage": {"input_tokens": 11, "output_tokens": 7}},
    });
    assert_eq!(lines(&scratch.path), [line]);

    scratch.workspace.settings.model.name = Some("compatible:another".to_owned());
    let player = scratch.replaying().unwrap();
    let reply = Reply { duration: Duration::ZERO, ..reply };
    assert_eq!(player.complete(&key(1), &Request::new("New", "Words")).await, Ok(reply));
    assert!(player.complete(&key(2), &Request::default()).await.is_err());
    assert!(player.check().await.unwrap().starts_with("a replay of"));
    assert_eq!(player.name(Role::Judge).unwrap(), "compatible:scripted");
    assert_eq!(
        (recorder.is_replay(), player.is_replay(), request_count(&server).await),
        (false, true, 1)
    );
}

#[tokio::test]
async fn a_miss_names_the_key_and_the_nearest_recorded() {
    let scratch = Scratch::new();
    for attempt in 1..=4 {
        scratch.record(attempt, "code");
    }
    let message = scratch.replay(5).await.unwrap_err().message;
    insta::assert_snapshot!(message.replace(scratch.path.to_str().unwrap(), "FILE"), @r"
    FILE: no reply is recorded for family invoices, builder of parse_total, attempt 5, examples 0a1b
      nearest: family invoices, builder of parse_total, attempt 4, examples 0a1b
      nearest: family invoices, builder of parse_total, attempt 3, examples 0a1b
      nearest: family invoices, builder of parse_total, attempt 2, examples 0a1b
    ");
}

#[tokio::test]
async fn a_later_reply_wins_and_a_repeated_one_is_written_once() {
    let scratch = Scratch::new();
    for text in ["old", "new", "new"] {
        scratch.record(1, text);
    }
    assert_eq!(scratch.replay(1).await.unwrap(), "new");
    assert_eq!(lines(&scratch.path).len(), 2);
}

#[tokio::test]
async fn a_run_killed_at_any_byte_keeps_its_earlier_replies_and_can_go_on() {
    let scratch = Scratch::new();
    scratch.record(1, "kept");
    let first = fs::read(&scratch.path).unwrap().len();
    scratch.record(2, "caf\u{e9}\n\u{1}");
    let whole = fs::read(&scratch.path).unwrap();
    for cut in first - 1..whole.len() {
        fs::write(&scratch.path, &whole[..cut]).unwrap();
        assert_eq!(scratch.replay(1).await.as_deref(), Ok("kept"), "cut at {cut}");
    }
    for cut in [first - 1, first + 3, first + 40] {
        fs::write(&scratch.path, &whole[..cut]).unwrap();
        scratch.record(2, "caf\u{e9}\n\u{1}");
        assert_eq!(fs::read(&scratch.path).unwrap(), whole);
    }
}

#[tokio::test]
async fn a_recording_reads_the_same_however_it_was_saved() {
    let scratch = Scratch::new();
    scratch.record(1, "caf\u{e9}");
    let windows =
        format!("\u{feff}{}\n", fs::read_to_string(&scratch.path).unwrap()).replace('\n', "\r\n");
    let wide = |encode: fn(u16) -> [u8; 2]| windows.encode_utf16().flat_map(encode).collect();
    for bytes in [wide(u16::to_le_bytes), wide(u16::to_be_bytes), windows.clone().into_bytes()] {
        fs::write(&scratch.path, bytes).unwrap();
        scratch.record(2, "added");
        assert_eq!(scratch.replay(1).await.unwrap(), "caf\u{e9}");
    }
}

#[test]
fn another_kind_of_file_is_refused_with_its_line_and_left_alone() {
    let scratch = Scratch::new();
    for (text, cause) in [
        ("\n{\"input\": 1}\n", ":2: not a line of a recording: it has no `version`"),
        ("notes", ":1: not a line of a recording: it is not JSON"),
        ("{\"version\":1,\n{}\n", ":1: not a line of a recording: it is not JSON"),
        ("{\"version\":3}", ":1: the recording has version 3, and this evolve reads version 2"),
    ] {
        fs::write(&scratch.path, text).unwrap();
        for opened in [scratch.recording(), scratch.replaying()] {
            let message = opened.err().unwrap().message;
            assert!(message.ends_with(cause), "{message}");
        }
        assert_eq!(fs::read_to_string(&scratch.path).unwrap(), text);
    }
}

#[tokio::test]
async fn with_no_model_the_first_call_says_how_to_name_one() {
    let models = Models::new(&Scratch::new().workspace, Recordings::default()).unwrap();
    let error = models.complete(&key(1), &Request::default()).await.unwrap_err();
    assert_eq!((error.fault, error.message.as_str()), (Fault::Input, "no model is set"));
    assert!(error.hint.unwrap().contains("--model"));
}
