//! Finds runs of steps that recur across the flows of solved families.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use crate::flow::{Flow, Step};
use crate::library::Library;

/// A step's tool, and how it takes the result of the step before.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Link {
    pub tool: String,
    pub feed: Option<Feed>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Feed {
    pub argument: String,
    /// Whether the tool is called for each item of that result.
    pub is_each: bool,
}

pub struct Sequence {
    pub links: Vec<Link>,
    /// By family, the steps that make up the sequence there.
    pub uses: BTreeMap<String, Vec<Step>>,
}

impl Sequence {
    pub fn tools(&self) -> Vec<String> {
        self.links.iter().map(|link| link.tool.clone()).collect()
    }
}

/// The longest sequence that at least two solved families share, other than those `tried`.
pub fn longest_recurring(library: &Library, tried: &BTreeSet<Vec<Link>>) -> Option<Sequence> {
    let mut found = BTreeMap::<Vec<Link>, BTreeMap<String, Vec<Step>>>::new();
    let is_solved =
        |family: &str| library.verdict(family).is_some_and(|verdict| verdict.status().is_solved());
    for (family, flow) in library.flows().filter(|(family, _)| is_solved(family)) {
        for chain in flow.steps.iter().map(|first| chain(flow, first)) {
            for length in 2..=chain.len() {
                let (links, steps): (Vec<_>, Vec<_>) = chain[..length].iter().cloned().unzip();
                if links.iter().all(|link| library.get(&link.tool).is_some()) {
                    found.entry(links).or_default().insert(family.to_owned(), steps);
                }
            }
        }
    }
    let recurring =
        found.into_iter().filter(|(links, uses)| uses.len() >= 2 && !tried.contains(links));
    let (links, uses) = recurring.max_by_key(|(links, uses)| (links.len(), uses.len()))?;
    Some(Sequence { links, uses })
}

/// The steps from `first` on, for as long as each result goes to the next step and nowhere else.
fn chain(flow: &Flow, first: &Step) -> Vec<(Link, Step)> {
    let link = |step: &Step, feed| (Link { tool: step.tool.clone(), feed }, step.clone());
    let mut chain = vec![link(first, None)];
    let mut last = first;
    while let Some((next, mut feed)) = sole_reader(flow, last) {
        if first.for_each.is_some() {
            // The whole chain runs for each item, so inside it there is only one.
            if !feed.is_each {
                break;
            }
            feed.is_each = false;
        }
        chain.push(link(next, Some(feed)));
        last = next;
    }
    chain
}

fn sole_reader<'flow>(flow: &'flow Flow, step: &Step) -> Option<(&'flow Step, Feed)> {
    let mut readers =
        flow.steps.iter().filter(|other| flow.dependencies(other).contains(step.id.as_str()));
    let reader = readers.next().filter(|_| readers.next().is_none() && !flow.output_reads(step))?;
    let result = format!("steps.{}", step.id);
    let is_each = reader.for_each.is_some();
    if reader.for_each.as_ref().is_some_and(|items| !is_exactly(items, &result)) {
        return None;
    }
    let fed = if is_each { "item" } else { &result };
    let (argument, _) = reader.args.iter().find(|(_, value)| is_exactly(value, fed))?;

    // Its other arguments must be known before the chain starts.
    let mut others = reader
        .args
        .iter()
        .filter(|(name, _)| *name != argument)
        .map(|(_, value)| value.to_string());
    let is_late = |text: String| {
        text.contains("{{") && (text.contains("steps") || is_each && text.contains("item"))
    };
    let argument = argument.clone();
    (!others.any(is_late)).then_some((reader, Feed { argument, is_each }))
}

fn is_exactly(value: &Value, expression: &str) -> bool {
    let inside = value.as_str().and_then(|text| text.strip_prefix("{{")?.strip_suffix("}}"));
    inside.is_some_and(|inside| inside.trim() == expression)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn chain_in(steps: &Value, output: &str) -> Vec<(String, Option<bool>)> {
        let flow = Flow::from_json(json!({"steps": steps, "output": output})).unwrap();
        let describe = |(link, _): (Link, Step)| (link.tool, link.feed.map(|feed| feed.is_each));
        chain(&flow, &flow.steps[0]).into_iter().map(describe).collect()
    }

    #[test]
    fn a_chain_ends_where_a_result_is_needed_elsewhere() {
        let steps = json!([
            {"id": "a", "tool": "search", "args": {"query": "{{ input }}"}},
            {"id": "b", "tool": "fetch", "for_each": "{{ steps.a }}", "args": {"url": "{{ item }}"}},
            {"id": "c", "tool": "parse", "args": {"pages": "{{steps.b}}"}},
        ]);
        let links = [("search", None), ("fetch", Some(true)), ("parse", Some(false))];
        let links = links.map(|(tool, feed)| (tool.to_owned(), feed));
        assert_eq!(chain_in(&steps, "{{ steps.c }}"), links);
        assert_eq!(chain_in(&steps, "{{ [steps.b, steps.c] }}"), links[..2]);
    }
}
