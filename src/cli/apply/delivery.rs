//! Where each row goes: to the file, to the screen and into the totals.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::totals::Totals;
use crate::batch::{BatchRow, Output, Row};
use crate::cli::print;
use crate::error::Result;
use crate::sandbox::Status;
use crate::text::one_line;

const PROGRESS: &str = "{wide_bar:.cyan/dim} {human_pos}/{human_len} tasks, {eta} left";

pub struct Delivery<'run> {
    output: Option<Output<'run>>,
    is_json: bool,
    progress: ProgressBar,
    pub totals: Totals,
}

impl<'run> Delivery<'run> {
    pub fn new(output: Option<Output<'run>>, is_json: bool, totals: Totals) -> Self {
        Self {
            output,
            is_json,
            progress: progress_bar(totals.tasks, totals.answered.total),
            totals,
        }
    }

    pub fn deliver(&mut self, row: &BatchRow) -> Result<()> {
        self.output.as_mut().map_or(Ok(()), |output| output.write(row.row()))?;
        let BatchRow::Solved(row) = row else { return Ok(()) };
        if self.is_json {
            self.progress.suspend(|| print::json(row))?;
        } else if self.output.is_none() {
            self.progress.suspend(|| print::line(describe(row)))?;
        }
        self.totals.count(row);
        self.progress.inc(1);
        Ok(())
    }

    pub fn is_complete(&self) -> bool {
        self.totals.answered.total == self.totals.tasks
    }

    pub fn finish(self) -> Result<Totals> {
        drop(self.progress);
        if let Some(warning) = self.output.map_or(Ok(None), Output::finish)? {
            print::warning(warning);
        }
        Ok(self.totals)
    }
}

/// It shows only on a terminal, and clears itself when it is dropped.
fn progress_bar(total: usize, done: usize) -> ProgressBar {
    let style = ProgressStyle::with_template(PROGRESS);
    let bar = ProgressBar::with_draw_target(Some(total as u64), print::progress_target())
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        .with_position(done as u64)
        .with_finish(ProgressFinish::AndClear);
    let bar = print::SCREEN.add(bar);
    bar.reset_eta();
    bar.enable_steady_tick(Duration::from_millis(500));
    bar
}

fn describe(row: &Row) -> String {
    let label = match (row.status, row.passed) {
        (Status::Ok, Some(true)) => "right".to_owned(),
        (Status::Ok, Some(false)) => "wrong".to_owned(),
        (Status::Ok, None) if row.suspect => "suspect".to_owned(),
        (status, _) => status.to_string(),
    };
    let detail =
        row.error.as_ref().map_or_else(|| row.output.to_string(), |error| one_line(error, 400));
    format!("{}\t{label}\t{detail}", one_line(&row.task_id, 200))
}
