//! `--resume`: checks the rows of an earlier run against the tasks, and finds where to go on.
//!
//! The journal only grows at its end. So if a row in the middle is to be solved again, the rows from
//! there on move to a file of their own, the tail, and come back as the batch reaches them. A run
//! that is killed meanwhile leaves the tail for the next.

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
    pub earlier: EarlierRows,
}

impl Iterator for EarlierRows {
    type Item = Result<Row>;

    fn next(&mut self) -> Option<Self::Item> {
        let row = self.0.as_mut()?.next_row().transpose();
        self.0.take_if(|_| row.is_none());
        row
    }
}

/// Hands each row that stays to `keep`, and takes the tasks of the journal's kept part off the queue.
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

    // The journal has overtaken the start of an old tail, and the rest follows on from it.
    let mut old_tail = EarlierRows(Rows::open(tail_path).ok());
    let mut is_aligned = false;
    while let Some(entry) = queue.next().transpose()? {
        let fits = |row: &Row| check(row, Some(&entry), family, 0).is_ok();
        let mut readable = old_tail.by_ref().map_while(Result::ok);
        let Some(row) = readable.find(|row| is_aligned || fits(row)).filter(fits) else {
            break;
        };
        is_aligned = true;
        keep(&row);
        add_to_tail(&row)?;
    }
    queue.go_back(restart)?;

    let mut earlier = EarlierRows::default();
    if cuts_rows || is_aligned {
        let mut tail = tail.into_inner().map_err(scratch::failed)?;
        tail.rewind().map_err(scratch::failed)?;
        files::replace_from(tail_path, tail)?;
        earlier = EarlierRows(Some(Rows::open(tail_path)?));
    }
    Ok(Resumption { kept_bytes, cuts_rows, earlier })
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
