//! Every version of every tool, byte for byte, and why it was made.

use std::collections::BTreeMap;

use bytes::Bytes;
use rusqlite::params;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{History, json_column};
use crate::error::Result;
use crate::library::{Library, Source, Tool};
use crate::task::Tally;

/// Why a version was made.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Change {
    pub reason: String,
    /// The causes of the failures that it mends.
    pub diagnosis: Vec<String>,
    /// By family, as they were when it landed.
    pub scores: BTreeMap<String, Scores>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Scores {
    pub seen: Tally,
    pub unseen: Tally,
}

pub struct Version {
    pub time: String,
    pub tool: Tool,
    /// What its tests replay.
    pub traffic: Option<Bytes>,
    pub change: Change,
}

impl Change {
    pub fn because(reason: impl Into<String>) -> Self {
        Self { reason: reason.into(), ..Self::default() }
    }

    /// Adds the scores of the families that use `tool` in `library`.
    pub fn scored(mut self, library: &Library, tool: &str) -> Self {
        for family in library.families_using(tool) {
            let scores = library
                .verdict(family)
                .map(|verdict| Scores { seen: verdict.seen, unseen: verdict.unseen });
            self.scores.extend(scores.map(|scores| (family.to_owned(), scores)));
        }
        self
    }
}

impl History {
    /// A version that is already known keeps its story, and takes the tests as they now are.
    pub fn record_version(
        &self,
        tool: &Tool,
        traffic: Option<&[u8]>,
        change: &Change,
    ) -> Result<()> {
        let insert = "INSERT INTO versions (run, tool, version, hash, record, source, tests, fitted, traffic, change)
            VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)
            ON CONFLICT DO UPDATE SET record = excluded.record, tests = excluded.tests,
                fitted = excluded.fitted, traffic = excluded.traffic";
        let values = params![
            tool.name,
            tool.record.version,
            tool.record.hash,
            json!(tool.record).to_string(),
            &tool.source.bytes[..],
            tool.tests.as_ref().map(|tests| &tests.bytes[..]),
            tool.fitted.as_ref().map(|fitted| &fitted.bytes[..]),
            traffic,
            json!(change).to_string(),
        ];
        self.record(insert, values)
    }

    /// Oldest first. Where two lines of work gave a number twice, the later counts.
    pub fn versions(&self, name: &str) -> Result<Vec<Version>> {
        let select =
            "SELECT *, max(rowid) FROM versions WHERE tool = ? GROUP BY version ORDER BY version";
        self.select(select, params![name], |row| {
            let bytes = |column| row.get::<_, Option<Vec<u8>>>(column);
            let source = Source::saved(row.get::<_, Vec<u8>>("source")?);
            let tests = bytes("tests")?.map(Source::saved);
            let mut tool = Tool::new(name, json_column(row, "record")?, source, tests);
            tool.fitted = bytes("fitted")?.map(Source::saved);
            Ok(Version {
                time: row.get("time")?,
                tool,
                traffic: bytes("traffic")?.map(Bytes::from),
                change: json_column(row, "change")?,
            })
        })
    }
}
