//! The pool of warm runners. Each has one call at a time, and one that misbehaves is replaced.

use std::io;
use std::num::NonZeroUsize;
use std::sync::{Arc, Once};

use tokio::sync::{Mutex, Semaphore};

use super::docker::{Container, Containers};
use super::egress::Egress;
use super::limits::Limits;
use super::protocol::{Connection, Failure, Setup};
use super::{Engine, Image, Job, Outcome};
use crate::error::{Error, Result};
use crate::workspace::Workspace;

pub struct Sandbox {
    pub(super) setup: Setup,
    image: Image,
    containers: Containers,
    egress: Arc<Egress>,
    places: Semaphore,
    /// The latest to finish is last, and is taken first: it has the most imports loaded.
    idle: Mutex<Vec<Runner>>,
}

struct Runner {
    container: Container,
    connection: Connection,
}

impl Sandbox {
    /// Finds the engine and the image. Containers start on demand, at most `jobs` of them.
    pub async fn start(workspace: &Workspace, jobs: NonZeroUsize) -> Result<Self> {
        let settings = &workspace.settings.sandbox;
        let engine = Engine::connect().await?;
        let image = Image::find(&engine, settings).await?;
        let limits = Limits::new(settings);
        Ok(Self {
            setup: Setup {
                limits,
                newest_landlock: u32::MAX,
            },
            containers: Containers::new(engine, image.id.clone(), limits).await,
            image,
            egress: Egress::new(workspace)?,
            places: Semaphore::new(jobs.get().min(Semaphore::MAX_PERMITS)),
            idle: Mutex::default(),
        })
    }

    pub fn image(&self) -> &Image {
        &self.image
    }

    /// Runs a job once a container is free. An error is always the environment's, never the tool's.
    ///
    /// Dropping the future closes the container's stream, which ends it and the call.
    pub async fn run(&self, job: Job) -> Result<Outcome> {
        if let Some(refusal) = self.setup.limits.refusal(&job) {
            return Ok(refusal);
        }
        let closed = |_| Error::environment("the sandbox has been shut down");
        let _place = self.places.acquire().await.map_err(closed)?;
        let time = self.setup.limits.time_for(&job);
        loop {
            let warm = self.idle.lock().await.pop();
            let is_warm = warm.is_some();
            let mut runner = match warm {
                Some(runner) => runner,
                None => self.launch().await?,
            };
            let ending = match runner.connection.run(&job, time).await {
                Ok(outcome) if runner.is_reusable() => {
                    self.idle.lock().await.push(runner);
                    return Ok(outcome);
                }
                ending => ending,
            };
            self.containers.remove(&runner.container.name).await;
            return match ending {
                Ok(outcome) => Ok(outcome),
                Err(Failure::Unresponsive(outcome)) => Ok(*outcome),
                // It died while idle, or could not clear up after the call before.
                Err(Failure::BeforeStart(_)) if is_warm => continue,
                Err(Failure::BeforeStart(cause)) => {
                    Err(lost(&runner.container, "before the call", &cause))
                }
                Err(Failure::Midway(cause)) => {
                    Err(lost(&runner.container, "during the call", &cause))
                }
            };
        }
    }

    /// Removes every container, and waits until they are gone.
    pub async fn shutdown(&self) {
        self.places.close();
        self.containers.remove_all().await;
        self.idle.lock().await.clear();
    }

    async fn launch(&self) -> Result<Runner> {
        let (container, link) = self.containers.launch().await?;
        match Connection::open(link, self.setup, &self.egress).await {
            Ok(connection) => Ok(Runner {
                container,
                connection,
            }),
            Err(cause) => {
                self.containers.remove(&container.name).await;
                Err(lost(&container, "as it started", &cause))
            }
        }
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

fn lost(container: &Container, when: &str, cause: &io::Error) -> Error {
    let cause = match container.complaint() {
        Some(complaint) => format!("{cause}; its last words were: {complaint}"),
        None => cause.to_string(),
    };
    Error::environment(format!("the sandbox's container failed {when}: {cause}"))
        .hint("try again; if it keeps failing, run `evolve doctor`")
}
