//! The file that `--out` names.
//!
//! Each row is appended to a JSON Lines journal as soon as it is known, so after a kill the journal
//! holds the first rows and at most part of one more. JSON Lines output is its own journal. A
//! sheet is made from a journal in the state folder at the end, when its columns are known.

use std::fs::{self, File, TryLockError};
use std::io::Write;
use std::path::{self, Path, PathBuf};

use super::partial_file::PartialFile;
use super::resume::{self, EarlierRows};
use super::sheet::{self, Format};
use super::{Queue, Row};
use crate::error::{Error, Result};
use crate::task::Source;
use crate::toolbox::Toolbox;
use crate::workspace::Workspace;
use crate::{digest, overwrite};

pub struct Output<'run> {
    workspace: &'run Workspace,
    path: PathBuf,
    sheet: Option<Format>,
    journal: PathBuf,
    file: File,
    /// Where `--resume` keeps the rows that have yet to return to the journal.
    tail: PathBuf,
    /// False if the file keeps rows that a person may have edited.
    is_all_ours: bool,
}

impl<'run> Output<'run> {
    /// Checks that `rows` rows can be written to `path`, and destroys nothing.
    pub fn open(
        toolbox: &'run Toolbox,
        path: &Path,
        source: &Source<'_>,
        rows: usize,
    ) -> Result<Self> {
        if source.includes(path) {
            let error = Error::input("the results would overwrite the tasks").at(path.display());
            return Err(error.hint("give --out another file"));
        }
        overwrite::check(toolbox, path, source.layout)?;
        let failed = |cause| Error::file("create", path, &cause);
        let sheet = Format::of(path, rows)?;
        let folder = toolbox.workspace.journals_folder();
        let absolute = path::absolute(path).map_err(failed)?;
        let in_state = folder.join(digest::fingerprint([absolute.as_os_str().as_encoded_bytes()]));
        let mut journal = path.to_owned();
        if sheet.is_some() {
            fs::create_dir_all(&folder).map_err(|cause| Error::file("create", &folder, &cause))?;
            journal = in_state.with_extension("jsonl");
        }
        let file = File::options().create(true).append(true).open(&journal);
        let file = file.map_err(failed)?;
        if journal.is_file() && matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
            return Err(Error::input("another run is writing these results")
                .at(path.display())
                .hint("wait for it, or give each shard an --out of its own"));
        }
        sheet.map(|_| PartialFile::beside(path)).transpose()?;
        let (workspace, tail) = (&toolbox.workspace, in_state.with_extension("tail"));
        Ok(Self { workspace, path: path.to_owned(), sheet, journal, file, tail, is_all_ours: true })
    }

    /// Drops the rows of any earlier run.
    pub fn start_afresh(&self) -> Result<()> {
        let _ = fs::remove_file(&self.tail);
        self.keep_copy_of_journal()?;
        self.cut_journal(0)
    }

    /// Goes on from an earlier run. `keep` is handed each of its rows that stays.
    pub fn resume(
        &mut self,
        queue: &mut Queue,
        family: Option<&str>,
        keep: impl FnMut(&Row),
    ) -> Result<EarlierRows> {
        let refusal = |cause: String| {
            Error::input(format!("cannot resume: {cause}"))
                .at(self.path.display())
                .hint("give the same tasks and options as before, or drop --resume to start again")
        };
        if !self.journal.is_file() {
            return Err(refusal("it is not a regular file".to_owned()));
        }
        let plan = resume::plan(&self.journal, &self.tail, queue, family, refusal, keep)?;
        self.is_all_ours =
            self.sheet.is_some() || overwrite::is_replaceable(self.workspace, &self.path);
        if plan.cuts_rows {
            self.keep_copy_of_journal()?;
        }
        self.cut_journal(plan.kept_bytes).map(|()| plan.earlier)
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
        let _ = fs::remove_file(&self.tail);
        let mut warning = None;
        if let Some(format) = self.sheet {
            // Not earlier, because the sheet may be edited while the batch runs.
            overwrite::keep_copy(self.workspace, &self.path)?;
            warning = sheet::write(format, &self.journal, &self.path)?;
        }
        if self.is_all_ours {
            overwrite::mark_as_ours(self.workspace, &self.path)?;
        }
        Ok(warning)
    }

    /// A sheet's journal is never the user's.
    fn keep_copy_of_journal(&self) -> Result<()> {
        match self.sheet {
            Some(_) => Ok(()),
            None => overwrite::keep_copy(self.workspace, &self.journal),
        }
    }

    fn cut_journal(&self, bytes: u64) -> Result<()> {
        if !self.journal.is_file() {
            return Ok(());
        }
        self.file.set_len(bytes).map_err(|cause| Error::file("write", &self.journal, &cause))
    }
}
