//! The pool of warm runners. Each has one call at a time, and one that misbehaves is replaced.

use std::num::NonZeroUsize;
use std::sync::{Arc, Once};

use futures::future::join_all;
use tokio::sync::{Mutex, OnceCell, Semaphore};

use super::egress::Egress;
use super::launcher::{Launcher, SandboxHandle};
use super::limits::Limits;
use super::protocol::{Connection, Failure, Setup};
use super::{Browser, Image, Job, Outcome, SiteFault, Status};
use crate::error::{Error, Result};
use crate::workspace::Workspace;
use crate::workspace::settings::SandboxSettings;

pub struct Sandbox {
    pub(super) setup: Setup,
    settings: SandboxSettings,
    /// As it was found, with or without the browser.
    image: Image,
    /// If it had none: the image with the browser, which the first job that needs it builds.
    with_browser: OnceCell<Result<Image>>,
    egress: Arc<Egress>,
    pub(super) launcher: Launcher,
    places: Semaphore,
    /// The latest to finish is last, and is taken first: it has the most imports loaded.
    idle: Mutex<Vec<Runner>>,
}

struct Runner {
    handle: SandboxHandle,
    connection: Connection,
    browser: Browser,
}

impl Sandbox {
    /// Finds the image, or its counterpart on the host. Up to `jobs` runners start on demand.
    pub async fn start(workspace: &Workspace, jobs: NonZeroUsize) -> Result<Self> {
        let settings = &workspace.settings.sandbox;
        let limits = Limits::new(settings);
        let (launcher, image) = Launcher::find(workspace, limits).await?;
        Ok(Self {
            setup: Setup { limits, newest_landlock: u32::MAX },
            launcher,
            settings: settings.clone(),
            image,
            with_browser: OnceCell::new(),
            egress: Egress::new(workspace)?,
            places: Semaphore::new(jobs.get().min(Semaphore::MAX_PERMITS)),
            idle: Mutex::default(),
        })
    }

    /// The one that new runners start from.
    pub fn image(&self) -> &Image {
        self.with_browser.get().and_then(|built| built.as_ref().ok()).unwrap_or(&self.image)
    }

    /// Runs a job once a runner is free. An error is always the environment's, never the tool's.
    ///
    /// Dropping the future closes the runner's stream, which ends it and the call.
    pub async fn run(&self, job: Job) -> Result<Outcome> {
        if let Some(refusal) = self.setup.limits.refusal(&job) {
            return Ok(refusal);
        }
        if self.image.browser == Browser::Without
            && job.needs_browser()
            && let Err(error) = Box::pin(self.add_browser()).await
        {
            let site_fault = Some(SiteFault::of_browser(error));
            return Ok(Outcome {
                site_fault,
                ..Outcome::failed(Status::Error, "it needs a browser, which could not be built")
            });
        }
        let closed = |_| Error::environment("the sandbox has been shut down");
        let _place = self.places.acquire().await.map_err(closed)?;
        let time = self.setup.limits.time_for(&job);
        loop {
            let warm = self.idle.lock().await.pop();
            let is_warm = warm.is_some();
            let mut runner = match warm {
                Some(runner) if runner.browser == self.image().browser => runner,
                Some(outdated) => {
                    self.retire(outdated).await;
                    continue;
                }
                None => self.launch().await?,
            };
            let ending = match runner.connection.run(&job, time).await {
                Ok(outcome) if runner.is_reusable() => {
                    self.idle.lock().await.push(runner);
                    return Ok(outcome);
                }
                ending => ending,
            };
            let last_error = self.retire(runner).await;
            return match ending {
                Ok(outcome) => Ok(outcome),
                Err(Failure::Unresponsive(outcome)) => Ok(*outcome),
                Err(Failure::Unprepared(error)) => Err(error),
                // It died while idle, or could not clear up after the call before.
                Err(Failure::BeforeStart(_)) if is_warm => continue,
                Err(Failure::BeforeStart(cause)) => {
                    Err(self.launcher.lost("before the call", &cause, last_error))
                }
                Err(Failure::Midway(cause)) => {
                    Err(self.launcher.lost("during the call", &cause, last_error))
                }
            };
        }
    }

    /// Ends every runner, and waits until they are gone.
    pub async fn shutdown(&self) {
        self.places.close();
        let idle = std::mem::take(&mut *self.idle.lock().await);
        join_all(idle.into_iter().map(|runner| self.retire(runner))).await;
        self.launcher.remove_strays().await;
    }

    /// The version of Landlock that confines calls, or zero for none.
    pub(super) async fn landlock(&self) -> Result<u32> {
        if let Some(runner) = self.idle.lock().await.last() {
            return Ok(runner.connection.landlock);
        }
        let runner = self.launch().await?;
        let version = runner.connection.landlock;
        self.retire(runner).await;
        Ok(version)
    }

    /// Names the runner that takes the next call: a container, or a process of the host.
    #[cfg(test)]
    pub(super) async fn next_runner(&self) -> Option<String> {
        match &self.idle.lock().await.last()?.handle {
            SandboxHandle::Container(container) => Some(container.name.clone()),
            SandboxHandle::Namespaces(watchdog) => Some(watchdog.id()?.to_string()),
        }
    }

    /// It is tried once in a command. If it fails, the jobs that need no browser still run.
    async fn add_browser(&self) -> &Result<Image> {
        self.with_browser.get_or_init(|| self.launcher.add_browser(&self.settings)).await
    }

    async fn launch(&self) -> Result<Runner> {
        let image = self.image();
        let (handle, link) = self.launcher.launch(image).await?;
        let connection = match Connection::open(link, self.setup, &self.egress).await {
            Ok(connection) => connection,
            Err(cause) => {
                let last_error = self.launcher.remove(handle).await;
                return Err(self.launcher.failed_to_start(&cause, last_error));
            }
        };
        self.launcher.accept(connection.landlock)?;
        Ok(Runner { handle, connection, browser: image.browser })
    }

    async fn retire(&self, runner: Runner) -> Option<String> {
        drop(runner.connection);
        self.launcher.remove(runner.handle).await
    }
}

impl Runner {
    /// Without Landlock, a call could tamper with the runner and so reach the calls after it.
    fn is_reusable(&self) -> bool {
        static WARNING: Once = Once::new();
        let has_landlock = self.connection.landlock > 0;
        if !has_landlock {
            WARNING.call_once(|| {
                tracing::warn!(
                    "the engine's kernel has no Landlock, so every call gets a new container; \
                     docs/sandbox.md says what else differs"
                );
            });
        }
        has_landlock
    }
}
