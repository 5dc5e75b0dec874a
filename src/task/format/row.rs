//! One row of a table, as text.

pub struct Row {
    pub line: usize,
    /// Up to the last that is not blank.
    pub cells: Vec<String>,
}

impl Row {
    pub fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !is_blank(cell)).count()
    }
}

pub fn is_blank(cell: &str) -> bool {
    cell.chars().all(|character| character.is_whitespace() || character == '\u{1a}')
}
