use proptest::prelude::*;
use serde_json::{Value, json};

use super::*;
use crate::properties::{any_json, seeded};

const KEYWORDS: Method = Method::PartialMatch { threshold: 0.75 };

fn scored(method: Method, output: &Value, gold: &Value) -> Score {
    let any_of = vec![gold.clone()];
    score(output, &Gold::new(any_of, method))
}

/// Checks a JSON list of `[output, gold]` pairs.
#[track_caller]
fn assert_verdicts(method: Method, passed: bool, pairs: &Value) {
    for pair in pairs.as_array().unwrap() {
        assert_eq!(scored(method, &pair[0], &pair[1]).passed, passed, "{pair}");
    }
}

#[test]
fn exact_match_ignores_only_how_a_value_is_written() {
    let same = json!([
        ["42", 42], [" a b\n", "a b"], ["True", true], [false, "FALSE"], [1.0, 1], ["12.50", 12.5],
        [-0.0, 0], [1e3, "1000"], [null, null], [u64::MAX, "18446744073709551615"],
        [{"a": 1, "b": [{"c": "2"}]}, {"b": [{"c": 2.0}], "a": "1"}],
    ]);
    assert_verdicts(Method::ExactMatch, true, &same);
    let different = json!([
        ["007", 7], ["+1", 1], ["1.10", "1.1"], ["yes", "Yes"], ["a  b", "a b"], [1, true], [0, null],
        ["", null], ["null", null], [[], {}], [["a"], "a"], [[1, 2], [2, 1]], [[1, 1], [1]],
        [{"a": null}, {}], [9_007_199_254_740_992.0, 9_007_199_254_740_993_u64], [-1, 1],
        ["123456789012345678901234567891", "123456789012345678901234567890"],
        [1.234_567_890_123_456_8e29, "123456789012345678901234567890"],
    ]);
    assert_verdicts(Method::ExactMatch, false, &different);
    assert_verdicts(Method::SemanticSimilarity, false, &different);
}

#[test]
fn set_match_ignores_order_and_repeats_but_not_inside_an_item() {
    let same = json!([[["b", "a", "a"], ["a", "b"]], [["1"], [1]], [{"x": [1, 2]}, {"x": [2, 1]}]]);
    assert_verdicts(Method::SetMatch, true, &same);
    let different = json!([[["a"], ["a", "b"]], [["a"], []], [[[1, 2]], [[2, 1]]], ["a", ["a"]]]);
    assert_verdicts(Method::SetMatch, false, &different);
}

#[test]
fn numeric_match_includes_the_edge_of_the_tolerance_and_never_rounds() {
    let method = Method::NumericMatch { tolerance: 0.1 };
    let near = json!([[1.1, 1], ["0.9", "1"], [{"a": [2.05]}, {"a": [2]}], [1e-300, 0]]);
    assert_verdicts(method, true, &near);
    let (long, next) = ("9".repeat(60), "9".repeat(59) + "8");
    let far = json!([
        [1.100_001, 1],
        [-1, 1],
        ["NaN", 1],
        ["1e999", "2e999"],
        [true, 1],
        [long, next],
        [9_007_199_254_740_992_u64, 9_007_199_254_740_993_u64],
    ]);
    assert_verdicts(method, false, &far);
}

#[test]
fn partial_match_counts_whole_words_in_any_script() {
    let enough = json!([
        ["The DISK on db-2 is full.", "disk full"], ["a b c", "a b c d"], [{"x": "it is 2.75."}, [2.75]],
        ["flights to New York", ["new york"]], ["首都は東京です", ["東京"]], ["我认为北京是中国的首都", "中国的首都"],
    ]);
    assert_verdicts(KEYWORDS, true, &enough);
    let too_few = json!([
        ["concatenate", "cat"], ["a b", "a b c d"], ["3.14", ["14"]], ["-5", ["5"]], ["C", ["C++"]],
        [["new", "york"], ["new york"]], [{"disk": 1}, "disk"], ["京东", "东京"], ["anything", ""],
    ]);
    assert_verdicts(KEYWORDS, false, &too_few);
}

