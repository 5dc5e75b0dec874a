use serde_json::{Value, json};

use crate::flow::Flow;

fn step(id: &str, argument: &str) -> Value {
    json!({"id": id, "tool": "work", "args": {"value": argument}})
}

fn refusal(steps: &[Value]) -> String {
    Flow::from_json(json!({"steps": steps, "output": null})).unwrap_err()
}

#[test]
fn a_flow_without_a_version_is_stored_as_version_one_and_reads_back() {
    let flow = Flow::from_json(json!({"steps": [{"id": "a", "tool": "t"}], "output": 1})).unwrap();
    let stored =
        json!({"version": 1, "steps": [{"id": "a", "tool": "t", "args": {}}], "output": 1});
    assert_eq!(json!(flow), stored);
    assert_eq!(Flow::from_json(stored), Ok(flow));
}

#[test]
fn a_newer_version_is_refused_before_its_fields_are_judged() {
    assert_eq!(
        Flow::from_json(json!({"version": 2, "graph": []})).unwrap_err(),
        "the flow has version 2, and this evolve reads version 1; upgrade evolve"
    );
}

#[test]
fn dependencies_come_from_expressions_at_any_depth_and_not_from_text() {
    let last = json!({"id": "last", "tool": "other", "for_each": "{{ steps.a }}", "args": {
        "nested": [{"deep": "see {{ item[steps['b'].key] }}"}],
        "text": "steps.c {{ 'steps.c' }} {{ input.steps.c }}",
    }});
    let steps = [last, step("a", ""), step("b", ""), step("c", "")];
    let flow = Flow::from_json(json!({"steps": steps, "output": ["{{ steps.last }}"]})).unwrap();
    assert_eq!(flow.dependencies(&flow.steps[0]), ["a", "b"].into());
    assert!(flow.reads_task());
    assert_eq!(flow.tools(), ["other", "work"].into());
}

#[test]
fn a_cycle_is_named_without_the_steps_around_it() {
    let steps = [
        step("before", ""),
        step("a", "{{ steps.b }}{{ steps.before }}"),
        step("b", "{{ steps.a }}"),
        step("after", "{{ steps.b }}"),
    ];
    assert_eq!(refusal(&steps), "these steps wait for each other: a, b");
    assert_eq!(refusal(&[step("a", "{{ steps.a }}")]), "step `a` reads its own result");
}

#[test]
fn a_malformed_flow_is_refused_with_the_place_and_the_cause() {
    let refusals = [
        Flow::from_json(json!("text")).unwrap_err(),
        Flow::from_json(json!({"steps": []})).unwrap_err(),
        Flow::from_json(json!({"version": "1"})).unwrap_err(),
        refusal(&[json!({"id": "a", "tool": "t", "arguments": {}})]),
        refusal(&[json!({"id": "a", "tool": "../t"})]),
        refusal(&[json!({"id": "a", "tool": "t", "for_each": "input.rows"})]),
        refusal(&[json!({"id": "a", "tool": "t", "for_each": "{{ item }}"})]),
        refusal(&[json!({"id": "a", "tool": "t", "args": {"x": {"{{ input }}": 1}}})]),
        refusal(&[step("a", ""), step("a", "")]),
        refusal(&[step("a", "{{ steps.b }}")]),
        refusal(&[step("a", "{{ steps[input] }}")]),
        refusal(&[step("a", "{{ gold }}")]),
        refusal(&[step("a", "{{ input ")]),
        refusal(&[step("a", "{{ input input }}")]),
        refusal(&[step("a", "{{ input | sort }}")]),
        refusal(&[step("a", "{{ input.get('a') }}")]),
        refusal(&[step("a", "{% for row in input %}")]),
        refusal(&[step("a", &"x".repeat(70_000))]),
        refusal(&vec![step("a", ""); 65]),
    ];
    insta::assert_snapshot!(refusals.join("\n"), @r#"
    not a flow: invalid type: string "text", expected an object with `steps` and `output`
    not a flow: missing field `output`
    `version` must be the number 1, or left out
    step 1: unknown field `arguments`, expected one of `id`, `tool`, `for_each`, `args`
    step 1: the tool `../t` must be at most 64 letters, digits and underscores, and not start with a digit
    step `a`: for_each: must be a list, or one expression such as `{{ steps.links }}`
    step `a`: for_each: in `{{ item }}`: `item` exists only in the arguments of a step with `for_each`
    step `a`: argument `x`: the key `{{ input }}` cannot hold an expression
    two steps have the id `a`
    step `a`: argument `value`: there is no step `b` (steps: a)
    step `a`: argument `value`: in `{{ steps[input] }}`: name the step, as in `steps.links`
    step `a`: argument `value`: in `{{ gold }}`: there is no `gold` (names: instruction, input, files, steps, item)
    step `a`: argument `value`: in `{{ input`: a bracket or the closing `}}` is missing
    step `a`: argument `value`: in `{{ input input }}`: unexpected input after expression
    step `a`: argument `value`: in `{{ input | sort }}`: there is no filter `sort` (filters: default, first, join, last, length, map, flatten, float, int, list, lower, reverse, string, tojson, trim, upper)
    step `a`: argument `value`: in `{{ input.get('a') }}`: `get(…)` cannot be called; use a filter or a tool
    step `a`: argument `value`: `{% %}` statements are not available; use `for_each` or a tool
    the flow is larger than 64 KB; move data into a tool
    a flow has at most 64 steps
    "#);
}
