//! The host's side against scripted frames: those of an unsound runner, and unlucky timing.

use std::time::Duration;

use bytes::BytesMut;
use serde_json::json;
use tokio::io::AsyncWriteExt;
use tokio_util::codec::Encoder;

use super::frame::{Codec, Frame, Kind, channel};
use super::*;
use crate::sandbox::egress::Egress;
use crate::sandbox::limits::Limits;
use crate::sandbox::{Action, Job, Outcome, Status};
use crate::workspace::Workspace;
use crate::workspace::settings::SandboxSettings;

const SUCCESS: &str = r#"{"status": "ok", "printed": "", "events": []}"#;

fn frame(kind: Kind, call: u32, channel: u32, payload: &str) -> Frame {
    Frame { kind, call, channel, payload: payload.to_owned().into() }
}

fn answer(call: u32, output: &str, report: &str) -> Vec<Frame> {
    vec![
        frame(Kind::Started, call, channel::CONTROL, ""),
        frame(Kind::Data, call, channel::OUTPUT, output),
        frame(Kind::Data, call, channel::REPORT, report),
        frame(Kind::Finished, call, channel::CONTROL, ""),
    ]
}

/// The first call on a connection whose runner sends `frames` and then falls silent.
async fn run(frames: Vec<Frame>) -> Result<Outcome, Failure> {
    let mut script = BytesMut::new();
    let ready = frame(Kind::Ready, 0, channel::CONTROL, r#"{"landlock": 1}"#);
    for frame in [vec![ready], frames].concat() {
        Codec.encode(frame, &mut script).unwrap();
    }
    let (reader, mut runner) = tokio::io::duplex(script.len());
    runner.write_all(&script).await.unwrap();
    let link = Link { reader: Box::pin(reader), writer: Box::pin(tokio::io::sink()) };
    let mut setup = Setup { limits: Limits::new(&SandboxSettings::default()), newest_landlock: 1 };
    setup.limits.output_bytes = 1000;
    let workspace = Workspace::open(tempfile::tempdir().unwrap().path()).unwrap();
    let egress = Egress::new(&workspace).unwrap();
    let mut connection = Connection::open(link, setup, &egress).await.unwrap();
    let path = String::new();
    let job = Job::new(Action::Test { path });
    connection.run(&job, Duration::from_millis(10)).await
}

#[tokio::test]
async fn frames_of_another_call_are_ignored() {
    let frames = [answer(7, "\"late\"", SUCCESS), answer(1, "2", SUCCESS)];
    assert_eq!(run(frames.concat()).await.unwrap().output, json!(2));
}

#[tokio::test]
async fn malformed_output_is_the_fault_of_the_tool() {
    for output in ["", "{", &"[".repeat(1000)] {
        let outcome = run(answer(1, output, SUCCESS)).await.unwrap();
        assert_eq!(outcome.status, Status::Error);
    }
}

#[tokio::test]
async fn malformed_report_or_excess_data_ends_the_connection() {
    for frames in [answer(1, "2", "{}"), answer(1, &"2".repeat(1001), SUCCESS)] {
        let result = run(frames).await;
        assert!(matches!(result, Err(Failure::Midway(_))), "{result:?}");
    }
}

#[tokio::test]
async fn host_keeps_the_deadline_when_the_runner_does_not() {
    let result = run(vec![frame(Kind::Started, 1, channel::CONTROL, "")]).await;
    let Err(Failure::Unresponsive(outcome)) = result else {
        panic!("{result:?}");
    };
    assert_eq!(outcome.status, Status::Timeout);
}

#[tokio::test]
async fn runner_cannot_report_requests() {
    let event = |operation, decision| {
        json!({"kind": "network", "operation": operation, "target": "http://shop.example/",
               "decision": decision, "reason": "", "count": 1})
    };
    let own = event("connect", "denied");
    let events = [event("GET", "denied"), event("connect", "allowed"), own.clone()];
    let report = json!({"status": "ok", "printed": "", "events": events});
    let outcome = run(answer(1, "2", &report.to_string())).await.unwrap();
    assert_eq!(json!(outcome.events), json!([own]));
}

fn get(host: &str) -> String {
    format!("GET http://{host}.example/ HTTP/1.1\r\n\r\n")
}

/// The denials of a call whose runner sends `tunnel`'s frames for each channel, and at once
/// finishes.
async fn denials(channels: u32, tunnel: &[(Kind, &str)]) -> Vec<(String, u64)> {
    let frames_of = |channel| tunnel.iter().map(move |(kind, data)| frame(*kind, 1, channel, data));
    let mut frames = answer(1, "2", SUCCESS);
    frames.splice(1..1, (1..=channels).flat_map(frames_of));
    let outcome = run(frames).await.unwrap();
    let mut denials: Vec<_> = outcome.denials().map(|it| (it.target.clone(), it.count)).collect();
    denials.sort();
    denials
}

#[tokio::test]
async fn request_that_arrives_together_with_its_hang_up_is_recorded() {
    let tunnel = [(Kind::Connect, ""), (Kind::Relay, &get("first")), (Kind::Close, &get("last"))];
    let expected = ["first", "last"].map(|host| (format!("http://{host}.example/"), 200));
    assert_eq!(denials(200, &tunnel).await, expected);
}

#[tokio::test]
async fn connection_beyond_the_limit_is_recorded() {
    let denials = denials(515, &[(Kind::Connect, "")]).await;
    assert_eq!(denials, [("(unread)".to_owned(), 3)]);
}
