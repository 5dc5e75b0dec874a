//! Runs a tool's unit tests, and notes what they say of it.

use super::{Scope, Toolbox, permission};
use crate::error::Result;
use crate::library::{Library, Tool};
use crate::sandbox::{Action, Outcome, Status, Traffic};

/// What answers the requests that a tool's tests make.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TestMode {
    /// The tool's recorded traffic, and neither the network nor a site's folder.
    Offline,
    Live,
    /// Live, with a new recording in the outcome.
    Record,
}

impl Toolbox {
    /// Runs a tool's unit tests, if it has any. Only this job ever holds them and their fixtures.
    pub async fn test(
        &self,
        library: &Library,
        tool: &Tool,
        mode: TestMode,
    ) -> Result<Option<Outcome>> {
        let Some(tests) = &tool.tests else {
            return Ok(None);
        };
        let path = tool.tests_path();
        let others = library.tools().map(|other| other.name.as_str());
        let mentioned = others.filter(|other| self.may_import(library, &tests.text, other));
        let names = mentioned.chain([tool.name.as_str()]).collect();
        let mut job = Self::job(library, &names, Action::Test { path: path.clone() });
        job.code.insert(path, tests.utf8());
        job.code.extend(self.store.fixtures(tool)?);
        let recording = job.code.remove(&tool.traffic_path()).unwrap_or_default();
        let live = self.permit(library, &names, || format!("the tests of {}, live", tool.name));
        let permitted;
        (job.traffic, permitted) = match mode {
            // A replay reaches nothing, so it needs no permission.
            TestMode::Offline => (Traffic::Replay(recording), Ok(())),
            TestMode::Live => (Traffic::Live, live.await),
            TestMode::Record => (Traffic::Record, live.await),
        };
        let scope = &Scope::default();
        if let Err(reason) = permitted {
            return self
                .audited(&scope.caller(tool), permission::refusal(&tool.name, reason))
                .map(Some);
        }
        let attempt = async || {
            let mut outcome =
                self.run_with_callbacks(library, tool, &names, job.clone(), scope).await?;
            // Tests that pass may well be about a site's errors.
            outcome.site_fault.take_if(|_| outcome.status == Status::Ok);
            Ok(outcome)
        };
        let outcome = self.with_retries(attempt).await?;
        let image = self.sandbox().await?.image();
        self.history.record_test(&scope.caller(tool), &image.id, &outcome)?;
        Ok(Some(outcome))
    }

    /// Brings each tool's status up to date with whether it passed, unless it has changed since.
    pub fn note_test_results(&self, library: &Library, results: &[(&Tool, bool)]) -> Result<()> {
        let note = |library: &mut Library| {
            for (tool, passed) in results {
                if library.get(&tool.name).is_some_and(|current| current.source == tool.source) {
                    library.note_tests(&tool.name, *passed);
                }
            }
            Ok(())
        };
        let mut noted = library.clone();
        note(&mut noted)?;
        if noted.is_same_as(library) { Ok(()) } else { self.update_registry(note) }
    }

    /// Tests are not parsed, so any mention of a tool counts. But one that needs permission must be
    /// named as a module, or a word that happens to be its name would have the tests refused.
    fn may_import(&self, library: &Library, tests: &str, name: &str) -> bool {
        let is_free = || {
            let needed = permission::judge(&self.workspace.settings, library, &[name].into());
            needed.is_ok_and(|needed| needed.is_empty())
        };
        let is_part = |letter: char| letter.is_alphanumeric() || matches!(letter, '_' | '.');
        let mut modules =
            tests.split(|letter| !is_part(letter)).filter(|path| path.starts_with("tools."));
        tests.contains(name)
            && (is_free() || modules.any(|path| path.split('.').any(|part| part == name)))
    }
}
