//! The file that `--out` names.
//!
//! Each row is appended to a JSON Lines journal as soon as it is known, so after a kill the journal
//! holds the first rows and at most part of one more. JSON Lines output is its own journal. A
//! sheet is made from a journal in the state folder at the end, when its columns are known.

use std::fs::{self, File, TryLockError};
use std::io::Write;
use std::path::{self, Path, PathBuf};

use super::draft::Draft;
use super::sheet::{self, Format};
use super::{Queue, Row, results, task_hash};
use crate::digest;
use crate::error::{Error, Result};
use crate::task::{Entry, Source};

pub struct Output {
    path: PathBuf,
    sheet: Option<Format>,
    journal: PathBuf,
    file: File,
    /// The bytes of the journal that stay.
    kept: u64,
}

impl Output {
    /// Checks that `rows` rows can be written to `path`, and destroys nothing.
    pub fn open(path: &Path, source: &Source<'_>, rows: usize) -> Result<Self> {
        if source.includes(path) {
            let error = Error::input("the results would overwrite the tasks").at(path.display());
            return Err(error.hint("give --out another file"));
        }
        let failed = |cause| Error::file("create", path, &cause);
        let sheet = Format::of(path, rows)?;
        let mut journal = path.to_owned();
        if sheet.is_some() {
            source.workspace.state_folder()?;
            let folder = source.workspace.journals_folder();
            fs::create_dir_all(&folder).map_err(|cause| Error::file("create", &folder, &cause))?;
            let absolute = path::absolute(path).map_err(failed)?;
            let name = digest::fingerprint([absolute.as_os_str().as_encoded_bytes()]);
            journal = folder.join(name).with_extension("jsonl");
        }
        let file = File::options().create(true).append(true).open(&journal);
        let file = file.map_err(failed)?;
        if journal.is_file() && matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
            return Err(Error::input("another run is writing these results")
                .at(path.display())
                .hint("wait for it, or give each shard an --out of its own"));
        }
        sheet.map(|_| Draft::beside(path)).transpose()?;
        Ok(Self { path: path.to_owned(), sheet, journal, file, kept: 0 })
    }

    /// Keeps the rows of an earlier run, hands them over, and takes their tasks off the queue.
    pub fn resume(
        &mut self,
        queue: &mut Queue,
        family: Option<&str>,
        mut take: impl FnMut(&Row),
    ) -> Result<()> {
        let refusal = |cause: String| {
            Error::input(format!("cannot resume: {cause}"))
                .at(self.path.display())
                .hint("give the same tasks and options as before, or drop --resume to start again")
        };
        if !self.journal.is_file() {
            return Err(refusal("it is not a regular file".to_owned()));
        }
        let kept = results::read(&self.journal, |row, number| {
            let id = &row.task_id;
            let cause = match queue.next().transpose()? {
                Some(Entry::Task(task))
                    if task.family.is_none()
                        && family.is_some()
                        && row.family.as_deref() != family =>
                {
                    format!("row {number} is for another family")
                }
                Some(entry) if task_hash(&entry) == row.task_hash => {
                    take(&row);
                    return Ok(());
                }
                Some(entry) if entry.id() == id => format!("the task {id:?} has changed"),
                Some(entry) => format!("row {number} is for {id:?}, not {:?}", entry.id()),
                None => "it has more rows than there are tasks".to_owned(),
            };
            Err(refusal(cause))
        });
        self.kept = kept?;
        Ok(())
    }

    /// Drops whatever was not kept. The run is now sure to start.
    pub fn start(&self) -> Result<()> {
        if !self.journal.is_file() {
            return Ok(());
        }
        let cut = self.file.set_len(self.kept);
        cut.map_err(|cause| Error::file("write", &self.journal, &cause))
    }

    pub fn write(&mut self, row: &Row) -> Result<()> {
        let line = format!("{}\n", serde_json::json!(row));
        let written = self.file.write_all(line.as_bytes());
        written.map_err(|cause| Error::file("write", &self.journal, &cause))
    }

    /// Gives a warning about the file, if one is due.
    pub fn finish(self) -> Result<Option<&'static str>> {
        if self.journal.is_file() {
            let synced = self.file.sync_all();
            synced.map_err(|cause| Error::file("write", &self.journal, &cause))?;
        }
        let write = |format| sheet::write(format, &self.journal, &self.path);
        self.sheet.map_or(Ok(None), write)
    }
}
