//! The story of each tool: the plans, drafts, trials and diagnoses of the runs that wrote it, and
//! the versions that were kept.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use serde::Serialize;
use serde_json::{Value, json};
use similar::TextDiff;

use crate::error::Result;
use crate::history::{EvolutionEvent, PastEvent, Version};
use crate::library::{Library, Tool};
use crate::text::head_and_tail;
use crate::toolbox::{Health, Toolbox};

const MOST_EVENTS: usize = 40;
const CODE_BYTES: usize = 12_000;
const PROBLEM_BYTES: usize = 2000;

#[derive(Serialize)]
pub struct Story {
    name: String,
    /// None for a tool that was drafted and is not in the library.
    current: Option<Value>,
    health: Option<Health>,
    repairs: usize,
    events_left_out: usize,
    /// Each has a `kind`, and the fields that the template reads for that kind.
    events: Vec<Value>,
}

enum Entry<'past> {
    EvolutionEvent(&'past PastEvent),
    Version(&'past Version),
}

pub fn all(toolbox: &Toolbox, library: &Library) -> Result<Vec<Story>> {
    let events = toolbox.history.events()?;
    let mut by_episode = BTreeMap::<_, Vec<_>>::new();
    let mut episodes: BTreeMap<&str, BTreeSet<_>> =
        library.tools().map(|tool| (tool.name.as_str(), BTreeSet::new())).collect();
    for past in &events {
        let episode = (past.run, past.family.as_str());
        by_episode.entry(episode).or_default().push(past);
        if let EvolutionEvent::Draft { tool, .. } = &past.event {
            episodes.entry(tool).or_default().insert(episode);
        }
    }

    let mut health = toolbox.health(library)?;
    let mut stories = Vec::new();
    for (name, episodes) in episodes {
        let versions = toolbox.history.versions(name)?;
        let events = episodes.iter().filter_map(|episode| by_episode.get(episode));
        let events = events.flatten().map(|&past| (&past.time, Entry::EvolutionEvent(past)));
        let kept = versions.iter().map(|version| (&version.time, Entry::Version(version)));
        let mut entries: Vec<_> = events.chain(kept).collect();
        entries.sort_by_key(|(time, _)| *time);

        let mut writer = EventWriter { name, source: "", drafts: 0 };
        let mut events: Vec<_> =
            entries.iter().filter_map(|(_, entry)| writer.tell(entry)).collect();
        let repairs = events.iter().filter(|event| event["change"]["is_diff"] == true).count();
        let events_left_out = events.len().saturating_sub(MOST_EVENTS);
        events.drain(..events_left_out);
        stories.push(Story {
            name: name.to_owned(),
            current: library.get(name).map(describe),
            health: health.remove(name),
            repairs,
            events_left_out,
            events,
        });
    }
    Ok(stories)
}

fn describe(tool: &Tool) -> Value {
    json!({
        "status": tool.record.status, "version": tool.record.version, "origin": tool.record.origin,
        "signature": tool.record.signature, "summary": head_and_tail(tool.summary(), PROBLEM_BYTES),
        "source": head_and_tail(&tool.source.text, CODE_BYTES),
    })
}

/// Turns one tool's entries into events, each with its change from the source before.
struct EventWriter<'past> {
    name: &'past str,
    source: &'past str,
    drafts: usize,
}

impl<'past> EventWriter<'past> {
    fn tell(&mut self, entry: &Entry<'past>) -> Option<Value> {
        match *entry {
            Entry::EvolutionEvent(past) => self.event(past),
            Entry::Version(Version { time, tool, change, .. }) => {
                let scores = change.scores.iter();
                let scores = scores.map(|(family, scores)| (family, scores.unseen.to_string()));
                Some(json!({
                    "kind": "version", "number": tool.record.version, "time": time,
                    "reason": change.reason, "scores": scores.collect::<Vec<_>>(),
                    "change": self.change(&tool.source.text),
                }))
            }
        }
    }

    fn event(&mut self, PastEvent { family, event, .. }: &'past PastEvent) -> Option<Value> {
        match event {
            EvolutionEvent::Plan { flow, requirements } => {
                let steps = flow["steps"].as_array().into_iter().flatten();
                let tools: Vec<_> = steps.map(|step| &step["tool"]).collect();
                let prefix = format!("{}: ", self.name);
                let purpose = requirements.iter().find_map(|text| text.strip_prefix(&prefix));
                Some(json!({"kind": "plan", "family": family, "tools": tools, "purpose": purpose}))
            }
            EvolutionEvent::Draft { tool, source, problem } if tool == self.name => {
                self.drafts += 1;
                let problem = problem.as_ref().map(|text| head_and_tail(text, PROBLEM_BYTES));
                Some(
                    json!({"kind": "draft", "number": self.drafts, "problem": problem, "change": self.change(source)}),
                )
            }
            EvolutionEvent::Draft { .. } => None,
            EvolutionEvent::Trial { score } => {
                Some(json!({"kind": "trial", "family": family, "score": score}))
            }
            EvolutionEvent::Diagnosis { cause, tool, misses } => {
                Some(json!({"kind": "diagnosis", "cause": cause, "tool": tool, "misses": misses}))
            }
        }
    }

    fn change(&mut self, source: &'past str) -> Value {
        if source.is_empty() || source == self.source {
            return Value::Null;
        }
        let before = std::mem::replace(&mut self.source, source);
        if before.is_empty() {
            return json!({"is_diff": false, "line_count": source.lines().count()});
        }
        let diff = TextDiff::configure().timeout(Duration::from_secs(1)).diff_lines(before, source);
        let diff = diff.unified_diff().context_radius(2).to_string();
        let count = |sign| diff.lines().filter(|line| line.starts_with(sign)).count();
        let (added, removed, shown) = (count('+'), count('-'), head_and_tail(&diff, CODE_BYTES));
        json!({"is_diff": true, "added": added, "removed": removed, "lines": shown.lines().collect::<Vec<_>>()})
    }
}
