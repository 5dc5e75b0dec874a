use std::time::Duration;

use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpSocket};
use wiremock::MockServer;

use super::{KEY, Scene, request_count, saying, serve, status};
use crate::error::{Error, Fault};
use crate::model::{Message, Request};

async fn failure(url: &str, more: &str) -> Error {
    Scene::new("compatible", url, more).ask(&Request::new("", "Hello")).await.unwrap_err()
}

fn scene(server: &MockServer) -> Scene {
    Scene::new("compatible", &server.uri(), "")
}

#[tokio::test]
async fn a_request_holds_the_conversation_and_the_key_and_nothing_more() {
    let server = serve([saying("first"), saying("second")]).await;
    let client =
        Scene::new("compatible", &format!("{}/v1/", server.uri()), "max_output_tokens = 64");
    let mut request = Request::new("Be brief", "Hello");
    let first = client.ask(&request).await.unwrap();
    request.messages.extend([Message::assistant(&first), Message::user("Again")]);
    let second = client.ask(&request).await.unwrap();
    assert_eq!((second.text.as_str(), second.usage.total()), ("second", 18));

    let sent = server.received_requests().await.unwrap().remove(1);
    assert_eq!(sent.url.path(), "/v1/chat/completions");
    assert_eq!(sent.headers["authorization"], format!("Bearer {KEY}"));
    let messages =
        [("system", "Be brief"), ("user", "Hello"), ("assistant", "first"), ("user", "Again")];
    let messages = messages.map(|(role, content)| json!({"role": role, "content": content}));
    assert_eq!(
        sent.body_json::<Value>().unwrap(),
        json!({"model": "scripted", "messages": messages, "max_tokens": 64})
    );
}

#[tokio::test]
async fn a_failure_that_may_pass_is_tried_again() {
    let failures = [
        status(429, "slow down"),
        status(502, "<html>Bad gateway</html>"),
        status(200, r#"{"choices": [], "error": {"message": "overloaded"}}"#),
        status(200, r#"{"choices": []}"#),
        status(200, r#"{"choices": [{"mess"#),
    ];
    let recoveries = failures.map(|failure| async {
        let server = serve([failure, saying("at last")]).await;
        let reply = scene(&server).ask(&Request::new("", "Hello")).await;
        assert_eq!(reply.unwrap().text, "at last");
    });
    futures::future::join_all(recoveries).await;
}

#[tokio::test]
async fn retries_end_with_the_last_cause() {
    let server = serve((1..10).map(|number| status(503, &format!("busy {number}")))).await;
    let error = failure(&server.uri(), "").await;
    assert!(error.message.ends_with("failed (5 tries): HTTP 503: busy 5"), "{error}");
}

#[tokio::test]
async fn a_failure_that_will_not_pass_is_reported_at_once_without_the_key() {
    let elsewhere = serve([]).await;
    let mut report = Vec::new();
    for response in [
        status(401, r#"{"error": {"message": "Wrong key: made-up\/key-0123"}}"#),
        status(404, r#"{"error": "model 'scripted' not found"}"#),
        status(429, r#"{"error": {"message": "Quota exceeded", "code": "insufficient_quota"}}"#),
        status(200, r#"{"error": {"message": "No credit", "code": 402}}"#),
        status(400, r#"{"message": "The maximum context length is 4096"}"#),
        status(422, "\u{1b}[2Jbad\nfield made-up/key-0123"),
        status(200, "<html>Welcome</html>"),
        status(200, &" ".repeat(9 << 20)),
        status(307, "").insert_header("location", elsewhere.uri()),
    ] {
        let server = serve([response]).await;
        let error = failure(&server.uri(), "").await;
        assert_eq!((error.fault, request_count(&server).await), (Fault::Environment, 1), "{error}");
        report.push(
            format!("{error}\n  {}", error.hint.as_ref().unwrap()).replace(&server.uri(), "URL"),
        );
    }
    assert_eq!(request_count(&elsewhere).await, 0);
    insta::assert_snapshot!(report.join("\n"), @r"
    compatible:scripted at URL refused access: HTTP 401: Wrong key: [redacted]
      check the key in SCRIPTED_KEY
    compatible:scripted at URL was not found: HTTP 404: model 'scripted' not found
      check the model's name, and the base URL, which usually ends in /v1
    compatible:scripted at URL has no quota left: HTTP 429: Quota exceeded
      add credit or wait for the quota, then run again
    compatible:scripted at URL has no quota left: HTTP 200: No credit
      add credit or wait for the quota, then run again
    compatible:scripted at URL cannot take so long a request: HTTP 400: The maximum context length is 4096
      raise the server's context size, or lower `excerpt_bytes` under [run]
    compatible:scripted at URL rejected the request: HTTP 422: [2Jbad field [redacted]
      check the model's name and the settings under [model]
    compatible:scripted at URL did not answer as a model: the reply is not JSON: <html>Welcome</html>
      check the base URL, which usually ends in /v1
    compatible:scripted at URL did not answer as a model: the reply is larger than 8 MB
      check the base URL, which usually ends in /v1
    compatible:scripted at URL redirects elsewhere: HTTP 307
      redirects are not followed; make the final address the base URL
    ");
}

#[tokio::test]
async fn a_refused_connection_is_given_up_early() {
    // Bound but not listening: the port is ours, and refuses.
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let url = format!("http://{}/v1?key=in-the-query", socket.local_addr().unwrap());
    let message = failure(&url, "").await.message;
    assert!(message.contains("/v1 cannot be reached (3 tries)"), "{message}");
    assert!(!message.contains("in-the-query"), "{message}");
}

#[tokio::test]
async fn a_stalled_server_times_out_and_is_tried_once_more() {
    let server = serve(vec![saying("late").set_delay(Duration::from_mins(10)); 2]).await;
    let error = failure(&server.uri(), "timeout_seconds = 0.2").await;
    assert!(error.message.contains("did not answer in time (2 tries)"), "{error}");
}

#[tokio::test]
async fn a_connection_dropped_within_a_reply_is_tried_again() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(async move {
        while let Ok((mut stream, _)) = listener.accept().await {
            stream.read_u8().await.unwrap();
            stream.write_all(b"HTTP/1.1 200 OK\r\ncontent-length: 99\r\n\r\n{").await.unwrap();
        }
    });
    let error = failure(&url, "retries = 1").await;
    assert!(error.message.contains("failed (2 tries)"), "{error}");
}

#[tokio::test]
async fn the_check_says_whether_the_server_lists_the_model() {
    let server = serve([
        status(200, r#"{"data": [{"id": "scripted:latest"}]}"#),
        status(200, r#"{"data": [{"id": "small"}, {"id": "large"}]}"#),
        status(404, ""),
        status(401, ""),
    ])
    .await;
    let client = scene(&server);
    let mut report = Vec::new();
    for _ in 0..4 {
        report.push(format!("{:?}", client.models.check().await.map_err(|error| error.message)));
    }
    insta::assert_snapshot!(report.join("\n").replace(&server.uri(), "URL"), @r#"
    Ok("compatible:scripted at URL")
    Ok("compatible:scripted at URL (not among its models: small, large)")
    Ok("compatible:scripted at URL (it answers, but lists no models)")
    Err("compatible:scripted at URL refused access: HTTP 401")
    "#);
}
