//! What the loop does next.

use super::trial::Trial;
use crate::evaluation::Case;
use crate::history::Lesson;

pub enum Remedy {
    /// There is no flow yet.
    Plan,
    Repair(Box<Repair>),
    AddStep(String),
    Replan(String),
}

pub struct Repair {
    pub tool: String,
    pub cause: String,
    pub advice: String,
    pub failures: Vec<Case>,
    /// All the failures in counts, and how long the tools take.
    pub overview: String,
    /// The diagnosis, unless it was made from gold that no author may see.
    pub lesson: Option<Lesson>,
}

impl Remedy {
    /// Notes a repair in the candidate that it led to. Its diagnosis is kept only if it helped.
    pub fn note_effect(&self, before: Option<&Trial>, after: &mut Trial) {
        let (Self::Repair(repair), Some(before)) = (self, before) else {
            return;
        };
        let progress = |trial: &Trial| (trial.regressions.is_empty(), trial.tally().passed);
        let helped = progress(after) > progress(before);
        after.candidate.repairs.push((repair.tool.clone(), repair.cause.clone()));
        after.candidate.lessons.extend(repair.lesson.clone().filter(|_| helped));
    }
}
