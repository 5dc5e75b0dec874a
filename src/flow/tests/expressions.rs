use proptest::prelude::*;
use serde_json::{Value, json};

use crate::flow::scope::Scope;
use crate::flow::values::Budget;
use crate::flow::{Flow, filters, template};
use crate::properties::{any_json, awkward_text, seeded};

/// Checks and renders `text` as a flow's output, with a budget of one megabyte.
fn render(text: &str, input: &Value) -> Result<Value, String> {
    let flow = Flow::from_json(json!({"steps": [], "output": text}))?;
    let mut scope = Scope::new(Budget::new(1 << 20));
    scope.set("input", input);
    template::render(&flow.output, &scope)
}

fn order() -> Value {
    json!({"shop": " Acme ", "note": null, "rows": [{"sku": "a", "n": [1, 2]}, {"sku": "b", "n": [3]}]})
}

#[test]
fn expressions_pick_and_arrange_values() {
    for (text, expected) in [
        ("{{ input.rows[-1]['sku'] }}", json!("b")),
        ("{{ input.rows[0].n[1:] + [7 / 2] }}", json!([2, 3.5])),
        ("{{ {'a': {'b': input.note}}}}", json!({"a": {"b": null}})),
        ("{{ input.rows[0].n }}, {{ true }}: é{{ '}}' }}", json!("[1,2], true: é}}")),
        ("{{ '{{' }}{{ '{%' }} 50% * {a}", json!("{{{% 50% * {a}")),
        ("{{ input.size if input.size is defined else 0 }}", json!(0)),
        ("{{ input.note is none and ('shop' in input) }}", json!(true)),
        (
            "{{ [input.size | default(3), input.note | default(4), '' | default(5, true)] }}",
            json!([3, null, 5]),
        ),
        ("{{ input.shop | trim | upper + input.shop | lower }}", json!("ACME acme ")),
        ("{{ input.rows | map(attribute='n') | flatten | reverse | join('-') }}", json!("3-2-1")),
        ("{{ [input | list | first, input.rows[1:] | last | length] }}", json!(["shop", 2])),
        (
            "{{ [' 42' | int, 2.9 | int, '1.5' | float, 7 | string, 'a' | tojson] }}",
            json!([42, 2, 1.5, "7", "\"a\""]),
        ),
    ] {
        assert_eq!(render(text, &order()), Ok(expected), "{text}");
    }
}

#[test]
fn every_filter_that_passes_the_check_exists() {
    for name in filters::names() {
        let result = render(&format!("{{{{ input | {name} }}}}"), &json!([]));
        assert!(!format!("{result:?}").contains("unknown"), "{result:?}");
    }
}

