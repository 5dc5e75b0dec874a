//! Writes a recurring sequence as a mini agent, and puts it into the flows. No model is involved.

use serde_json::Map;

use super::agent_source::{Parameter, parameters, source};
use super::sequences::Sequence;
use super::{Attempt, Refactoring, agent_test};
use crate::error::Result;
use crate::flow::{Flow, Step};
use crate::library::{Library, Origin, Source, Tool};

/// Gives the agent's name, and the library with the agent in use.
pub async fn compose(
    refactoring: &Refactoring<'_>,
    library: &Library,
    sequence: &Sequence,
) -> Result<(String, Attempt)> {
    let tools =
        sequence.links.iter().map(|link| library.tool(&link.tool)).collect::<Result<Vec<_>>>()?;
    let parameters = parameters(sequence, &tools);
    let (name, source) = named_source(library, sequence, &tools, &parameters);

    let mut composed = library.clone();
    if library.get(&name).is_none() {
        let inspection =
            match refactoring.toolbox.sandbox().await?.inspect(&name, &source.text).await? {
                Ok(inspection) => inspection,
                Err(problem) => return Ok((name, Err(problem))),
            };
        let mut agent =
            Tool::inspected(&name, source, inspection, library.next_version(&name), Origin::Model);
        agent.record.written_for = sequence.uses.keys().cloned().collect();
        composed.put_tool(agent);
    }
    for (family, steps) in &sequence.uses {
        if let Some(flow) = library.flow(family)? {
            composed.put_flow(family, rewired(flow, steps, &name, &parameters));
        }
    }
    if library.get(&name).is_none()
        && let Err(problem) = agent_test::attach(refactoring, &mut composed, &name).await?
    {
        return Ok((name, Err(problem)));
    }
    Ok((name, refactoring.prove(library, composed).await?))
}

/// The first name that is free, or that already holds this very agent.
fn named_source(
    library: &Library,
    sequence: &Sequence,
    tools: &[&Tool],
    parameters: &[Parameter],
) -> (String, Source) {
    let ends = [tools.first(), tools.last()].map(|tool| tool.map_or("", |tool| &tool.name));
    let stem = format!("{:.27}_then_{:.27}", ends[0], ends[1]);
    let mut name = stem.clone();
    for number in 2.. {
        let source = source(&name, &sequence.links, tools, parameters);
        if !library.is_taken(&name) || library.get(&name).is_some_and(|tool| tool.source == source)
        {
            break;
        }
        name = format!("{stem}_{number}");
    }
    let source = source(&name, &sequence.links, tools, parameters);
    (name, source)
}

/// `flow` with one step for `steps`. It takes the id of the last, which others read.
fn rewired(flow: &Flow, steps: &[Step], agent: &str, parameters: &[Parameter]) -> Flow {
    let mut flow = flow.clone();
    let [first, .., last] = steps else {
        return flow;
    };
    let passed = |parameter: &Parameter| {
        Some((parameter.name.clone(), steps[parameter.step].args.get(&parameter.argument)?.clone()))
    };
    let step = Step {
        id: last.id.clone(),
        tool: agent.to_owned(),
        for_each: first.for_each.clone(),
        args: parameters.iter().filter_map(passed).collect::<Map<_, _>>(),
    };
    flow.steps.retain(|other| other == last || !steps.contains(other));
    flow.steps.iter_mut().filter(|other| *other == last).for_each(|other| *other = step.clone());
    flow
}
