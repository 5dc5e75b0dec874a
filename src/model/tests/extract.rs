use proptest::prelude::*;
use serde_json::json;

use crate::model::extract::{Fence, fences, json_in};
use crate::properties::{any_json, awkward_text, seeded};

fn codes(text: &str) -> Vec<String> {
    fences(text).into_iter().map(|fence| fence.code).collect()
}

#[test]
fn json_is_found_bare_fenced_or_amid_prose() {
    for text in [
        r#" {"a": ["}"]} "#,
        "Draft:\n```json\n{\"a\": \"a longer draft\"}\n```\nFinal:\n```JSON\n{\"a\": [\"}\"]}\n```",
        "```\n{\"a\": [\"}\"]}\n```",
        "```json{\"a\": [\"}\"]}```",
        r#"For {name} [see 1], as in [2], it's {"a": ["}"]}. Not {}."#,
    ] {
        assert_eq!(json_in(text), Ok(json!({"a": ["}"]})), "{text}");
    }
}

#[test]
fn a_piece_of_broken_json_never_passes_for_the_whole() {
    for text in [
        r#"{"steps": [{"id": "a"}], "output": "#,
        r#"{"a": 1,, "b": {"c": "a long and valid piece"}}"#,
        r#"{steps: [{"id": "a"}]}"#,
        r"{'steps': [1, 2]}",
        &"[".repeat(100_000),
    ] {
        assert!(json_in(text).unwrap_err().starts_with("the reply's JSON is not valid"));
    }
    assert_eq!(json_in("I cannot.").unwrap_err(), "the reply holds no JSON");
}

#[test]
fn only_closed_fences_count_and_they_lose_their_margin() {
    let text =
        "1. Tool:\r\n   ```python tool.py\r\n   if a:\r\n       b\r\n   ```\r\n```python\ncut(";
    let tool = Fence { info: "python tool.py".to_owned(), code: "if a:\n    b\n".to_owned() };
    assert_eq!(fences(text), [tool]);
}

#[test]
fn a_fence_inside_code_does_not_end_it() {
    for (marker, info, code) in [
        ("```", "python", "SAMPLE = \"\"\"\n```\ntext\n```\n\"\"\"\n"),
        ("```", "python", "QUOTES = '\"\"\"'  # or '''\nMARK = \"```\\\"\"\n"),
        ("```", "markdown", "```sh\nls\n```\n"),
        ("```", "", "    ```\n"),
        ("````", "", "```\n"),
        ("~~~", "", "```\n"),
    ] {
        assert_eq!(
            codes(&format!("{marker}{info}\n{code}{marker}\n```\nnext\n```")),
            [code, "next\n"]
        );
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn json_is_found_whole_or_not_at_all(text in r#"[]\[{}"\\`é\n ]{0,12}"#, cut in any::<prop::sample::Index>()) {
        let value = json!({"steps": [{"text": text}], "output": [1]});
        let written = format!("{value:#}");
        prop_assert_eq!(json_in(&format!("Here: {written} Done.")), Ok(value));
        let end = written.floor_char_boundary(cut.index(written.len()));
        prop_assert!(json_in(&written[..end]).is_err());
    }

    #[test]
    fn json_reads_the_same_however_it_is_presented(inner in any_json()) {
        let value = json!({"answer": inner});
        for text in [
            format!("{value}"),
            format!("It is {value}, as in [1]."),
            format!("A draft:\n```json\n[]\n```\nBetter:\n```json\n{value:#}\n```\nDone."),
            format!("```\r\n{value}\r\n```"),
        ] {
            prop_assert_eq!(json_in(&text), Ok(value.clone()), "{}", text);
        }
    }

    #[test]
    fn code_comes_out_of_its_fence_unchanged(lines in prop::collection::vec(awkward_text(), 1..5), margin in " {0,3}") {
        let code = lines.join("\n") + "\n";
        let run = "`".repeat(code.matches('`').count().max(2) + 1);
        let fenced = format!("{run}text\n{code}{run}");
        let indented: Vec<_> = fenced.lines().map(|line| [&margin, line].concat()).collect();
        prop_assert_eq!(codes(&indented.join("\n")), [code]);
    }
}
