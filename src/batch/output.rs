//! The file that `--out` names.
//!
//! Each row is appended to a JSON Lines journal as soon as it is known, so after a kill the journal
//! holds the first rows and at most part of one more. JSON Lines output is its own journal. A
//! sheet is made from a journal in the state folder at the end, when its columns are known.

use std::fs::{self, File, TryLockError};
use std::io::{self, BufRead, BufReader, Write};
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
    /// How many of those the journal has caught up with. None unless the rest can follow on.
    tail_rows_passed: Option<usize>,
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
        let in_state = state_path(&folder, path).map_err(failed)?;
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
        Ok(Self {
            workspace: &toolbox.workspace,
            path: path.to_owned(),
            sheet,
            journal,
            file,
            tail: in_state.with_extension("tail"),
            tail_rows_passed: None,
            is_all_ours: true,
        })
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
        self.cut_journal(plan.kept_bytes)?;
        if plan.lacks_line_end {
            self.append("\n")?;
        }
        self.tail_rows_passed = plan.earlier.has_rows().then_some(0);
        Ok(plan.earlier)
    }

    pub fn write(&mut self, row: &Row) -> Result<()> {
        let passed = self.tail_rows_passed.take();
        self.append(&format!("{}\n", serde_json::json!(row)))?;
        self.tail_rows_passed = passed.map(|count| count + 1);
        Ok(())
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

    fn append(&mut self, text: &str) -> Result<()> {
        let written = self.file.write_all(text.as_bytes());
        written.map_err(|cause| Error::file("write", &self.journal, &cause))
    }

    /// Puts back the earlier rows that the batch has not reached.
    fn restore_tail(&mut self, passed: usize) -> io::Result<()> {
        for line in BufReader::new(File::open(&self.tail)?).lines().skip(passed) {
            self.file.write_all(format!("{}\n", line?).as_bytes())?;
        }
        self.file.sync_all()?;
        fs::remove_file(&self.tail)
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

impl Drop for Output<'_> {
    /// A run that stops early leaves the file no shorter than it found it. If that fails, or the
    /// run is killed, the tail stays for the next `--resume`.
    fn drop(&mut self) {
        if let Some(passed) = self.tail_rows_passed {
            let _ = self.restore_tail(passed);
        }
    }
}

/// Where the state of the results at `path` is kept, whichever way `path` is spelled.
fn state_path(folder: &Path, path: &Path) -> io::Result<PathBuf> {
    let named_for =
        |path: &Path| folder.join(digest::fingerprint([path.as_os_str().as_encoded_bytes()]));
    let absolute = path::absolute(path)?;
    let real = absolute.parent().and_then(|parent| parent.canonicalize().ok());
    let real = real.zip(absolute.file_name()).map(|(parent, name)| parent.join(name));
    // Release 0.1.0 named a journal for the path as it was spelled.
    let as_spelled = named_for(&absolute);
    let is_in_use = as_spelled.with_extension("jsonl").exists();
    Ok(real.filter(|_| !is_in_use).map_or(as_spelled, |real| named_for(&real)))
}