#[test]
fn the_difference_names_each_path_and_item() {
    let long = "word ".repeat(30);
    let output = json!({"total": 12, "lines": [1, 3], "order": [2, 1], "to do": 0, "text": format!("{long}x")});
    let gold = json!({"total": 13, "lines": [1, 2, 3], "order": [1, 2], "due": null, "text": format!("{long}y")});
    insta::assert_snapshot!(scored(Method::ExactMatch, &output, &gold).difference, @r#"
    output.total: expected 13, got 12
    output.lines: expected a list of 3, got 2
    output.lines: missing 2
    output.order: the expected items, but not in the expected places
    output.order[0]: expected 1, got 2
    output.order[1]: expected 2, got 1
    output.due: missing, expected null
    output.text: after 120 equal characters, expected "word word word word word word y", got "word word word word word word x"
    output["to do"]: not expected, got 0
    "#);
    let set = scored(Method::SetMatch, &json!(["a", "c"]), &json!(["a", "b"]));
    assert_eq!(set.difference, "output: missing \"b\"\noutput: extra \"c\"");
    assert_eq!(
        scored(KEYWORDS, &json!("disk"), &json!(["disk", "東京"])).difference,
        "output: has 1 of 2 keywords and needs 75%; missing \"東京\""
    );
}

#[test]
fn the_difference_is_bounded() {
    let items =
        |letter: &str| (0..2000).map(|index| format!("{}{index}", letter.repeat(300))).collect();
    for method in [Method::ExactMatch, Method::SetMatch, KEYWORDS] {
        let length = scored(method, &items("a"), &items("b")).difference.len();
        assert!((1..DIFFERENCE_LIMIT + 100).contains(&length));
    }
}

#[test]
fn a_nearer_output_earns_more_credit() {
    let gold = json!({"number": "INV-17", "total": 120});
    let outputs = json!([
        null, {"number": "INV-1"}, {"number": "INV-17"}, {"number": "INV-17", "total": 100}, gold,
    ]);
    let outputs = outputs.as_array().unwrap().iter();
    let values = outputs.map(|output| scored(Method::ExactMatch, output, &gold).value);
    assert!(values.is_sorted_by(|worse, better| worse < better));
}

#[test]
fn any_right_answer_passes_and_the_nearest_explains_a_failure() {
    let gold = Gold::new(vec![json!("Globex"), json!("Acme, Inc")], Method::ExactMatch);
    assert!(score(&json!("Acme, Inc"), &gold).passed);
    assert_eq!(
        score(&json!("Acme"), &gold).difference,
        "against the nearest of 2 right answers:\noutput: expected \"Acme, Inc\", got \"Acme\""
    );
}

fn any_method() -> impl Strategy<Value = Method> {
    let numeric = Method::NumericMatch { tolerance: 0.5 };
    prop::sample::select(vec![Method::ExactMatch, Method::SetMatch, KEYWORDS, numeric])
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn gold_itself_gets_full_marks(gold in any_json(), method in any_method()) {
        let full = Score { passed: true, value: 1.0, difference: String::new() };
        prop_assert_eq!(scored(method, &gold, &gold), full);
    }

    #[test]
    fn a_failure_is_explained_and_gets_less(output in any_json(), gold in any_json(), method in any_method()) {
        let score = scored(method, &output, &gold);
        prop_assert_eq!(score.passed, score.difference.is_empty());
        prop_assert!((0.0..1.0).contains(&score.value) || score.passed);
    }

    #[test]
    fn exact_match_is_symmetric_equality(one in any_json(), other in any_json()) {
        prop_assert_eq!(scored(Method::ExactMatch, &one, &other).passed, equality::equal(&other, &one));
    }

    #[test]
    fn integers_are_near_when_arithmetic_says_so(gold: i64, offset in -5_i8..=5) {
        let output = json!((i128::from(gold) + i128::from(offset)).to_string());
        let verdict = |method| scored(method, &output, &json!(gold)).passed;
        prop_assert_eq!(verdict(Method::NumericMatch { tolerance: 2.0 }), offset.abs() <= 2);
        prop_assert_eq!(verdict(Method::ExactMatch), offset == 0);
    }
}