#[test]
fn a_missing_value_is_an_error_that_says_what_is_there() {
    let errors = [
        "{{ input.company }}",
        "to {{ [input.rows[0].price.net] }}",
        "{{ input.rows[5] | upper }}",
        "{{ 1 if input.note.text else 2 }}",
        "{{ input.rows | map(attribute='price') }}",
        "{{ [] | first }}",
        "{{ input.shop | int }}",
        "{{ 1e308 + 1e308 }}",
        "{{ 18446744073709551615 + 1 }}",
    ];
    let errors = errors.map(|text| render(text, &order()).unwrap_err());
    insta::assert_snapshot!(errors.join("\n"), @r"
    in `{{ input.company }}`: `input` has no `company`: it is an object with the keys shop, note, rows
    in `{{ [input.rows[0].price.net] }}`: `input.rows[0]` has no `price`: it is an object with the keys sku, n
    in `{{ input.rows[5] | upper }}`: `input.rows` has no `5`: it is a list of 2 items
    in `{{ 1 if input.note.text else 2 }}`: `input.note` has no `text`: it is null
    in `{{ input.rows | map(attribute='price') }}`: `map` needs `price` in every item, and got an object with the keys sku, n
    in `{{ [] | first }}`: it reads a key or an item that does not exist
    in `{{ input.shop | int }}`: `int` needs a number, or text that is a whole one, and got text
    in `{{ 1e308 + 1e308 }}`: the result is the number inf, which JSON cannot hold
    in `{{ 18446744073709551615 + 1 }}`: the result is the number 18446744073709551616, which JSON cannot hold
    ");
}

#[test]
fn what_could_overflow_or_take_much_memory_or_time_is_refused() {
    let input = json!({"text": "x".repeat(10_000), "list": vec![0; 1000]});
    for (source, cause) in [
        ("'x' * 99999999".to_owned(), "`*` is not available"),
        ("input.list[::-9223372036854775808]".to_owned(), "no stride"),
        ("9 ** 9999".to_owned(), "`*` is not available"),
        ("'%999999999s' % 1".to_owned(), "unsupported types"),
        ("range(99999999)".to_owned(), "cannot be called"),
        ("input.text | replace('x', input.text)".to_owned(), "no filter"),
        ("input.list | join(input.text)".to_owned(), "pass less data"),
        (format!("'\"'{}", "|tojson".repeat(60)), "pass less data"),
        (format!("{}1{}", "[".repeat(9), "]".repeat(9)), "8 levels"),
        (format!("{}1", "-".repeat(400)), "32 operators"),
        (format!("[{}]", "input,".repeat(17)), "16 references"),
        (format!("'{}'", "x".repeat(500)), "500 bytes"),
    ] {
        let error = render(&format!("{{{{ {source} }}}}"), &input).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
    for piece in ["{{ input.text }}", "{{ (input.text ~ input.text) is none }}"] {
        assert!(render(piece, &input).is_ok());
        let error = render(&piece.repeat(200), &input).unwrap_err();
        assert!(error.contains("pass less data"), "{error}");
    }
}

#[test]
fn large_inputs_pass_through_operators_and_filters() {
    let mut scope = Scope::new(Budget::default());
    scope.set("input", &json!("x".repeat(5 << 20)));
    let length = template::render(&json!("{{ (input ~ '!') | trim | length }}"), &scope);
    assert_eq!(length, Ok(json!((5 << 20) + 1)));
}

#[test]
fn the_longest_chains_fit_on_a_threads_stack() {
    for (link, expected) in [(".a", None), ("/1", Some(json!(1.0))), ("<2", Some(json!(false)))] {
        let chain = format!("{{{{ input{} }}}}", link.repeat(245));
        assert_eq!(render(&chain, &json!(1)).ok(), expected, "{link}");
    }
}

/// Mostly well-formed expressions over extreme values.
fn any_expression() -> impl Strategy<Value = String> {
    let atoms = "input input.rows input.shop input.absent none true 0 -1 1e308 '' 'é' [] {} () \
        9223372036854775807 -9223372036854775808 170141183460469231731687303715884105727";
    let pick = |words: &'static str| prop::sample::select(words.split(' ').collect::<Vec<_>>());
    let filter = prop::sample::select(filters::names().collect::<Vec<_>>());
    pick(atoms).prop_map(String::from).prop_recursive(3, 12, 3, move |inner| {
        let three = (inner.clone(), inner.clone(), inner.clone());
        prop_oneof![
            (inner.clone(), pick("+ - / // % ~ < == in and or"), inner.clone())
                .prop_map(|(left, operator, right)| format!("({left} {operator} {right})")),
            (inner, filter.clone()).prop_map(|(value, name)| format!("{value}|{name}")),
            three.clone().prop_map(|(value, start, end)| format!("{value}[{start}:{end}]")),
            three.prop_map(|(key, value, index)| format!("{{{key}: {value} }}[{index}]")),
        ]
    })
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_lone_expression_gives_the_value_exactly_and_never_evaluates_it(value in any_json()) {
        // Compared as text, which tells 1 from 1.0 and one order of keys from another.
        prop_assert_eq!(render("{{ input }}", &value).unwrap().to_string(), value.to_string());
    }

    #[test]
    fn text_that_comes_from_data_is_never_evaluated(text in awkward_text()) {
        for template in ["<{{ input }}>", "{{ '<' ~ input ~ '>' }}", "{{ ['<', input, '>'] | join }}"] {
            prop_assert_eq!(render(template, &json!(text)), Ok(json!(format!("<{text}>"))));
        }
    }

    #[test]
    fn a_quoted_literal_may_hold_any_text(text in awkward_text()) {
        let template = format!("{{{{ {} }}}}", json!(text));
        prop_assert_eq!(render(&template, &Value::Null), Ok(json!(text)));
    }

    #[test]
    fn a_path_gives_what_a_json_pointer_does(value in any_json(), keys in prop::collection::vec("[ab01]", 1..3)) {
        let value = json!({"a": [value, 1], "b": value});
        let holds_text = (0..keys.len()).any(|end| {
            value.pointer(&format!("/{}", keys[..end].join("/"))).is_some_and(Value::is_string)
        });
        prop_assume!(!holds_text, "an index into text gives a character");
        let subscript = |key: &String| key.parse::<u8>().map_or(format!(".{key}"), |index| format!("[{index}]"));
        let path: String = keys.iter().map(subscript).collect();
        let found = render(&format!("{{{{ input{path} }}}}"), &value).ok();
        prop_assert_eq!(found.as_ref(), value.pointer(&format!("/{}", keys.join("/"))));
    }

    #[test]
    fn filters_that_undo_each_other_give_the_list_back(items in prop::collection::vec(any_json(), 0..4)) {
        let rows: Value = items.iter().map(|item| json!({"key": item})).collect();
        let input = json!({"items": items, "rows": rows});
        for source in [
            "input.items | reverse | reverse",
            "[input.items[:1], input.items[1:]] | flatten",
            "input.rows | map(attribute='key')",
            "input.absent | default(input.items)",
        ] {
            prop_assert_eq!(render(&format!("{{{{ {source} }}}}"), &input), Ok(json!(items)), "{}", source);
        }
    }

    #[test]
    fn an_expression_gives_a_value_or_an_error_that_quotes_it(source in any_expression()) {
        if let Err(error) = render(&format!("{{{{ {source} }}}}"), &order()) {
            prop_assert!(error.contains("in `{{"), "{}", error);
        }
    }

    #[test]
    fn noise_gives_a_value_or_an_error_that_quotes_it(noise in r#"(input|steps|[]\[.'"\\(){}|é0 -]){0,12}"#) {
        if let Err(error) = render(&format!("{{{{{noise}}}}}"), &order()) {
            prop_assert!(error.contains("in `{{") || error.contains("no step"), "{}", error);
        }
    }
}
