//! Broken replies that real servers send, a test for each kind.

use proptest::prelude::*;
use proptest::sample::Index;

use super::*;
use crate::model::{Finish, json_in};
use crate::properties::{awkward_text, seeded};

const ADDED: &str = r#"add {"numbers":[1,2]}"#;

fn call(id: &str, name: &str, arguments: impl Into<Value>) -> Value {
    json!({"id": id, "function": {"name": name, "arguments": arguments.into()}})
}

fn body(message: &Value, finish: &str) -> String {
    json!({"choices": [{"message": message, "finish_reason": finish}], "usage": {"completion_tokens": 7}}).to_string()
}

fn chat(body: &str) -> Reply {
    read(Wire::ChatCompletions, [body.as_bytes()], 0).unwrap()
}

fn calling(calls: &[Value]) -> Reply {
    chat(&body(&json!({"tool_calls": calls}), "stop"))
}

fn with_arguments(arguments: impl Into<Value>) -> Vec<String> {
    calls(&calling(&[call("a", "add", arguments)]))
}

fn writing(content: &str) -> Reply {
    chat(&body(&json!({"content": content, "tool_calls": []}), "tool_calls"))
}

fn streaming(pieces: &[Value]) -> Vec<String> {
    let chunks =
        pieces.iter().map(|piece| json!({"choices": [{"delta": {"tool_calls": [piece]}}]}));
    calls(&chat(&(events(chunks) + "data: [DONE]")))
}

#[test]
fn empty_arguments_are_an_empty_object() {
    for empty in [json!(""), json!(" "), json!("null"), Value::Null] {
        assert_eq!(with_arguments(empty), ["add {}"]);
    }
}

