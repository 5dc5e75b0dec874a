//! The answer reaches stdout while the model is still writing it.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::process::Stdio;

use serde_json::json;

use crate::support::Workspace;

fn event(text: &str, finish: Option<&str>) -> String {
    // Reasoning in a field of its own shows that the text is all answer.
    let delta = json!({"reasoning_content": "Hm.", "content": text});
    let choice = json!({"index": 0, "delta": delta, "finish_reason": finish});
    format!("data: {}\n\n", json!({"choices": [choice]}))
}

#[test]
fn the_first_words_are_shown_before_the_rest_is_sent_and_escape_codes_are_defused() {
    let (listener, workspace) = (TcpListener::bind("127.0.0.1:0").unwrap(), Workspace::new());
    let address = listener.local_addr().unwrap();
    workspace.add_settings(&format!(
        "[model]\nname = 'compatible:scripted'\nbase_url = 'http://{address}/v1'\nretries = 0\ntimeout_seconds = 60"
    ));
    let mut command = workspace.command(&["ask", "Well?"]);
    let mut evolve = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut stdout = evolve.stdout.take().unwrap();

    let (mut server, _) = listener.accept().unwrap();
    server.read_exact(&mut [0]).unwrap();
    let head = "HTTP/1.1 200 OK\r\ncontent-type: text/event-stream\r\nconnection: close\r\n\r\n";
    write!(server, "{head}{}", event("First words, and", None)).unwrap();
    let mut first = [0; 5];
    stdout.read_exact(&mut first).unwrap();
    assert_eq!(&first, b"First");

    let end = event(" \u{1b}[2J the rest.", Some("stop"));
    write!(server, "{end}data: [DONE]\n\n").unwrap();
    server.shutdown(std::net::Shutdown::Write).unwrap();
    let rest = std::io::read_to_string(stdout).unwrap();
    assert_eq!(rest, " words, and \\u{1b}[2J the rest.\n");
    assert!(evolve.wait().unwrap().success());
}
