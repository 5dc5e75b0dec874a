//! Each family's stage as it goes: a live line on a terminal, and a line per change elsewhere.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use indicatif::{MultiProgress, ProgressBar, ProgressStyle};

use super::print;
use crate::evolution::Stage;
use crate::text::counted;

const LINE: &str = "{spinner:.cyan} {prefix:.bold} {wide_msg} {elapsed:>4.dim}";

pub struct View {
    screen: MultiProgress,
    lines: Mutex<BTreeMap<String, ProgressBar>>,
}

impl View {
    pub fn new() -> Self {
        Self { screen: print::SCREEN.clone(), lines: Mutex::default() }
    }

    pub fn show(&self, family: &str, stage: &Stage) {
        let is_news = matches!(stage, Stage::Diagnosed(_) | Stage::Restarting | Stage::Ended(_));
        if is_news || self.screen.is_hidden() {
            self.screen.suspend(|| print::note(format_args!("{family}: {stage}")));
        }
        // Sorting is done for a file, and is over once any family has begun.
        self.lines().retain(|key, _| !key.is_empty());
        match stage {
            Stage::Ended(_) => drop(self.lines().remove(family)),
            Stage::Sorting => self.set_line("", family, &stage.to_string()),
            _ => self.set_line(family, family, &stage.to_string()),
        }
    }

    /// Counts the tasks of some `work`. Off a terminal, only its start is told.
    pub fn count(&self, family: &str, work: impl Display, done: usize, total: usize) {
        if done == 0 && self.screen.is_hidden() {
            print::note(format_args!("{family}: {} with {work}", counted(total, "task")));
        }
        self.set_line(family, family, &format!("{work}: {done} of {total}"));
    }

    pub fn clear(&self) {
        self.lines().clear();
    }

    fn set_line(&self, key: &str, family: &str, text: &str) {
        if !self.screen.is_hidden() {
            let mut lines = self.lines();
            let line = lines.entry(key.to_owned()).or_insert_with(|| self.add_line(family));
            line.set_message(print::inert(text).into_owned());
        }
    }

    fn lines(&self) -> MutexGuard<'_, BTreeMap<String, ProgressBar>> {
        self.lines.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The line clears itself when it is dropped.
    fn add_line(&self, family: &str) -> ProgressBar {
        let style =
            ProgressStyle::with_template(LINE).unwrap_or_else(|_| ProgressStyle::default_spinner());
        let line = ProgressBar::new_spinner().with_style(style).with_prefix(family.to_owned());
        let line = self.screen.add(line);
        line.enable_steady_tick(Duration::from_millis(120));
        line
    }
}
