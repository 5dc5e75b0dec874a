//! Finds tools that overlap: by their words first, and then by what they do with real inputs.

use std::cmp::Reverse;
use std::collections::{BTreeSet, HashMap};

use super::Refactoring;
use crate::error::Result;
use crate::library::Origin;
use crate::library::{Kind, Library, Tool};
use crate::sandbox::Status;
use crate::solve::Solver;
use crate::task::Tally;
use crate::terms::Stems;
use crate::toolbox::{REUSE_TRIAL, Scope};

/// Of their words, in percent, that two tools share before their behaviour is compared.
const LEAST_LIKENESS: usize = 40;
const MOST_PAIRS: usize = 50;
const CALLS_COMPARED: usize = 24;

/// Pairs of tools with similar descriptions or similar code, the most alike first.
pub fn similar_pairs(library: &Library) -> Vec<[String; 2]> {
    // A tool that fits holds one family's data, so it can stand in for no other.
    let is_plain = |tool: &&Tool| tool.record.kind == Kind::Function && !tool.fits();
    let tools = library.tools().filter(is_plain).filter(|tool| is_free(tool));
    let checking = library.checking_tools();
    let tools: Vec<_> = tools.filter(|tool| !checking.contains(&*tool.name)).collect();
    let (mut summaries, mut sources) = (Vocabulary::default(), Vocabulary::default());
    let mut best = BTreeSet::new();
    for right in &tools {
        let by_summary = summaries.add(&format!("{} {}", right.name, right.summary()));
        let by_source = sources.add(&right.source.text);
        for ((left, summary), source) in tools.iter().zip(by_summary).zip(by_source) {
            let alike = summary.max(source);
            let imports = |tool: &Tool, other: &Tool| tool.record.uses.contains(&other.name);
            if alike >= LEAST_LIKENESS && !imports(left, right) && !imports(right, left) {
                best.insert((Reverse(alike), [&left.name, &right.name]));
            }
            if best.len() > MOST_PAIRS {
                best.pop_last();
            }
        }
    }
    best.into_iter().map(|(_, pair)| pair.map(String::clone)).collect()
}

/// Which texts hold each term. Comparing every two sets of terms would take far longer.
#[derive(Default)]
struct Vocabulary {
    stems: Stems,
    holders: HashMap<String, Vec<usize>>,
    sizes: Vec<usize>,
}

impl Vocabulary {
    /// Gives the share of all their terms, in percent, that `text` has with each earlier text.
    fn add(&mut self, text: &str) -> Vec<usize> {
        let terms = BTreeSet::from_iter(self.stems.terms(text));
        let (place, size) = (self.sizes.len(), terms.len());
        let mut shared = vec![0; place];
        for term in terms {
            let holders = self.holders.entry(term).or_default();
            for holder in &*holders {
                shared[*holder] += 1;
            }
            holders.push(place);
        }
        self.sizes.push(size);
        let percent = |(shared, other)| shared * 100 / usize::max(size + other - shared, 1);
        shared.into_iter().zip(&self.sizes).map(percent).collect()
    }
}

/// How many of the calls that `original` gets from its families' shown and gate examples
/// `substitute` answers alike.
pub async fn agreement(
    refactoring: &Refactoring<'_>,
    library: &Library,
    original: &Tool,
    substitute: &Tool,
) -> Result<Tally> {
    let toolbox = refactoring.toolbox;
    let mut alike = Tally::default();
    for family in library.families_using(&original.name) {
        let (Some(record), Some(flow)) = (library.family(family), library.flow(family)?) else {
            continue;
        };
        for task in refactoring.lookup.find(family, record, record.examples.seen()) {
            if alike.total >= CALLS_COMPARED {
                return Ok(alike);
            }
            let trace = Solver::bare(toolbox, library, family, flow)
                .solve_task(task)
                .await?
                .execution
                .trace;
            let calls = trace
                .iter()
                .filter(|call| call.tool == original.name && call.outcome.status == Status::Ok);
            for call in calls.take(2) {
                let Some(arguments) = substitute.adapted(&call.args) else {
                    return Ok(Tally { passed: 0, total: 1 });
                };
                let scope = Scope::of(REUSE_TRIAL, task)?;
                let outcome = toolbox.call(library, &substitute.name, arguments, &scope).await?;
                alike.count(outcome.status == Status::Ok && outcome.output == call.outcome.output);
            }
        }
    }
    Ok(alike)
}

/// What a person wrote or pinned is left alone.
pub fn is_free(tool: &Tool) -> bool {
    tool.record.origin == Origin::Model && !tool.record.pinned
}
