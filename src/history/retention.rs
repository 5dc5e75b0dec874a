//! Forgets what grows with every batch. Denials, versions and each tool's story are never
//! forgotten.

use std::fs;
use std::time::Duration;

use rusqlite::Connection;

use super::History;
use crate::error::Result;
use crate::workspace::Workspace;

const DAY: Duration = Duration::from_hours(24);

impl History {
    pub(super) fn forget_old(&self, workspace: &Workspace) -> Result<()> {
        let days = workspace.settings.history.keep_days;
        if days == 0 {
            return Ok(());
        }
        self.write(|connection, _| {
            forget_calls(connection, first_kept(connection, "calls", days)?)?;
            let delete = "DELETE FROM model_answers WHERE rowid < ?";
            connection.execute(delete, [first_kept(connection, "model_answers", days)?])?;
            let delete = "DELETE FROM audit WHERE rowid < ? AND decision = 'allowed'";
            connection.execute(delete, [first_kept(connection, "audit", days)?])
        })?;
        for journal in fs::read_dir(workspace.journals_folder()).into_iter().flatten().flatten() {
            let changed = journal.metadata().and_then(|metadata| metadata.modified());
            let age = changed.ok().and_then(|time| time.elapsed().ok());
            if age.is_some_and(|age| age > DAY * u32::from(days)) {
                // Another process may have been quicker.
                let _ = fs::remove_file(journal.path());
            }
        }
        Ok(())
    }
}

/// Rows are in order of time, so the search ends at the first that is young enough. Whole days go
/// at once, so that most commands find nothing to forget.
fn first_kept(connection: &Connection, table: &str, days: u16) -> rusqlite::Result<i64> {
    let select = format!(
        "SELECT coalesce(
            (SELECT rowid FROM {table} WHERE time >= date('now', ?) ORDER BY rowid LIMIT 1),
            (SELECT max(rowid) + 1 FROM {table}), 0)"
    );
    connection.query_row(&select, [format!("-{days} days")], |row| row.get(0))
}

/// The tasks are still counted, because the tokens that the report sets against them are.
fn forget_calls(connection: &Connection, first_kept: i64) -> rusqlite::Result<()> {
    let count = "INSERT INTO forgotten_tasks
        SELECT family, count(*) FROM applied_tasks WHERE last_call < ? GROUP BY family
        ON CONFLICT DO UPDATE SET tasks = tasks + excluded.tasks";
    if connection.prepare("SELECT 1 FROM calls WHERE rowid < ?")?.exists([first_kept])? {
        connection.execute(count, [first_kept])?;
        connection.execute("DELETE FROM calls WHERE rowid < ?", [first_kept])?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::time::SystemTime;

    use tempfile::TempDir;

    use super::*;

    /// For each age in days, an applied task of that name, its audit, and the journal of a sheet.
    fn filled() -> TempDir {
        let folder = TempDir::new().unwrap();
        let fill = "CREATE TEMP TABLE ages AS SELECT column1 AS age,
                strftime('%Y-%m-%dT%H:%M:%fZ', 'now', -column1 || ' days') AS time
                FROM (VALUES (100), (10), (1));
            INSERT INTO calls SELECT 1, time, 't', 1, 'h', 'f', age, 'ok', 1 FROM ages;
            INSERT INTO audit SELECT 1, time, 't', 1, age, 'network', 'GET', 'x', column1, '', 1
                FROM ages, (VALUES ('allowed'), ('denied')) ORDER BY age DESC, column1";
        keeping(&folder, 0).write(|connection, _| connection.execute_batch(fill)).unwrap();
        let journals = folder.path().join(".evolve/batches");
        fs::create_dir(&journals).unwrap();
        for age in [100, 10, 1] {
            let journal = fs::File::create(journals.join(age.to_string())).unwrap();
            journal.set_modified(SystemTime::now() - DAY * age).unwrap();
        }
        folder
    }

    fn keeping(folder: &TempDir, days: u16) -> History {
        let settings = format!("[history]\nkeep_days = {days}");
        fs::write(folder.path().join("evolve.toml"), settings).unwrap();
        History::open(&Workspace::open(folder.path()).unwrap(), "apply").unwrap()
    }

    fn left(days: u16) -> Vec<String> {
        let folder = filled();
        let select = "SELECT 'call ' || task_id FROM calls
            UNION ALL SELECT decision || ' ' || task_id FROM audit";
        let mut left: Vec<_> =
            keeping(&folder, days).select(select, &[], |row| row.get(0)).unwrap();
        let journals = fs::read_dir(folder.path().join(".evolve/batches")).unwrap().flatten();
        left.extend(journals.map(|journal| format!("journal {}", journal.file_name().display())));
        left
    }

    #[test]
    fn old_calls_allowed_requests_and_journals_go_and_denials_stay() {
        let kept = ["call 1", "denied 100", "denied 10", "allowed 1", "denied 1", "journal 1"];
        assert_eq!(left(5), kept);
    }

    #[test]
    fn zero_days_keeps_everything() {
        assert_eq!(left(0).len(), 12);
    }

    #[test]
    fn forgetting_changes_no_figure_of_the_report() {
        let folder = filled();
        let more = "INSERT INTO calls SELECT run, time, tool, version, hash, family,
            column1, column2, 1 FROM calls, (VALUES ('100', 'ok'), ('failed', 'error'))
            WHERE task_id = '1'";
        keeping(&folder, 0).execute(more, &[]).unwrap();
        for days in [0, 50, 5, 5] {
            let history = keeping(&folder, days);
            assert_eq!(history.applied_tasks().unwrap(), [("f".to_owned(), 3)].into());
            assert_eq!(history.denials(10).unwrap().attempts.to_string(), "3");
        }
    }
}
