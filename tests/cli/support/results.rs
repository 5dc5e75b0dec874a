//! Reads back what `apply --out` wrote.

use calamine::{Data, Reader, Xlsx};

use super::Workspace;

impl Workspace {
    pub fn sheet(&self, name: &str) -> Vec<Vec<Data>> {
        let mut workbook: Xlsx<_> = calamine::open_workbook(self.path(name)).unwrap();
        let cells = workbook.worksheet_range_at(0).unwrap().unwrap();
        cells.rows().map(<[Data]>::to_vec).collect()
    }

    /// Of each row, in any of the formats.
    pub fn task_ids(&self, name: &str) -> Vec<String> {
        let field = |mark: char, index| {
            let part = |line: &str| line.split(mark).nth(index).unwrap().to_owned();
            self.read(name).lines().map(part).collect::<Vec<_>>()
        };
        match name.rsplit('.').next() {
            Some("jsonl") => field('"', 3),
            Some("csv") => field(',', 0).split_off(1),
            _ => self.sheet(name)[1..].iter().map(|row| row[0].to_string()).collect(),
        }
    }
}
