use serde_json::{Value, json};

use super::{completion, read};
use crate::model::Finish::{self, Complete, Refused, Truncated};
use crate::model::wire::Wire;

fn decode(body: &Value, limit: u32) -> Option<(String, Finish)> {
    let reply = read(Wire::ChatCompletions, [body.to_string().as_bytes()], limit).ok()?;
    Some((reply.text, reply.finish))
}

#[test]
fn a_poor_reply_is_still_a_reply() {
    let parts =
        json!([{"type": "thinking", "text": "hm"}, {"type": "text", "text": "a"}, {"text": "b"}]);
    for (body, text, finish) in [
        (completion(Value::Null, "stop"), "", Complete),
        (completion(parts, "something_new"), "ab", Complete),
        (completion("def f(", "length"), "def f(", Truncated),
        (completion("<think>a draft: {}", "stop"), "", Truncated),
        (completion("", "content_filter"), "", Refused),
        (json!({"choices": [{"message": {"refusal": "No"}}], "usage": null}), "No", Refused),
    ] {
        assert_eq!(decode(&body, 0), Some((text.to_owned(), finish)), "{body}");
    }
}

#[test]
fn a_reply_that_used_the_whole_limit_is_truncated_whatever_the_server_says() {
    let finishes = [7, 8].map(|limit| decode(&completion("a", "stop"), limit).unwrap().1);
    assert_eq!(finishes, [Truncated, Complete]);
}

#[test]
fn a_body_without_a_finished_message_is_no_reply() {
    for body in [json!(7), json!({"choices": [null]}), completion("half", "error")] {
        assert_eq!(decode(&body, 0), None, "{body}");
    }
}

#[test]
fn reasoning_is_removed_but_an_answer_may_mention_its_tags() {
    let text = |content: &str| decode(&completion(content, "stop"), 0).unwrap().0;
    for reasoning in [
        "\n<think>{\"a\": 0}</think>\n",
        "hm {}</think>",
        "<thinking>```</thinking>",
        "<think></think><think>b</think>",
    ] {
        assert_eq!(text(&format!("{reasoning}[1]")), "[1]");
    }
    for answer in
        [r#"{"tag": "</think>"}"#, "```python\nEND = '</think>'\n```", "Use <think> and </think>."]
    {
        assert_eq!(text(answer), answer);
    }
}
