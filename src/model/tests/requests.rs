//! What each format sends. `tests/python/test_sdk_types.py` checks these snapshots against the
//! providers' own SDKs.

use super::*;
use crate::model::ToolChoice;

fn verdict() -> Value {
    json!({"type": "object", "properties": {"same": {"type": "boolean"}}, "required": ["same"], "additionalProperties": false})
}

#[tokio::test]
async fn each_format_sends_tools_choices_schemas_results_and_its_own_reasoning() {
    let foreign = read(Wire::ChatCompletions, [FORMATS[0].2.as_bytes()], 0).unwrap();
    for (prefix, wire, stream) in FORMATS {
        let server = serve(vec![status(200, stream); 5]).await;
        let scene = Scene::new(prefix, &server.uri(), "max_output_tokens = 500");
        let mut request = with_tools();
        let (reply, _) = scene.listen(&request).await;
        answer_calls(&mut request, &reply);
        // As a stored conversation is.
        request.messages = serde_json::from_value(json!(request.messages)).unwrap();
        let mut moved = with_tools();
        answer_calls(&mut moved, &foreign);
        for request in [
            Request { tool_choice: ToolChoice::None, ..request },
            Request { tool_choice: ToolChoice::Required, ..moved },
            Request { tool_choice: ToolChoice::Named("add".to_owned()), ..with_tools() },
            Request { output_schema: Some(verdict()), ..Request::new("Judge", "Same?") },
        ] {
            scene.ask(&request).await.unwrap();
        }
        let lines = server.received_requests().await.unwrap().into_iter().map(|sent| {
            let (header, scheme) = wire.key_header();
            assert_eq!(sent.headers[header], format!("{scheme}{KEY}"));
            let version = sent.headers.get("anthropic-version").map(|value| value.to_str().unwrap());
            let path = &sent.url[url::Position::BeforePath..];
            json!({"path": path, "key": header, "version": version, "body": sent.body_json::<Value>().unwrap()}).to_string()
        });
        insta::assert_snapshot!(prefix, lines.collect::<Vec<_>>().join("\n"));
    }
}

#[tokio::test]
async fn reasoning_goes_back_only_where_it_still_holds() {
    let mut kept = Vec::new();
    for (prefix, _, stream) in FORMATS {
        let server = serve(vec![status(200, stream); 5]).await;
        let (scene, other) = (
            Scene::new(prefix, &server.uri(), ""),
            Scene::new(prefix, &format!("{}/other", server.uri()), ""),
        );
        let (mut request, mut reworded) = (with_tools(), with_tools());
        let reply = scene.ask(&request).await.unwrap();
        answer_calls(&mut request, &reply);
        answer_calls(&mut reworded, &Reply { text: "Shorter".to_owned(), ..reply });
        let mut edited = request.clone();
        edited.messages[0] = Message::user("A summary");
        for (scene, request) in
            [(&scene, &request), (&scene, &edited), (&scene, &reworded), (&other, &request)]
        {
            scene.ask(request).await.unwrap();
        }
        let holds = |body: &Value| {
            ["c2lnbmVk", "Two sums."].iter().any(|sign| body.to_string().contains(sign))
        };
        kept.push(bodies(&server).await[1..].iter().map(holds).collect::<Vec<_>>());
    }
    let (turn_bound, history_bound) = ([true, true, false, false], [true, false, false, false]);
    assert_eq!(kept, [turn_bound, turn_bound, history_bound, turn_bound]);
}

#[test]
fn pieces_of_a_reasoning_detail_are_joined() {
    let piece = |text, signature| json!({"choices": [{"delta": {"reasoning_details": [{"type": "reasoning.text", "index": 0, "text": text, "signature": signature}]}}]});
    let stream = events([piece("a", None), piece("b", Some("signed")), completion("Done", "stop")]);
    let reply = read(Wire::ChatCompletions, [stream.as_bytes()], 0).unwrap();
    assert_eq!(
        json!(reply.reasoning.unwrap().blocks),
        json!([{"reasoning_details": [{"type": "reasoning.text", "index": 0, "text": "ab", "signature": "signed"}]}])
    );
}

#[tokio::test]
async fn embeddings_come_back_in_order_and_a_missing_one_is_an_error() {
    let data =
        json!({"data": [{"index": 1, "embedding": [0, 1]}, {"index": 0, "embedding": [1, 0]}]});
    let values = json!({"embeddings": [{"values": [1, 0]}, {"values": [0, 1]}]});
    let texts = ["a", "b", "c"].map(str::to_owned);
    let mut sent = Vec::new();
    for (prefix, body) in [("openai", data), ("gemini", values)] {
        let server = serve(vec![status(200, &body.to_string()); 2]).await;
        assert_eq!(Scene::new(prefix, &server.uri(), "").models.embed(&texts).await, Ok(None));
        let models =
            Scene::new(prefix, &server.uri(), &format!("embedding = '{prefix}:small'")).models;
        assert_eq!(models.embedding_model(), Some(format!("{prefix}:small")));
        assert_eq!(models.embed(&texts[..2]).await, Ok(Some(vec![vec![1.0, 0.0], vec![0.0, 1.0]])));
        assert!(models.embed(&texts).await.is_err());
        let request = server.received_requests().await.unwrap().remove(0);
        sent.push(
            json!({"path": request.url.path(), "body": request.body_json::<Value>().unwrap()})
                .to_string(),
        );
    }
    insta::assert_snapshot!("embeddings", sent.join("\n"));
}

