//! The limits of `[sandbox]` as they apply to a runner, and the checks on a job before it is sent.

use std::time::Duration;

use serde::Serialize;

use super::{Action, Job, Outcome, Status};
use crate::text::one_line;
use crate::workspace::settings::SandboxSettings;

const MEGABYTE: usize = 1024 * 1024;
const PAGE: usize = 4096;
const LONGEST_FILE_NAME: usize = 1024;
const SHARED_MEMORY_BYTES: usize = 8 * MEGABYTE;

/// Empty files cost memory too.
const SCRATCH_FILES: usize = 10_000;

/// The runner's own processes, and room for it to see that a call has gone over its limit.
const SPARE_PROCESSES: u32 = 48;

/// A file of tests makes many calls.
const TIME_LIMITS_FOR_TESTS: u32 = 4;

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Limits {
    pub memory_bytes: usize,
    pub scratch_bytes: usize,
    pub output_bytes: usize,
    pub processes: u32,
    #[serde(skip)]
    pub cpus: f64,
    #[serde(skip)]
    time: Duration,
}

impl Limits {
    pub fn new(settings: &SandboxSettings) -> Self {
        let bytes = |megabytes: u32| megabytes as usize * MEGABYTE;
        // Files are held in memory and survive a kill. Bounding scratch space to a half and a
        // job's files to a quarter leaves the supervisor room to clear up.
        Self {
            memory_bytes: bytes(settings.memory_mb),
            scratch_bytes: bytes(settings.scratch_mb.min(settings.memory_mb / 2)),
            output_bytes: bytes(settings.output_mb.min(settings.memory_mb / 8)),
            processes: settings.processes,
            cpus: settings.cpus,
            time: Duration::from_secs_f64(settings.timeout_seconds),
        }
    }

    pub fn input_bytes(&self) -> usize {
        self.memory_bytes / 4
    }

    pub fn processes_with_runner(&self) -> u32 {
        self.processes + SPARE_PROCESSES
    }

    /// The only folders that can be written, each with its options as a tmpfs.
    pub fn folders_in_memory(&self) -> [(&'static str, String); 4] {
        let input = format!("mode=1777,size={}", self.input_bytes());
        let scratch = |bytes| format!("mode=1777,size={bytes},nr_inodes={SCRATCH_FILES}");
        [
            ("/code", input.clone()),
            ("/task", input),
            ("/tmp", scratch(self.scratch_bytes)),
            ("/dev/shm", scratch(SHARED_MEMORY_BYTES)),
        ]
    }

    pub fn time_for(&self, job: &Job) -> Duration {
        job.timeout.unwrap_or(match job.action {
            Action::Test { .. } => self.time * TIME_LIMITS_FOR_TESTS,
            Action::Call { .. } => self.time,
            // It is our code that runs, so a short limit meant for tools does not apply.
            Action::Inspect { .. } => self.time.max(Duration::from_secs(30)),
        })
    }

    /// The outcome of a job that cannot be sent to a runner.
    pub fn refusal(&self, job: &Job) -> Option<Outcome> {
        let files = || job.code.iter().chain(&job.files);
        if let Some((name, _)) = files().find(|(name, _)| !is_plain_relative_path(name)) {
            let name = one_line(name, 80);
            let error = format!("`{name}` cannot be the name of a file in the sandbox");
            return Some(Outcome::failed(Status::InvalidInput, error));
        }
        let stored = files().map(|(_, content)| content.len().max(1).next_multiple_of(PAGE));
        let size = stored.sum::<usize>() + action_size(&job.action);
        (size > self.input_bytes()).then(|| {
            let error = format!(
                "the call's files and arguments take more than {} MB, a quarter of its memory \
                 (sandbox.memory_mb)",
                self.input_bytes() / MEGABYTE
            );
            Outcome::failed(Status::Limit, error)
        })
    }
}

fn action_size(action: &Action) -> usize {
    serde_json::to_vec(action).map_or(usize::MAX / 2, |encoded| encoded.len())
}

fn is_plain_relative_path(name: &str) -> bool {
    name.len() <= LONGEST_FILE_NAME
        && !name.contains('\0')
        && name.split('/').all(|part| !matches!(part, "" | "." | ".."))
}
