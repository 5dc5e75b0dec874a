//! Joins files of results, in any order, into exactly one row for each task.

use std::path::PathBuf;

use rusqlite::{Connection, params};

use super::{Queue, Row, results, task_hash};
use crate::error::{Error, Result};
use crate::scratch::{self, failed};
use crate::text::counted;

const SCHEMA: &str = "CREATE TABLE results (hash, position, id, place, json);
    CREATE INDEX by_task ON results (hash, position);
    CREATE INDEX by_position ON results (position)";

pub struct Merged(Connection);

impl Merged {
    /// Fails unless every task has one row, and every row a task.
    pub fn check(queue: &mut Queue, files: &[PathBuf]) -> Result<Self> {
        let merged = Self(scratch::database(SCHEMA)?);
        for path in files {
            results::read(path, |row, line| {
                let place = format!("{}:{line}", path.display());
                let json = serde_json::json!(row).to_string();
                let insert = "INSERT INTO results VALUES (?, NULL, ?, ?, ?)";
                (merged.execute(insert, params![row.task_hash, row.task_id, place, json])).map(drop)
            })?;
        }
        let (mut missing, mut first_missing) = (0, None);
        for (entry, position) in queue.zip(0_i64..) {
            let entry = entry?;
            let claim = "UPDATE results SET position = ? WHERE rowid =
                (SELECT min(rowid) FROM results WHERE hash = ? AND position IS NULL)";
            if merged.execute(claim, params![position, task_hash(&entry)])? == 0 {
                missing += 1;
                first_missing.get_or_insert_with(|| entry.id().to_owned());
            }
        }
        let mut faults = Vec::new();
        if let Some(first) = first_missing {
            let tasks = counted(missing, "task");
            faults.push(format!("{tasks} without a row (first {first:?})"));
        }
        faults.extend(merged.left_over("EXISTS", "repeated")?);
        faults.extend(merged.left_over("NOT EXISTS", "for other or changed tasks")?);
        if faults.is_empty() {
            return Ok(merged);
        }
        let message = format!("the results do not fit the tasks: {}", faults.join("; "));
        Err(Error::work(message)
            .hint("name each shard's file once, and finish any shard with `apply --resume`"))
    }

    /// Hands over the rows in the order of the tasks.
    pub fn each(&self, mut take: impl FnMut(&Row) -> Result<()>) -> Result<()> {
        let select = "SELECT json FROM results ORDER BY position";
        let mut select = self.0.prepare(select).map_err(failed)?;
        let lines = select.query_map([], |row| row.get::<_, String>(0));
        for line in lines.map_err(failed)? {
            take(&serde_json::from_str(&line.map_err(failed)?).map_err(failed)?)?;
        }
        Ok(())
    }

    fn execute(&self, statement: &str, values: impl rusqlite::Params) -> Result<usize> {
        let mut statement = self.0.prepare_cached(statement).map_err(failed)?;
        statement.execute(values).map_err(failed)
    }

    /// Describes the rows that no task took, by whether a task took their twin.
    fn left_over(&self, twin: &str, kind: &str) -> Result<Option<String>> {
        let select = format!(
            "SELECT count(*), min(rowid), id, place FROM results AS spare
            WHERE position IS NULL AND {twin}
                (SELECT 1 FROM results WHERE hash = spare.hash AND position IS NOT NULL)"
        );
        let found = self.0.query_row(&select, [], |row| row.try_into());
        let (count, _, id, place): (i64, Option<i64>, Option<String>, Option<String>) =
            found.map_err(failed)?;
        let describe = |(id, place): (String, String)| {
            format!("{} {kind} (first {id:?} at {place})", counted(count, "row"))
        };
        Ok(id.zip(place).map(describe))
    }
}
