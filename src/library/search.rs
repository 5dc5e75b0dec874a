//! Ranks tools and families by how well their words match a request.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::{Library, Tool};
use crate::task::Profile;
use crate::terms::terms;

/// A task with this much of a family's profile, in percent, is taken to be of its kind.
pub const CLOSE_FIT: usize = 60;

impl Library {
    /// The families with a flow of whose profile `tasks` have at least `percent`, nearest first.
    pub fn nearest_families(&self, tasks: &Profile, percent: usize) -> Vec<&str> {
        let fit = |family: &str| match self.family(family) {
            Some(record) => record.profile.fit(tasks),
            None => Profile::of_name(family).fit(tasks),
        };
        let fits = self.flows().map(|(family, _)| (fit(family), family));
        let mut fits: Vec<_> = fits.filter(|((fit, _), _)| *fit >= percent).collect();
        fits.sort_by_key(|(fit, _)| Reverse(*fit));
        fits.into_iter().map(|(_, family)| family).collect()
    }

    /// The `limit` tools nearest to `query`, best first. Rare words count for more.
    pub fn nearest_tools(&self, query: &str, limit: usize) -> Vec<&Tool> {
        let words_of = |tool: &Tool| -> BTreeSet<String> {
            let text = format!("{} {}", tool.record.signature, tool.record.description);
            terms(&text).into_iter().collect()
        };
        let mut ranked: Vec<_> = self
            .tools()
            .map(|tool| (0.0, tool, words_of(tool)))
            .collect();
        for term in terms(query).into_iter().collect::<BTreeSet<_>>() {
            let matching = ranked
                .iter_mut()
                .filter(|(_, _, words)| words.contains(&term));
            let scores: Vec<&mut f64> = matching.map(|(score, _, _)| score).collect();
            let weight = 1.0 / f64::from(u32::try_from(scores.len()).unwrap_or(u32::MAX));
            for score in scores {
                *score += weight;
            }
        }
        ranked.sort_by(|left, right| right.0.total_cmp(&left.0));
        ranked
            .into_iter()
            .take(limit)
            .map(|(_, tool, _)| tool)
            .collect()
    }
}
