//! Forgets what grows with every batch. Denials, versions and each tool's story are never forgotten.

use std::fs;
use std::time::Duration;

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
        for (table, may_go) in [("calls", "true"), ("audit", "decision = 'allowed'")] {
            // Rows are in order of time, so the search ends at the first that is young enough.
            let delete = format!(
                "DELETE FROM {table} WHERE {may_go} AND rowid < coalesce(
                    (SELECT rowid FROM {table} WHERE time >= strftime('%Y-%m-%dT%H:%M:%fZ', 'now', ?)
                        ORDER BY rowid LIMIT 1),
                    (SELECT max(rowid) + 1 FROM {table}))"
            );
            self.with(|connection| connection.execute(&delete, [format!("-{days} days")]))?;
        }
        for journal in fs::read_dir(workspace.journals_folder()?).into_iter().flatten().flatten() {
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

#[cfg(test)]
mod tests {
    use super::*;

    /// The ages of the calls and the audit's entries that are left under these settings.
    fn left(settings: &str) -> String {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("evolve.toml"), settings).unwrap();
        let workspace = Workspace::open(folder.path()).unwrap();
        let fill = "CREATE TEMP TABLE ages AS SELECT column1 AS age,
                strftime('%Y-%m-%dT%H:%M:%fZ', 'now', -column1 || ' days') AS time
                FROM (VALUES (100), (10), (1));
            INSERT INTO calls SELECT 1, time, 't', 1, 'h', NULL, age, 'ok', 1 FROM ages;
            INSERT INTO audit SELECT 1, time, 't', 1, age, 'network', 'GET', 'x', column1, '', 1
                FROM ages, (VALUES ('allowed'), ('denied')) ORDER BY age DESC, column1";
        let history = History::open(&workspace, "apply").unwrap();
        history.with(|connection| connection.execute_batch(fill)).unwrap();
        let select = "SELECT group_concat(kind || ' ' || task_id, ', ') FROM
            (SELECT 'call' AS kind, task_id FROM calls UNION ALL SELECT decision, task_id FROM audit)";
        let history = History::open(&workspace, "apply").unwrap();
        history.with(|connection| connection.query_row(select, [], |row| row.get(0))).unwrap()
    }

    #[test]
    fn old_calls_and_allowed_requests_go_and_denials_stay() {
        assert_eq!(
            left("[history]\nkeep_days = 5"),
            "call 1, denied 100, denied 10, allowed 1, denied 1"
        );
    }

    #[test]
    fn zero_days_keeps_everything() {
        assert_eq!(left("[history]\nkeep_days = 0").matches("100").count(), 3);
    }
}
