//! How far each tool and family is trusted. A verdict holds only for the code that earned it.

use std::sync::Arc;

use super::{Library, Origin, Record, Tool, ToolStatus, Verdict};
use crate::digest::fingerprint;

impl Library {
    /// Identifies a family's flow together with the code that it runs.
    pub fn solution_digest(&self, family: &str) -> String {
        let flow = serde_json::json!(self.flow(family).ok().flatten()).to_string();
        let tools = self.tools_of(family).into_iter();
        fingerprint(tools.map(Tool::digest).chain([flow]))
    }

    /// A family's verdict, unless its flow or tools have changed since.
    pub fn verdict(&self, family: &str) -> Option<&Verdict> {
        let record = self.family(family)?;
        (record.solution_digest == self.solution_digest(family)).then_some(&record.verdict)
    }

    /// Gives each of a family's tools the best status that its families and its tests earn it.
    pub fn trust_tools_of(&mut self, family: &str) {
        let names: Vec<_> = self.tools_of(family).iter().map(|tool| tool.name.clone()).collect();
        for name in names {
            let earned = self.earned_by_serving(&name);
            if let Some(record) = self.record_mut(&name) {
                record.status = if record.vouched_by_tests { ToolStatus::Verified } else { earned };
            }
        }
    }

    /// Any tool loses its status by failing its tests, and has it back by passing them.
    pub fn note_tests(&mut self, name: &str, passed: bool) {
        let was_doubted = self.record(name).is_some_and(|it| it.status == ToolStatus::Unverified);
        let regained = (passed && was_doubted).then(|| self.earned_by_serving(name));
        if let Some(record) = self.record_mut(name) {
            record.status = regained.unwrap_or(record.status);
            record.note_tests(passed);
        }
    }

    fn earned_by_serving(&self, name: &str) -> ToolStatus {
        let verdicts = self.families_using(name).into_iter().filter_map(|user| self.verdict(user));
        verdicts.map(|verdict| verdict.status().for_tools()).max().unwrap_or(ToolStatus::Unverified)
    }

    fn record_mut(&mut self, name: &str) -> Option<&mut Record> {
        self.tools.get_mut(name).map(|tool| &mut Arc::make_mut(tool).record)
    }
}

impl Record {
    pub fn note_tests(&mut self, passed: bool) {
        if !passed {
            self.distrust();
        } else if self.origin == Origin::User {
            (self.status, self.vouched_by_tests) = (ToolStatus::Verified, true);
        }
    }

    pub fn distrust(&mut self) {
        (self.status, self.vouched_by_tests) = (ToolStatus::Unverified, false);
    }
}
