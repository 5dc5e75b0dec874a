//! Gives a new mini agent a test: a real call, from a shown example of one of its families.

use serde_json::json;

use super::Refactoring;
use crate::error::Result;
use crate::library::{Library, Source, Tool};
use crate::sandbox::{Files, Status, task_file_path};
use crate::solve::Solver;
use crate::toolbox::TestMode;

const TEST: &str = r#"import json
from pathlib import Path

from MODULE import CLASS

FIXTURES = Path(__file__).parent / "fixtures" / "NAME"


def test_a_call_from_a_shown_example():
    case = json.loads((FIXTURES / "case.json").read_text().replace("$FIXTURES", str(FIXTURES)))
    output = CLASS().run(**case["arguments"])
    assert json.loads(json.dumps(output)) == case["output"]
"#;

pub async fn attach(
    refactoring: &Refactoring<'_>,
    library: &mut Library,
    name: &str,
) -> Result<Result<(), String>> {
    let mut agent = library.tool(name)?.clone();
    let Some(fixtures) = shown_call(refactoring, library, &agent).await? else {
        return Ok(Err("no shown example is here to test it with".to_owned()));
    };
    let test = TEST
        .replace("NAME", name)
        .replace("MODULE", &agent.module())
        .replace("CLASS", &agent.record.entry);
    (agent.tests, agent.new_fixtures) = (Some(Source::new(&test)), fixtures);
    let recorded = refactoring.toolbox.test(library, &agent, TestMode::Record).await?;
    agent.set_traffic(recorded.and_then(|outcome| outcome.traffic));
    if let Some(report) = refactoring.failing_tests(library, &agent).await? {
        return Ok(Err(report));
    }
    library.put_tool(agent);
    Ok(Ok(()))
}

/// The fixtures of one call: its arguments and output, and its task's files.
async fn shown_call(
    refactoring: &Refactoring<'_>,
    library: &Library,
    agent: &Tool,
) -> Result<Option<Files>> {
    for family in &agent.record.written_for {
        let (Some(record), Some(flow)) = (library.family(family), library.flow(family)?) else {
            continue;
        };
        for task in refactoring.lookup.find(family, record, &record.examples.shown) {
            let trace = Solver::bare(refactoring.toolbox, library, family, flow)
                .solve_task(task)
                .await?
                .execution
                .trace;
            let Some(call) = trace
                .iter()
                .find(|call| call.tool == agent.name && call.outcome.status == Status::Ok)
            else {
                continue;
            };
            let case =
                format!("{:#}\n", json!({"arguments": call.args, "output": call.outcome.output}));
            let case = case.replace(&format!("\"{}", task_file_path("")), "\"$FIXTURES/files/");
            let mut fixtures = Files::from([("case.json".to_owned(), case.into())]);
            for file in &task.files {
                fixtures.insert(format!("files/{}", file.name), file.read()?);
            }
            return Ok(Some(fixtures));
        }
    }
    Ok(None)
}
