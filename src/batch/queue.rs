//! The tasks of a batch: all checked and counted before any runs, and then kept on disk.

use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Seek, SeekFrom, Write};
use std::str::FromStr;

use crate::error::{Error, Result};
use crate::scratch::failed;
use crate::task::{Entry, Method, Source};

/// Every `count`th task, from the `number`th on, so that shards are even however tasks are sorted.
#[derive(Clone, Copy, Debug)]
pub struct Shard {
    number: usize,
    count: usize,
}

impl Default for Shard {
    fn default() -> Self {
        Self { number: 1, count: 1 }
    }
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.split_once('/').map(|(number, count)| (number.parse(), count.parse())) {
            Some((Ok(number), Ok(count))) if (1..=count).contains(&number) => {
                Ok(Self { number, count })
            }
            _ => Err("write I/N with I from 1 to N, such as 1/4"),
        }
    }
}

/// Gives the tasks back in input order.
pub struct Queue {
    spool: BufReader<File>,
    pub total: usize,
    /// Whether some task's gold calls for a model's verdict.
    pub needs_judge: bool,
}

impl Queue {
    /// If no task at all can run, the fault is the file's, and the first is the error.
    pub fn fill(source: &Source<'_>, shard: Shard) -> Result<Self> {
        let mut spool = BufWriter::new(tempfile::tempfile().map_err(failed)?);
        let (mut seen, mut total, mut needs_judge) = (0, 0, false);
        let (mut can_run, mut first_fault) = (false, None);
        source.scan(&mut |entry| {
            match &entry {
                Entry::Task(task) => {
                    let method = task.gold.as_ref().map(|gold| gold.method);
                    needs_judge |= method == Some(Method::SemanticSimilarity);
                    can_run = true;
                }
                Entry::Faulty(faulty) => drop(first_fault.get_or_insert_with(|| faulty.error())),
            }
            if seen % shard.count + 1 == shard.number {
                serde_json::to_writer(&mut spool, &entry).map_err(failed)?;
                spool.write_all(b"\n").map_err(failed)?;
                total += 1;
            }
            seen += 1;
            Ok(())
        })?;
        if let Some(error) = first_fault.filter(|_: &Error| !can_run) {
            return Err(error);
        }
        let mut spool = spool.into_inner().map_err(failed)?;
        spool.rewind().map_err(failed)?;
        Ok(Self { spool: BufReader::new(spool), total, needs_judge })
    }

    /// Goes back to the first task.
    pub fn rewind(&mut self) -> Result<()> {
        self.go_back(0)
    }

    /// The place of the next task, for [`Self::go_back`].
    pub(super) fn position(&mut self) -> Result<u64> {
        self.spool.stream_position().map_err(failed)
    }

    pub(super) fn go_back(&mut self, position: u64) -> Result<()> {
        self.spool.seek(SeekFrom::Start(position)).map(drop).map_err(failed)
    }
}

impl Iterator for Queue {
    type Item = Result<Entry>;

    fn next(&mut self) -> Option<Self::Item> {
        let line = (&mut self.spool).lines().next()?.map_err(failed);
        Some(line.and_then(|line| serde_json::from_str(&line).map_err(failed)))
    }
}
