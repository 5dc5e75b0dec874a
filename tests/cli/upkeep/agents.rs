//! Mini agents.

use serde_json::json;

use super::pairs;
use crate::support::script::code;
use crate::support::{ScriptedModel, Workspace};

const REPEAT: &str = "```python\ndef repeat(text: str, times: int = 1) -> str:\n    \"\"\"Say it again.\"\"\"\n    return text * times\n```
```python\nfrom tools.repeat import repeat\ndef test_it():\n    assert repeat('a', 2) == 'aa'\n```";

#[test]
fn a_recurring_sequence_becomes_an_agent_that_a_new_family_uses_as_one_step() {
    let model = ScriptedModel::start(|prompt| {
        if prompt.role() == "Tool Builder" {
            let is_first = prompt.user.contains("Write `shout`");
            return if is_first {
                code("shout", "return text.upper()", "shout('a')")
            } else {
                REPEAT.to_owned()
            };
        }
        let times = ["twice", "thrice", "fourfold"]
            .iter()
            .position(|name| prompt.user.contains(&format!("Family\n\n{name}")))
            .unwrap()
            + 2;
        let steps = if prompt
            .holds("`shout_then_repeat(text: str, times: int = 1) -> Any`, a proven mini agent")
        {
            json!([{"id": "b", "tool": "shout_then_repeat", "args": {"text": "{{ input }}", "times": times}}])
        } else {
            json!([
                {"id": "a", "tool": "shout", "args": {"text": "{{ input }}"}},
                {"id": "b", "tool": "repeat", "args": {"text": "{{ steps.a }}", "times": times}},
            ])
        };
        let tools = ["shout", "repeat"]
            .into_iter()
            .filter(|_| times == 2)
            .map(|name| json!({"name": name, "purpose": ""}));
        json!({"flow": {"steps": steps, "output": "{{ steps.b }}"}, "tools": tools.collect::<Vec<_>>()}).to_string()
    });
    let workspace = Workspace::new();
    workspace.write("evolve.toml", model.settings() + "[run]\nrefactor_every = 2\n");
    for (family, times) in [("twice", 2), ("thrice", 3), ("fourfold", 4)] {
        workspace.write_family(family, pairs("n{}", &"N{}".repeat(times)));
        workspace.evolve(&["run"]).exits(0);
    }

    insta::assert_snapshot!(workspace.read("tools/agents/shout_then_repeat.py"), @r#"
    from typing import Any

    from tools.repeat import repeat
    from tools.shout import shout


    class ShoutThenRepeat:
        """Run shout, then repeat as one step, each on the result of the last.

        shout: Do the job.
        repeat: Say it again.
        """

        def run(
            self,
            text: str,
            times: int = 1,
        ) -> Any:
            result: Any = shout(text=text)
            return repeat(text=result, times=times)
    "#);
    insta::assert_snapshot!(workspace.evolve(&["tools", "list", "--graph"]).stdout, @"
    fourfold (family)
    └─ shout_then_repeat
       ├─ repeat
       └─ shout
    thrice (family)
    └─ shout_then_repeat
       ├─ repeat
       └─ shout
    twice (family)
    └─ shout_then_repeat
       ├─ repeat
       └─ shout
    ");
    let tested =
        workspace.evolve(&["tools", "test", "shout_then_repeat", "--json"]).exits(0).json();
    assert_eq!(tested[0]["passed"], 1);
    assert!(
        workspace.evolve(&["tools", "archive", "shout"]).exits(2).stderr.contains("is used by")
    );
}

#[test]
fn agents_call_agents_and_a_cycle_is_refused() {
    let workspace = Workspace::new();
    let add = |name: &str, import: &str, result: &str| {
        let class = name.to_uppercase();
        let source = format!(
            "{import}\nclass {class}:\n    def run(self, number: int):\n        return {result}\n"
        );
        workspace.write(&format!("{name}.py"), source).evolve(&[
            "tools",
            "add",
            &format!("{name}.py"),
        ])
    };
    add("inner", "", "number + 1").exits(0);
    add("outer", "from tools.agents.inner import INNER", "INNER().run(number) * 2").exits(0);
    assert_eq!(
        workspace.evolve(&["tools", "call", "outer", "--args", r#"{"number": 1}"#]).json(),
        4
    );

    let refused =
        add("inner", "from tools.agents.outer import OUTER", "OUTER().run(number)").exits(2);

    assert!(refused.stderr.contains("it imports itself through `outer`"), "{refused}");
}