#[test]
fn arguments_encoded_twice_are_decoded_twice() {
    assert_eq!(with_arguments(json!(r#"{"numbers": [1, 2]}"#).to_string()), [ADDED]);
}

#[test]
fn a_list_sent_as_text_is_decoded_only_where_the_schema_wants_a_list() {
    assert_eq!(
        with_arguments(r#"{"numbers": "[1]", "note": "[1]"}"#),
        [r#"add {"numbers":[1],"note":"[1]"}"#]
    );
}

#[tokio::test]
async fn arguments_sent_as_an_object_go_back_as_text() {
    let (server, mut request) = (serve([saying("3")]).await, with_tools());
    answer_calls(&mut request, &calling(&[call("a", "add", json!({"numbers": [1, 2]}))]));
    Scene::new("compatible", &server.uri(), "").ask(&request).await.unwrap();
    let sent = &bodies(&server).await[0]["messages"][2]["tool_calls"][0];
    assert_eq!(sent["function"]["arguments"], r#"{"numbers":[1,2]}"#);
}

#[test]
fn malformed_arguments_are_an_error_for_the_model() {
    for malformed in ["{'numbers': [1]}", "{\"numbers\": [1", "{}{}", "[1]"] {
        assert!(with_arguments(malformed)[0].starts_with("add ! the arguments"), "{malformed}");
    }
}

#[test]
fn a_call_without_an_id_gets_one_and_counts_though_the_finish_is_stop() {
    let reply = calling(&[call("", "add", "{}")]);
    assert_eq!((reply.tool_calls[0].id.len(), calls(&reply)), (9, vec!["add {}".to_owned()]));
}

#[test]
fn calls_that_share_an_id_are_told_apart() {
    let reply = calling(&vec![call("same", "add", "{}"); 3]);
    let ids: std::collections::BTreeSet<_> = reply.tool_calls.iter().map(|call| &call.id).collect();
    assert_eq!(ids.len(), 3);
}

#[test]
fn pieces_without_an_index_go_by_id_or_else_to_the_last_call() {
    let pieces = [
        call("a", "add", "{\"numbers\":"),
        call("b", "add", "{"),
        call("", "", "}"),
        call("a", "", "[1,2]}"),
    ];
    assert_eq!(streaming(&pieces), [ADDED, "add {}"]);
}

#[test]
fn an_index_that_starts_again_does_not_join_two_calls() {
    for second_id in ["b", "a", ""] {
        let mut pieces = [
            call("a", "add", "{}"),
            call(second_id, "add", "{\"numbers\":"),
            call("", "", "[1,2]}"),
        ];
        for piece in &mut pieces {
            piece["index"] = 0.into();
        }
        assert_eq!(streaming(&pieces), ["add {}", ADDED], "{second_id}");
    }
}

#[test]
fn calls_left_as_tags_in_the_text_are_extracted() {
    let tagged = r#"<tool_call>{"name": "add", "arguments": {"note": "</tool_call>"}}</tool_call>"#;
    let reply = writing(&format!("Adding.\n{tagged}\n{tagged}<tool_call>{{\"name\": "));
    let found = calls(&reply);
    assert_eq!((reply.text.as_str(), found.len()), ("Adding.", 3));
    assert_eq!(found[..2], [r#"add {"note":"</tool_call>"}"#; 2]);
    assert!(found[2].starts_with("unnamed ! the call cannot be read"));
}

#[test]
fn bare_calls_are_extracted_and_typed_by_the_schema_but_an_answer_is_left_alone() {
    for written in [
        r#"{"name": "add", "parameters": {"numbers": [1, 2]}}"#,
        "```json\n[{\"name\": \"add\", \"arguments\": {\"numbers\": [1, 2]}}]\n```",
        r#"<function=add>{"numbers": [1, 2]}</function>"#,
    ] {
        assert_eq!(calls(&writing(written)), [ADDED], "{written}");
    }
    let parameters = "<tool_call>\n<function=add>\n<parameter=numbers>\n[1]\n</parameter>\n<parameter=note>\n7\n</parameter>\n</function>\n</tool_call>";
    assert_eq!(calls(&writing(parameters)), [r#"add {"numbers":[1],"note":"7"}"#]);
    for answer in [
        r#"{"name": "add"}"#,
        r#"{"name": "Anvil", "parameters": {}}"#,
        "Write `<function=add></function>`.",
    ] {
        let reply = writing(answer);
        assert_eq!((reply.text.as_str(), reply.tool_calls.len()), (answer, 0));
    }
}

#[test]
fn a_call_mentioned_in_reasoning_is_not_a_call() {
    let mention = "<function=add></function>";
    let message = json!({"content": format!("<think>{mention}</think>No"), "reasoning": mention});
    let reply = chat(&body(&message, "stop"));
    assert_eq!((reply.text.as_str(), reply.tool_calls.len()), ("No", 0));
}

#[test]
fn braces_in_leading_reasoning_are_not_the_answer() {
    assert_eq!(
        json_in(&writing(r#"<think>{"draft": true}</think>{"a": 1}"#).text),
        Ok(json!({"a": 1}))
    );
}

#[test]
fn text_before_a_lone_closing_tag_is_reasoning() {
    assert_eq!(writing("Perhaps 4.</think>\n3").text, "3");
}

#[test]
fn json_fenced_despite_a_schema_loses_only_its_outer_fence() {
    assert_eq!(json_in(&writing("```json\n{\"a\": \"```\"}\n```").text), Ok(json!({"a": "```"})));
}

#[test]
fn a_call_that_used_the_whole_limit_is_never_run() {
    for arguments in ["", "{\"note\": \"def f(\"}", "{\"note\": \"def f("] {
        let body = body(&json!({"tool_calls": [call("a", "add", arguments)]}), "tool_calls");
        let reply = read(Wire::ChatCompletions, [body.as_bytes()], 7).unwrap();
        assert_eq!(reply.finish, Finish::Truncated);
        assert!(calls(&reply)[0].starts_with("add ! the reply was cut off"));
    }
}

#[test]
fn an_error_beside_empty_choices_is_a_failure_and_usage_beside_them_is_not() {
    let error = json!({"choices": [], "error": {"code": 402}}).to_string();
    assert_eq!(read(Wire::ChatCompletions, [error.as_bytes()], 0), Err(Cause::Quota));
    let usage = json!({"choices": [], "error": null, "usage": {"prompt_tokens": 5}});
    assert_eq!(chat(&events([completion("a", "stop"), usage])).usage.total(), 5);
}

#[test]
fn a_name_with_channel_tokens_is_rejected_with_the_valid_names() {
    assert_eq!(
        calls(&calling(&[call("a", "add<|channel|>commentary", "{}")])),
        ["add__channel__commentary ! no tool of that name is on offer; the tools are add"]
    );
}

async fn is_asked_again_with_advice(format: usize, failure: ResponseTemplate) -> Reply {
    let (prefix, _, stream) = FORMATS[format];
    let server = serve([failure, status(200, stream)]).await;
    let reply = Scene::new(prefix, &server.uri(), "").ask(&with_tools()).await.unwrap();
    let is_advised = |body: &Value| body.to_string().contains("in a fenced block");
    assert_eq!(bodies(&server).await.iter().map(is_advised).collect::<Vec<_>>(), [false, true]);
    reply
}

#[tokio::test]
async fn a_server_that_cannot_parse_its_models_call_is_asked_again() {
    let failure =
        status(500, r#"{"error": {"message": "error parsing tool call: invalid character"}}"#);
    assert_eq!(calls(&is_asked_again_with_advice(0, failure).await)[0], ADDED);
}

#[tokio::test]
async fn a_malformed_call_finish_is_asked_again_and_its_tokens_count() {
    let failure = json!({"candidates": [{"finishReason": "MALFORMED_FUNCTION_CALL"}], "usageMetadata": {"promptTokenCount": 9}});
    let reply = is_asked_again_with_advice(3, status(200, &events([failure]))).await;
    assert_eq!(reply.usage.total(), 129);
}

/// Arguments that fit the schema of `add`.
fn any_arguments() -> impl Strategy<Value = Value> {
    let parts = (prop::collection::vec(any::<i64>(), 0..3), awkward_text());
    parts.prop_map(|(numbers, note)| json!({"numbers": numbers, "note": note}))
}

/// One call in each syntax that models write, with no closing tag that a reader can do without.
fn written_forms(arguments: &Value) -> [String; 6] {
    let call = json!({"name": "add", "arguments": arguments});
    let (numbers, note) = (&arguments["numbers"], arguments["note"].as_str().unwrap());
    [
        format!("{call}"),
        format!("```json\n{call:#}\n```"),
        format!("<tool_call>{call}"),
        format!("[TOOL_CALLS] [{call}]"),
        format!("<function=add>{arguments}</function>"),
        format!(
            "<function=add>\n<parameter=numbers>\n{numbers}\n</parameter>\n\
             <parameter=note>\n{note}\n</parameter>\n</function>"
        ),
    ]
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn arguments_survive_every_extra_encoding(arguments in any_arguments(), is_list_text: bool, times in 0..4) {
        let mut sent = arguments.clone();
        if is_list_text {
            sent["numbers"] = sent["numbers"].to_string().into();
        }
        let sent = (0..times).fold(sent, |sent, _| sent.to_string().into());
        prop_assert_eq!(with_arguments(sent), [format!("add {arguments}")]);
    }

    #[test]
    fn arguments_that_are_cut_short_are_never_completed(arguments in any_arguments(), end: Index) {
        let text = arguments.to_string();
        let start = &text[..text.floor_char_boundary(1 + end.index(text.len() - 1))];
        prop_assert!(with_arguments(start)[0].starts_with("add ! the arguments are not valid JSON"));
    }

    #[test]
    fn a_written_call_reads_the_same_in_every_syntax_and_a_draft_never_counts(
        arguments in any_arguments(),
        draft in any_arguments(),
    ) {
        for (text, draft) in written_forms(&arguments).into_iter().zip(written_forms(&draft)) {
            for text in [format!("<think>{draft}</think>\n{text}"), text] {
                prop_assert_eq!(calls(&writing(&text)), [format!("add {arguments}")], "{}", text);
            }
        }
    }

    #[test]
    fn a_written_call_that_is_cut_short_never_runs(arguments in any_arguments(), end: Index) {
        for text in written_forms(&arguments) {
            let reply = writing(&text[..text.floor_char_boundary(end.index(text.len()))]);
            prop_assert!(reply.tool_calls.iter().all(|call| call.arguments.is_err()), "{:?}", reply);
        }
    }

    #[test]
    fn streamed_calls_are_told_apart_however_their_pieces_are_labelled(
        sent in prop::collection::vec((any_arguments(), any::<Index>(), "[ab]?"), 1..4),
        index in prop::option::of(Just(0)),
    ) {
        let mut pieces = Vec::new();
        for (arguments, cut, id) in &sent {
            let text = arguments.to_string();
            let (start, end) = text.split_at(text.floor_char_boundary(1 + cut.index(text.len() - 1)));
            pieces.extend([call(id, "add", start), call("", "", end)]);
        }
        for piece in &mut pieces {
            piece["index"] = index.into();
        }
        let expected: Vec<_> = sent.iter().map(|(arguments, ..)| format!("add {arguments}")).collect();
        prop_assert_eq!(streaming(&pieces), expected);
    }
}
