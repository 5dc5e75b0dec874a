//! Every version of every tool, byte for byte.

use rusqlite::params;

use super::History;
use crate::error::Result;
use crate::library::Tool;

impl History {
    pub fn record_version(&self, tool: &Tool, reason: &str) -> Result<()> {
        let insert = "INSERT OR REPLACE INTO versions
            (run, tool, version, record, source, tests, reason) VALUES (?, ?, ?, ?, ?, ?, ?)";
        let values = params![
            self.run,
            tool.name,
            tool.record.version,
            serde_json::json!(tool.record).to_string(),
            &tool.source.bytes[..],
            tool.tests.as_ref().map(|tests| &tests.bytes[..]),
            reason,
        ];
        self.with(|connection| connection.execute(insert, values).map(drop))
    }
}
