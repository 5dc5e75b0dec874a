//! A change to a tool lands only if every family that uses it does no worse on shown and gate.

use std::collections::BTreeSet;
use std::fmt;

use super::archive::Archive;
use super::counsel::Counsel;
use super::evaluator::{Bench, Case};
use super::session::{Candidate, Halt, Session};
use crate::error::Result;
use crate::library::{Library, Origin};
use crate::model::{Models, Recordings};
use crate::task::{Tally, Task};
use crate::text::counted;
use crate::toolbox::Toolbox;

/// Examples that pass with the library as it is, and fail with a change. Their gold stays out of it.
#[derive(Clone, Debug)]
pub struct Harm {
    family: String,
    examples: usize,
}

/// Says why the loop must leave a tool as it is, if it must.
pub fn may_rewrite(session: &Session<'_>, name: &str) -> Result<(), String> {
    let instead = "so it cannot be changed; plan a tool with a new name, which may import it";
    match session.base.get(name).map(|tool| &tool.record) {
        _ if session.is_manual => return Ok(()),
        Some(record) if record.origin == Origin::User => {
            return Err(format!("`{name}` was written by the user, {instead}"));
        }
        Some(record) if record.pinned => return Err(format!("`{name}` is pinned, {instead}")),
        _ => {}
    }
    let mut others = session.base.families_using(name);
    others.remove(session.family);
    match others.iter().find(|family| examples(session.archive, session.base, family).is_none()) {
        Some(family) => {
            Err(format!("`{name}` serves `{family}`, whose examples are not here, {instead}"))
        }
        None => Ok(()),
    }
}

/// The other families whose results depend on what the candidate changes.
pub fn affected<'run>(session: &Session<'run>, candidate: &Candidate) -> BTreeSet<&'run str> {
    let changed = candidate.changed_tools(session.base).into_iter();
    let families = changed.flat_map(|name| session.base.families_using(name));
    families.filter(|family| *family != session.family).collect()
}

/// What a candidate would break, given its `cases` on its own family.
pub async fn harms(
    session: &Session<'_>,
    candidate: &Candidate,
    cases: &[Case],
) -> Result<Vec<Harm>, Halt> {
    let (bench, base) = (session.bench(), session.base);
    let mut harms = Vec::new();
    // A flow that fails often passes some by luck, so only one that mostly works is held to each.
    let mostly_works = |seen: Tally| seen.passed * 10 >= seen.total * 9;
    if base.family(session.family).is_some_and(|record| mostly_works(record.verdict.seen)) {
        harms.extend(lost(bench, base, cases).await?);
    }
    for family in affected(session, candidate) {
        let bench = Bench { family, ..bench };
        harms.extend(harm(bench, session.archive, base, &candidate.library).await?);
    }
    Ok(harms)
}

/// What another version of `name` breaks, in the families whose examples are at hand.
pub async fn families_harmed(
    toolbox: &Toolbox,
    name: &str,
    before: &Library,
    after: &Library,
) -> Result<Vec<Harm>> {
    let archive = Archive::new(toolbox, &[]);
    let mut harms = Vec::new();
    for family in before.families_using(name) {
        let models = Models::new(&toolbox.workspace, Recordings::default())?;
        let counsel = &Counsel::new(&models, &toolbox.history, family);
        harms.extend(harm(Bench { toolbox, counsel, family }, &archive, before, after).await?);
    }
    Ok(harms)
}

fn examples<'tasks>(
    archive: &'tasks Archive<'_>,
    library: &Library,
    family: &str,
) -> Option<Vec<&'tasks Task>> {
    archive.seen(family, library.family(family)?)
}

async fn harm(
    bench: Bench<'_>,
    archive: &Archive<'_>,
    before: &Library,
    after: &Library,
) -> Result<Option<Harm>, Halt> {
    let (Some(flow), Some(tasks)) =
        (after.flow(bench.family)?, examples(archive, before, bench.family))
    else {
        tracing::warn!("the family `{}` was not checked: its examples are not here", bench.family);
        return Ok(None);
    };
    lost(bench, before, &bench.run(after, flow, tasks).await?).await
}

/// Counts the failed `cases` that pass with the library as it was `before`.
pub async fn lost(
    bench: Bench<'_>,
    before: &Library,
    cases: &[Case],
) -> Result<Option<Harm>, Halt> {
    let Some(flow) = before.flow(bench.family)? else {
        return Ok(None);
    };
    let failed = cases.iter().filter(|case| !case.score.passed);
    let earlier = bench.run(before, flow, failed.map(|case| &case.task).collect()).await?;
    let examples = earlier.iter().filter(|case| case.score.passed).count();
    let family = bench.family.to_owned();
    Ok((examples > 0).then_some(Harm { family, examples }))
}

impl fmt::Display for Harm {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (examples, family) = (counted(self.examples, "example"), &self.family);
        write!(formatter, "{examples} of the family `{family}` passed before and would now fail")
    }
}
