//! Gives every task a family. The model is asked only about what nothing else settles, and it
//! sees no gold.

use std::collections::{BTreeMap, BTreeSet};

use serde::Deserialize;

use crate::digest::fingerprint;
use crate::error::Result;
use crate::library::Library;
use crate::model::{Request, Role};
use crate::model_calls::{CallPurpose, ModelCalls};
use crate::prompt::{Prompt, excerpt, schemas};
use crate::task::{Profile, Task, slug};
use crate::text::one_line;
use crate::toolbox::Toolbox;

const BATCH: usize = 50;
/// A task this like a family of several others joins it unasked.
const OBVIOUS_FIT: usize = 90;

type Groups<'task> = BTreeMap<String, Vec<&'task Task>>;

#[derive(Deserialize)]
struct SorterReply {
    families: Vec<Group>,
}

#[derive(Deserialize)]
struct Group {
    name: String,
    tasks: Vec<usize>,
}

/// Sorts the tasks of one file that name no family.
pub async fn sort<'task>(
    toolbox: &Toolbox,
    calls: &ModelCalls<'_>,
    library: &Library,
    tasks: &[&'task Task],
    on_asking: impl Fn(),
) -> Result<Groups<'task>> {
    let Some(file) = tasks.first().map(|task| task.source()) else {
        return Ok(Groups::new());
    };
    let instruction = &tasks[0].instruction;
    let is_uniform = tasks.iter().all(|task| task.instruction == *instruction);
    let (mut groups, mut pending) = sorted_before(toolbox, library, &file, tasks)?;
    if library.has_flow(&file) || is_uniform && groups.is_empty() {
        return Ok([(file, tasks.to_vec())].into());
    }

    let is_first_sort = groups.is_empty();
    pending.sort_by_key(|task| task.key());
    loop {
        pending = place_the_obvious(&mut groups, pending);
        if pending.is_empty() {
            break;
        }
        on_asking();
        let batch: Vec<_> = pending.drain(..pending.len().min(BATCH)).collect();
        let budget = toolbox.workspace.settings.run.excerpt_bytes();
        for (name, members) in ask(calls, &groups, &batch, budget).await? {
            // A name that the model happens to share with an unrelated family must not merge them.
            let is_free = |name: &String| {
                groups.contains_key(name)
                    || library.family(name).is_none() && !library.has_flow(name)
            };
            let mut names =
                [name.clone()].into_iter().chain((2..).map(|number| format!("{name}_{number}")));
            groups.entry(names.find(is_free).unwrap_or_default()).or_default().extend(members);
        }
    }
    if is_first_sort && groups.len() == 1 {
        groups = [(file.clone(), tasks.to_vec())].into();
    }
    let placed = groups
        .iter()
        .flat_map(|(family, members)| members.iter().map(|task| (task.key(), family.as_str())));
    toolbox.history.record_sorted(&file, placed)?;
    Ok(groups)
}

/// The tasks that an earlier run placed, and the rest.
fn sorted_before<'task>(
    toolbox: &Toolbox,
    library: &Library,
    file: &str,
    tasks: &[&'task Task],
) -> Result<(Groups<'task>, Vec<&'task Task>)> {
    let (learned, sorted) = (library.example_index(), toolbox.history.sorted(file)?);
    let (mut groups, mut pending) = (Groups::new(), Vec::new());
    for task in tasks {
        match learned.family_of(task).or(sorted.get(task.key()).map(String::as_str)) {
            Some(family) => groups.entry(family.to_owned()).or_default().push(task),
            None => pending.push(*task),
        }
    }
    Ok((groups, pending))
}

/// Returns the tasks that it could not place.
fn place_the_obvious<'task>(
    groups: &mut Groups<'task>,
    mut pending: Vec<&'task Task>,
) -> Vec<&'task Task> {
    let established = groups.iter().filter(|(_, members)| members.len() >= 5);
    let profiles: Vec<_> =
        established.map(|(name, members)| (name.clone(), Profile::of(members.clone()))).collect();
    pending.retain(|task| {
        let own = Profile::of([*task]);
        let fitting: Vec<_> =
            profiles.iter().filter(|(_, profile)| profile.fit(&own).0 >= OBVIOUS_FIT).collect();
        let [(name, _)] = fitting[..] else {
            return true;
        };
        groups.entry(name.clone()).or_default().push(task);
        false
    });
    pending
}

async fn ask<'task>(
    calls: &ModelCalls<'_>,
    groups: &Groups<'_>,
    batch: &[&'task Task],
    budget: usize,
) -> Result<Groups<'task>> {
    let share = (budget / (batch.len() + groups.len())).min(400);
    let known =
        groups.iter().map(|(name, members)| format!("- {name}: {}", describe(members[0], share)));
    let numbered =
        (1..).zip(batch).map(|(number, task)| format!("{number}. {}", describe(task, share)));
    let mut prompt = Prompt::default();
    prompt.section("Families so far", known.collect::<Vec<_>>().join("\n"));
    prompt.section("Tasks", numbered.collect::<Vec<_>>().join("\n"));

    let purpose = CallPurpose {
        role: Role::Sorter,
        tool: None,
        examples: fingerprint(batch.iter().map(|task| task.key())),
    };
    let accept = |reply: SorterReply| {
        let mut unplaced: BTreeSet<_> = (1..=batch.len()).collect();
        let mut groups = Groups::new();
        for Group { name, tasks } in reply.families {
            for number in tasks {
                if !unplaced.remove(&number) {
                    return Err(format!("task {number} is listed twice, or does not exist"));
                }
                groups.entry(slug(&name)).or_default().push(batch[number - 1]);
            }
        }
        match unplaced.first() {
            Some(number) => Err(format!("task {number} is in no family")),
            None => Ok(groups),
        }
    };
    let request =
        Request::new(include_str!("../prompts/sorter.md"), prompt).expecting(schemas::sorting());
    calls.ask_for(&purpose, request, accept).await
}

/// The instruction and the shape of the input, on one line.
fn describe(task: &Task, budget: usize) -> String {
    let fields = task.input.as_object().into_iter().flat_map(|object| object.keys());
    let shape: Vec<_> = fields.chain(task.files.iter().map(|file| &file.name)).cloned().collect();
    let shape = if shape.is_empty() { String::new() } else { format!(" [{}]", shape.join(", ")) };
    one_line(&excerpt(&format!("{}{shape}", task.instruction), &[], budget), budget)
}
