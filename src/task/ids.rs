//! Checks that an id is unique in its file and in its family.

use rusqlite::{Connection, params};

use super::Place;
use crate::error::{Error, Result};
use crate::scratch::{self, failed};

pub struct Ids(Connection);

impl Ids {
    pub fn new() -> Result<Self> {
        let schema = "CREATE TABLE ids (scope, id, place, PRIMARY KEY (scope, id)) WITHOUT ROWID";
        scratch::database(schema).map(Self)
    }

    pub fn claim(&self, id: &str, family: &str, place: &Place) -> Result<()> {
        let insert = "INSERT OR IGNORE INTO ids VALUES (?, ?, ?)";
        let mut insert = self.0.prepare_cached(insert).map_err(failed)?;
        // No family's name starts with a slash.
        for scope in [&format!("/{}", place.file.display()), family] {
            let added = insert.execute(params![scope, id, place.to_string()]);
            if added.map_err(failed)? == 0 {
                let select = "SELECT place FROM ids WHERE scope = ? AND id = ?";
                let first = self.0.query_row(select, [scope, id], |row| row.get(0));
                let first: String = first.map_err(failed)?;
                let error = Error::input(format!("the id {id:?} is already used at {first}"));
                return Err(error.at(place).hint("give each task an id of its own"));
            }
        }
        Ok(())
    }
}
