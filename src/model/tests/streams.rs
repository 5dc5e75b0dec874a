//! Streams of every format, cut anywhere.

use std::sync::Mutex;

use proptest::prelude::*;
use proptest::sample::Index;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Notify;

use super::*;
use crate::model::reading::Live;
use crate::model::redaction::Redaction;
use crate::model::{Finish, Usage};
use crate::properties::{cut, cuts, seeded};
use crate::workspace::Secret;

const TEXT: &str = "Voilà, adding 🧮";

#[track_caller]
fn assert_is_the_scripted_reply(reply: &Reply) {
    let usage = Usage {
        input_tokens: 100,
        output_tokens: 20,
        cache_read_tokens: 60,
        cache_write_tokens: 0,
    };
    assert_eq!((reply.text.as_str(), reply.finish, reply.usage), (TEXT, Finish::Complete, usage));
    assert_eq!(calls(reply), [r#"add {"numbers":[1,2]}"#, r#"add {"note":"é"}"#]);
    assert!(reply.reasoning.is_some());
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_stream_reads_the_same_wherever_it_is_cut(
        cuts in cuts(),
        newline in prop::sample::select(vec!["\n", "\r\n", "\r"]),
    ) {
        for (_, wire, stream) in FORMATS {
            let written = format!("\u{feff}{}", stream.replace('\n', newline));
            let reply = read(wire, cut(written.as_bytes(), &cuts), 0).unwrap();
            assert_is_the_scripted_reply(&reply);
            prop_assert_eq!(Ok(reply), read(wire, [stream.as_bytes()], 0));
        }
    }

    #[test]
    fn a_stream_that_stops_early_never_yields_part_of_a_reply(end in any::<Index>()) {
        for (_, wire, stream) in FORMATS {
            if let Ok(reply) = read(wire, [&stream.as_bytes()[..end.index(stream.len())]], 0) {
                prop_assert_eq!(calls(&reply), calls(&read(wire, [stream.as_bytes()], 0).unwrap()));
            }
        }
    }
}

#[test]
fn an_error_within_a_stream_fails_the_reply() {
    let errors = [
        json!({"error": {"message": "overloaded"}}),
        json!({"type": "response.failed", "response": {"instructions": "context window", "error": {"code": "server_error"}}}),
        json!({"type": "error", "error": {"type": "overloaded_error"}}),
        json!({"error": {"code": 503, "status": "UNAVAILABLE"}}),
    ];
    for ((_, wire, stream), error) in FORMATS.into_iter().zip(errors) {
        let (start, rest) = stream.split_at(stream.find("\n\n").unwrap() + 2);
        let pieces = [start, &events([error]), rest].concat();
        assert_eq!(read(wire, [pieces.as_bytes()], 0), Err(Cause::Transient));
    }
}

#[test]
fn each_format_may_answer_with_plain_json_and_say_that_it_was_cut_short() {
    let bodies = [
        completion("def f(", "length"),
        json!({"status": "incomplete", "output": [{"type": "message", "content": [{"text": "def f("}]}]}),
        json!({"type": "message", "stop_reason": "max_tokens", "content": [{"type": "text", "text": "def f("}]}),
        json!([{"candidates": [{"finishReason": "MAX_TOKENS", "content": {"parts": [{"text": "def f("}]}}]}]),
    ];
    for ((_, wire, _), body) in FORMATS.into_iter().zip(bodies) {
        let reply = read(wire, format!("{body:#}").as_bytes().chunks(3), 0).unwrap();
        assert_eq!((reply.text.as_str(), reply.finish), ("def f(", Finish::Truncated));
    }
}

#[test]
fn a_whole_reply_may_come_as_one_chunk() {
    let call = json!({"index": 0, "id": "a", "function": {"name": "add", "arguments": "{}"}});
    let choice =
        json!({"finish_reason": "tool_calls", "delta": {"content": null, "tool_calls": [call]}});
    let stream =
        events([json!({"usage": {"prompt_tokens": 5}, "choices": [choice]})]) + "data: [DONE]\n\n";
    let reply = read(Wire::ChatCompletions, [stream.as_bytes()], 0).unwrap();
    assert_eq!((calls(&reply), reply.usage.total()), (vec!["add {}".to_owned()], 5));
}

async fn accept_request(listener: &TcpListener) -> TcpStream {
    let mut stream = BufReader::new(listener.accept().await.unwrap().0);
    let (mut line, mut length) = (String::new(), 0);
    while stream.read_line(&mut line).await.unwrap() > 2 {
        length = line
            .strip_prefix("content-length:")
            .map_or(length, |value| value.trim().parse().unwrap());
        line.clear();
    }
    stream.read_exact(&mut vec![0; length]).await.unwrap();
    stream.into_inner()
}

#[tokio::test]
async fn over_http_the_answer_is_heard_before_a_stream_cut_at_random_has_ended() {
    for (seed, (prefix, _, stream)) in (0..12).zip(FORMATS.into_iter().cycle()) {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let scene = Scene::new(
            prefix,
            &format!("http://{}", listener.local_addr().unwrap()),
            "retries = 0\ntimeout_seconds = 60",
        );
        let (heard, has_heard) = (Mutex::new(String::new()), Notify::new());
        let serve = async {
            let (mut socket, mut random) =
                (accept_request(&listener).await, fastrand::Rng::with_seed(seed));
            socket.set_nodelay(true).unwrap();
            socket
                .write_all(b"HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n")
                .await
                .unwrap();
            let (start, end) = stream.as_bytes().split_at(stream.find('🧮').unwrap() + 1);
            for mut rest in [start, end] {
                while let Some(piece) = rest
                    .split_off(..random.usize(1..40).min(rest.len()))
                    .filter(|piece| !piece.is_empty())
                {
                    let size = format!("{:x}\r\n", piece.len());
                    // The client may hang up once it has the last event.
                    let _ = socket.write_all(&[size.as_bytes(), piece, b"\r\n"].concat()).await;
                }
                if heard.lock().unwrap().is_empty() {
                    let patience = std::time::Duration::from_mins(1);
                    tokio::time::timeout(patience, has_heard.notified()).await.unwrap();
                }
            }
            let _ = socket.write_all(b"0\r\n\r\n").await;
        };
        let on_text = |text: &str| {
            heard.lock().unwrap().push_str(text);
            has_heard.notify_one();
        };
        let (key, request) = (key(Role::Assistant), with_tools());
        let (reply, ()) = tokio::join!(scene.models.stream(&key, &request, &on_text), serve);
        assert_is_the_scripted_reply(&reply.unwrap());
        assert_eq!(*heard.lock().unwrap(), TEXT);
    }
}

#[test]
fn a_listener_hears_no_reasoning_no_call_and_no_key_however_the_text_arrives() {
    for (text, expected) in [
        ("<think>a draft</think>\nIf 1 < 2, yes", "If 1 < 2, yes"),
        ("Adding.\n<tool_call>{\"name\": \"add\"}</tool_call>", "Adding."),
        ("{\"name\": \"add\", \"arguments\": {}}", ""),
        ("It is made-up/key-0123.", "It is [redacted]."),
    ] {
        let heard = Mutex::new(String::new());
        let listener = |piece: &str| heard.lock().unwrap().push_str(piece);
        let mut live = Live::new(&listener);
        for end in 1..=text.len() {
            live.advance(&text[..end], true, &Redaction::of(Some(&Secret::new(KEY))));
        }
        assert_eq!(*heard.lock().unwrap(), expected);
    }
}

#[tokio::test]
async fn text_is_held_until_a_server_has_shown_that_it_does_not_start_with_reasoning() {
    let broken = |text| status(200, &events([json!({"choices": [{"delta": {"content": text}}]})]));
    let server = serve([
        broken("a draft"),
        saying("hm</think>One"),
        broken("a draft"),
        saying("Two"),
        broken("Thr"),
        broken("Tw"),
        saying("Twelve"),
    ])
    .await;
    let scene = Scene::new("compatible", &server.uri(), "");
    for expected in [vec!["One"], vec!["Two"], vec!["Thr", "\n", "Tw", "elve"]] {
        assert_eq!(scene.listen(&Request::new("", "Count")).await.1, expected);
    }
}