#[tokio::test]
async fn a_refused_feature_is_done_without_from_then_on() {
    let judged = Request { output_schema: Some(verdict()), ..Request::new("", "Same?") };
    let forced = Request { tool_choice: ToolChoice::Required, ..with_tools() };
    for (code, refusal, request, field, instead) in [
        (400, "Unknown field stream_options", &forced, "stream_options", "\"stream\":true"),
        (500, "Cannot use tools with stream", &forced, "stream", "\"tools\""),
        (
            400,
            "This model does not support this tool_choice",
            &forced,
            "tool_choice",
            "must call a tool",
        ),
        (400, "scripted does not support tools", &forced, "tools", "<tool_call>"),
        (500, "tools param requires --jinja flag", &forced, "tools", "Adds."),
        (
            400,
            "Use 'max_completion_tokens' instead",
            &forced,
            "max_tokens",
            "max_completion_tokens",
        ),
        (
            400,
            "This response_format type is unavailable now",
            &judged,
            "response_format",
            "JSON Schema",
        ),
        (422, "Invalid input", &judged, "response_format", "JSON Schema"),
    ] {
        let server = serve([status(code, refusal), saying("a"), saying("b")]).await;
        let scene = Scene::new("compatible", &server.uri(), "retries = 0\nmax_output_tokens = 500");
        scene.listen(request).await;
        scene.listen(request).await;
        let sent = bodies(&server).await;
        assert_eq!(
            sent.iter().map(|body| body.get(field).is_some()).collect::<Vec<_>>(),
            [true, false, false],
            "{refusal}"
        );
        assert!(sent[2].to_string().contains(instead), "{refusal}");
    }
}

#[tokio::test]
async fn without_tools_calls_and_results_travel_as_text() {
    let call = r#"<tool_call>{"name":"add","arguments":{"numbers":[1]}}</tool_call>"#;
    let server = serve([status(400, "tools are not supported"), saying(call), saying("1")]).await;
    let (scene, mut request) = (Scene::new("compatible", &server.uri(), ""), with_tools());
    let (reply, heard) = scene.listen(&request).await;
    assert_eq!((calls(&reply), heard), (vec![r#"add {"numbers":[1]}"#.to_owned()], vec![]));
    answer_calls(&mut request, &reply);
    scene.ask(&request).await.unwrap();
    let result = r#"<tool_response>{"name":"add","output":"result 0"}</tool_response>"#;
    assert_eq!(
        bodies(&server).await[2]["messages"].as_array().unwrap()[2..],
        [
            json!({"role": "assistant", "content": format!("\n{call}")}),
            json!({"role": "user", "content": result})
        ]
    );
}

#[tokio::test]
async fn a_rejected_signature_is_dropped_and_a_wrongly_blamed_feature_is_not() {
    let stream = || status(200, FORMATS[2].2);
    let refusals = ["Invalid `signature` in `thinking` block", "tools: bad", "still bad"]
        .map(|words| status(400, words));
    let [signature, tools, other] = refusals;
    let server = serve([stream(), signature, stream(), tools, other, stream()]).await;
    let (scene, mut request) = (Scene::new("anthropic", &server.uri(), ""), with_tools());
    let reply = scene.ask(&request).await.unwrap();
    answer_calls(&mut request, &reply);
    scene.ask(&request).await.unwrap();
    scene.ask(&with_tools()).await.unwrap_err();
    scene.ask(&with_tools()).await.unwrap();
    let sent = bodies(&server).await;
    assert_eq!([1, 2].map(|index| sent[index].to_string().contains("c2lnbmVk")), [true, false]);
    assert_eq!(sent[5], sent[0]);
}

#[tokio::test]
async fn an_overflow_cuts_results_first_and_never_the_system_prompt_or_the_ends_of_the_question() {
    let overflow = status(400, "prompt is too long");
    let server = serve(vec![overflow; 10]).await;
    let long = |name: &str, length| format!("{name} begins {} {name} ends", "é".repeat(length));
    let mut request = Request::new(long("system", 2000), long("question", 2000));
    let result = ToolResult {
        id: "a".to_owned(),
        name: "add".to_owned(),
        content: long("result", 9000),
        is_error: false,
    };
    request.messages.push(Message::results(vec![result]));
    let error = Scene::new("compatible", &server.uri(), "").ask(&request).await.unwrap_err();
    assert!(error.message.contains("cannot take so long a request"), "{error}");
    let mut lengths = Vec::new();
    for body in bodies(&server).await {
        let texts = [0, 1, 2].map(|index| body["messages"][index]["content"].as_str().unwrap());
        assert_eq!(texts[0], request.system);
        assert!(texts[1].starts_with("question begins") && texts[1].ends_with("question ends"));
        lengths.push([texts[1].len(), texts[2].len()]);
    }
    insta::assert_snapshot!(format!("{lengths:?}"), @"[[4030, 18026], [4030, 7021], [4030, 1516], [2172, 623], [796, 622], [623, 622]]");
}
