//! `--resume`: checks the rows of an earlier run against the tasks, and finds where to go on.
//!
//! The journal only grows at its end. So if a row in the middle is to be solved again, the rows
//! from there on move to a file of their own, the tail, and come back as the batch reaches them. A
//! run that is killed meanwhile leaves the tail for the next.

use std::io::{BufWriter, Seek, Write};
use std::path::Path;

use super::results::Rows;
use super::{Queue, Row, task_hash};
use crate::error::{Error, Result};
use crate::task::Entry;
use crate::{files, scratch};

/// The earlier rows of the tasks that are still on the queue, in the same order.
#[derive(Default)]
pub struct EarlierRows(Option<Rows>);

pub struct Resumption {
    /// The bytes at the start of the journal that stay.
    pub kept_bytes: u64,
    /// Whether whole rows follow them.
    pub cuts_rows: bool,
    /// Whether the last row that stays needs its line ended.
    pub lacks_line_end: bool,
    pub earlier: EarlierRows,
}

impl EarlierRows {
    pub fn has_rows(&self) -> bool {
        self.0.is_some()
    }
}

impl Iterator for EarlierRows {
    type Item = Result<Row>;

    fn next(&mut self) -> Option<Self::Item> {
        let row = self.0.as_mut()?.next_row().transpose();
        self.0.take_if(|_| row.is_none());
        row
    }
}

/// Hands each row that stays to `keep`. The tasks of the journal's kept part leave the queue.
pub fn plan(
    journal: &Path,
    tail_path: &Path,
    queue: &mut Queue,
    family: Option<&str>,
    refusal: impl Fn(String) -> Error,
    mut keep: impl FnMut(&Row),
) -> Result<Resumption> {
    let mut tail = BufWriter::new(tempfile::tempfile().map_err(scratch::failed)?);
    let mut add_to_tail =
        |row: &Row| writeln!(tail, "{}", serde_json::json!(row)).map_err(scratch::failed);
    let mut keep = |row: &Row| (!row.temporary).then(|| keep(row));
    let mut rows = Rows::open(journal)?;
    let (mut kept_bytes, mut restart) = (0, None);
    while let Some(row) = rows.next_row()? {
        if row.temporary && restart.is_none() {
            restart = Some(queue.position()?);
        }
        let entry = queue.next().transpose()?;
        check(&row, entry.as_ref(), family, rows.line).map_err(&refusal)?;
        keep(&row);
        match restart {
            Some(_) => add_to_tail(&row)?,
            None => kept_bytes = rows.whole_bytes,
        }
    }
    let cuts_rows = restart.is_some();
    let restart = restart.map_or_else(|| queue.position(), Ok)?;

    let has_old_tail = read_old_tail(tail_path, queue, family, |row| {
        keep(row);
        add_to_tail(row)
    })?;
    queue.go_back(restart)?;

    let mut earlier = EarlierRows::default();
    if cuts_rows || has_old_tail {
        let mut tail = tail.into_inner().map_err(scratch::failed)?;
        tail.rewind().map_err(scratch::failed)?;
        files::replace_from(tail_path, tail)?;
        earlier = EarlierRows(Some(Rows::open(tail_path)?));
    }
    let lacks_line_end = rows.lacks_line_end && !cuts_rows;
    Ok(Resumption { kept_bytes, cuts_rows, lacks_line_end, earlier })
}

/// Hands over the rows of a killed run's tail that answer the next tasks, and says if any did.
/// The journal has overtaken the start of that tail, so those rows are passed over.
fn read_old_tail(
    path: &Path,
    queue: &mut Queue,
    family: Option<&str>,
    mut take: impl FnMut(&Row) -> Result<()>,
) -> Result<bool> {
    let mut rows = EarlierRows(Rows::open(path).ok()).map_while(Result::ok);
    let mut is_aligned = false;
    while let Some(entry) = queue.next().transpose()? {
        let fits = |row: &Row| check(row, Some(&entry), family, 0).is_ok();
        let Some(row) = rows.find(|row| is_aligned || fits(row)).filter(fits) else {
            break;
        };
        is_aligned = true;
        take(&row)?;
    }
    Ok(is_aligned)
}

/// Says why `row`, on line `number`, does not answer `entry`, if it does not.
fn check(
    row: &Row,
    entry: Option<&Entry>,
    family: Option<&str>,
    number: usize,
) -> Result<(), String> {
    let id = &row.task_id;
    Err(match entry {
        Some(Entry::Task(task))
            if task.family.is_none() && family.is_some() && row.family.as_deref() != family =>
        {
            format!("row {number} is for another family")
        }
        Some(entry) if task_hash(entry) == row.task_hash => return Ok(()),
        Some(entry) if entry.id() == id => format!("the task {id:?} has changed"),
        Some(entry) => format!("row {number} is for {id:?}, not {:?}", entry.id()),
        None => "it has more rows than there are tasks".to_owned(),
    })
}
