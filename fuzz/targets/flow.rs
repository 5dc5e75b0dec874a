//! Flows and their expressions, which models write and the host evaluates.

#![expect(clippy::unwrap_used, reason = "a target fails by panicking")]

use futures::FutureExt;
use serde_json::{Value, json};

use super::scope::Scope;
use super::values::Budget;
use super::{Flow, Question, execute};
use crate::sandbox::{Outcome, Status};

fn order() -> Value {
    json!({"shop": " Acmé ", "note": null, "rows": [{"sku": "a", "n": [1, -2.5]}, {"sku": "b", "n": []}]})
}

/// A flow that passes its checks reads back as it is stored, and leaves no step waiting.
pub fn flow(bytes: &[u8]) {
    let Ok(flow) = Flow::from_json(serde_json::from_slice(bytes).unwrap_or_default()) else {
        return;
    };
    assert_eq!(Flow::from_json(json!(flow)).as_ref(), Ok(&flow));
    let task =
        Question { instruction: "Count", input: &order(), files: vec!["/task/a".to_owned()] };
    let echo = |_, arguments| std::future::ready(Ok(Outcome::ok(Value::Object(arguments))));
    let execution = execute(&flow, task, echo).now_or_never().unwrap().unwrap();
    assert_eq!(execution.status == Status::Ok, execution.error.is_none());
    for step in flow.steps.iter().filter(|step| step.for_each.is_none()) {
        assert!(
            execution.error.is_some() || execution.trace.iter().any(|call| call.step == step.id)
        );
    }
}

/// A template reads only what the flow says that it does, since steps are ordered by that.
pub fn template(text: &str) {
    let written = json!({"steps": [{"id": "a", "tool": "t"}], "output": text});
    let Ok(flow) = Flow::from_json(written) else { return };
    let render = |has_step, has_task| {
        let mut scope = Scope::new(Budget::new(1 << 20));
        if has_step {
            scope.set_step("a", &json!([1, "{{ input }}"]));
        }
        if has_task {
            scope.set("input", &order());
        }
        super::template::render(&flow.output, &scope).ok()
    };
    assert_eq!(render(flow.output_reads(&flow.steps[0]), flow.reads_task()), render(true, true));
}
