//! Edits in a reply: each names a passage of a file, and what replaces it.

const START: &str = "<<<<<<< SEARCH";
const DIVIDER: &str = "=======";
const END: &str = ">>>>>>> REPLACE";

#[derive(Debug, PartialEq, Eq)]
pub struct Edit<'reply> {
    search: Vec<&'reply str>,
    replace: Vec<&'reply str>,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Miss {
    Absent,
    Ambiguous(usize),
}

pub fn is_in(text: &str) -> bool {
    text.lines().any(|line| line.trim() == START)
}

/// The edits of a reply, inside its fences or not.
pub fn parse(reply: &str) -> Result<Vec<Edit<'_>>, String> {
    let (mut lines, mut edits) = (reply.lines(), Vec::new());
    while lines.any(|line| line.trim() == START) {
        let mut until = |marker: &str| {
            let mut passage = Vec::new();
            loop {
                match lines.next() {
                    Some(line) if line.trim() == marker => return Ok(passage),
                    Some(line) if ![START, END].contains(&line.trim()) => passage.push(line),
                    _ => {
                        return Err(format!(
                            "edit {} has no line `{marker}`, so none was applied",
                            edits.len() + 1
                        ));
                    }
                }
            }
        };
        let edit = Edit { search: until(DIVIDER)?, replace: until(END)? };
        edits.push(edit);
    }
    Ok(edits)
}

impl Edit<'_> {
    /// With nothing to search for, it adds to the end of a file.
    pub fn is_addition(&self) -> bool {
        self.search.iter().all(|line| line.trim().is_empty())
    }

    pub fn adds_a_test(&self) -> bool {
        self.is_addition() && self.replace.iter().any(|line| line.starts_with("def test_"))
    }

    pub fn first_line(&self) -> &str {
        self.search.iter().map(|line| line.trim()).find(|line| !line.is_empty()).unwrap_or_default()
    }

    /// The passage is whole lines, whose trailing spaces do not count, or else a part of one line.
    pub fn apply(&self, text: &str) -> Result<String, Miss> {
        if self.is_addition() {
            return Ok(format!(
                "{}\n\n\n{}",
                text.trim_end(),
                self.replace.join("\n").trim_start()
            ));
        }
        let mut lines: Vec<_> = text.lines().collect();
        let is_same = |window: &[&str]| {
            window.iter().zip(&self.search).all(|(one, other)| one.trim_end() == other.trim_end())
        };
        let windows = lines.windows(self.search.len()).zip(0..);
        let starts: Vec<usize> =
            windows.filter(|(window, _)| is_same(window)).map(|(_, start)| start).collect();
        if let [start] = starts[..] {
            lines.splice(start..start + self.search.len(), self.replace.iter().copied());
            return Ok(lines.join("\n"));
        }
        let passage = self.search.join("\n");
        match text.matches(&passage).count().max(starts.len()) {
            0 => Err(Miss::Absent),
            1 => Ok(text.replacen(&passage, &self.replace.join("\n"), 1)),
            places => Err(Miss::Ambiguous(places)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn edited(text: &str, search: &str, replace: &str) -> Result<String, Miss> {
        parse(&format!("{START}\r\n{search}{DIVIDER}\n{replace}{END} \n")).unwrap()[0].apply(text)
    }

    #[test]
    fn whole_lines_come_before_a_part_of_one() {
        assert_eq!(edited("a = 1  \nba = 1", "a = 1\n", "c\nd\n").unwrap(), "c\nd\nba = 1");
        assert_eq!(edited("f(a, b)", "a, b\n", "b\n").unwrap(), "f(b)");
        assert_eq!(edited("a\nb", "a\n", "").unwrap(), "b");
        assert_eq!(edited("a\n", "", "b\n").unwrap(), "a\n\n\nb");
    }

    #[test]
    fn a_passage_must_be_in_exactly_one_place() {
        assert_eq!(edited("a\nb\na", "a\n", "c\n"), Err(Miss::Ambiguous(2)));
        assert_eq!(edited("a", "a\nb\n", "c\n"), Err(Miss::Absent));
    }

    #[test]
    fn an_edit_that_is_not_closed_is_refused() {
        let reply = format!("{START}\na\n{DIVIDER}\nb\n{START}\nc\n{DIVIDER}\nd\n{END}");
        assert_eq!(
            parse(&reply).unwrap_err(),
            format!("edit 1 has no line `{END}`, so none was applied")
        );
    }
}
