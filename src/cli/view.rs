//! Each family's stage as it goes: a live line on a terminal, and a line per change elsewhere.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use indicatif::{MultiProgress, ProgressBar, ProgressStyle};

use crate::cli::print;
use crate::evolution::Stage;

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
        let mut lines = self.lines.lock().unwrap_or_else(PoisonError::into_inner);
        // Sorting is done for a file, and is over once any family has begun.
        let key = if matches!(stage, Stage::Sorting) { "" } else { family };
        lines.retain(|other, _| !other.is_empty());
        if matches!(stage, Stage::Ended(_)) {
            lines.remove(key);
        } else if !self.screen.is_hidden() {
            let line = lines.entry(key.to_owned()).or_insert_with(|| self.add_line(family));
            line.set_message(print::inert(&stage.to_string()).into_owned());
        }
    }

    pub fn clear(&self) {
        self.lines.lock().unwrap_or_else(PoisonError::into_inner).clear();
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
