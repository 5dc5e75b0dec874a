//! Finds the families that tasks resemble.

use std::cmp::Reverse;

use super::Library;
use crate::task::Profile;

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
}
