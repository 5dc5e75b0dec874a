//! The two ways to start a runner. The settings choose one, and there is no falling back.

use std::io;

use super::docker::{Container, Containers};
use super::limits::Limits;
use super::process::{self, Environment, Processes, Watchdog};
use super::protocol::Link;
use super::{Browser, Engine, Image};
use crate::error::{Error, Result};
use crate::workspace::Workspace;
use crate::workspace::settings::{Isolation, SandboxSettings};

pub enum Launcher {
    Docker(Containers),
    Process(Processes),
}

/// What a runner runs in.
pub enum SandboxHandle {
    Container(Container),
    Namespaces(Watchdog),
}

impl Launcher {
    pub async fn find(workspace: &Workspace, limits: Limits) -> Result<(Self, Image)> {
        let settings = &workspace.settings.sandbox;
        match settings.isolation {
            Isolation::Docker => Self::on(Engine::connect().await?, workspace, limits).await,
            Isolation::Process => {
                let environment = Environment::find(settings)?;
                let image = environment.image();
                let processes = Processes::new(environment, limits, workspace.root());
                Ok((Self::Process(processes), image))
            }
        }
    }

    pub async fn on(
        engine: Engine,
        workspace: &Workspace,
        limits: Limits,
    ) -> Result<(Self, Image)> {
        let image = Image::find(&engine, &workspace.settings.sandbox).await?;
        let containers = Containers::new(engine, limits).await;
        Ok((Self::Docker(containers), image))
    }

    /// Gives the image with the browser in it.
    pub async fn add_browser(&self, settings: &SandboxSettings) -> Result<Image> {
        match self {
            Self::Docker(containers) => {
                Image::build(&containers.engine, settings, Browser::With).await
            }
            Self::Process(Processes { environment, .. }) => {
                environment.add_browser().await.map(|()| environment.image())
            }
        }
    }

    pub async fn launch(&self, image: &Image) -> Result<(SandboxHandle, Link)> {
        match self {
            Self::Docker(containers) => {
                let (container, link) = containers.launch(&image.id).await?;
                Ok((SandboxHandle::Container(container), link))
            }
            Self::Process(processes) => {
                let (watchdog, link) = processes.launch()?;
                Ok((SandboxHandle::Namespaces(watchdog), link))
            }
        }
    }

    /// A container is a boundary even without Landlock. Namespaces alone are not enough.
    pub fn accept(&self, landlock: u32) -> Result<()> {
        if landlock == 0 && matches!(self, Self::Process(_)) {
            let message = "this kernel has no Landlock, without which process isolation is unsafe";
            return Err(Error::environment(message).hint(
                "add `landlock` to the kernel's `lsm=` option, or use `--isolation docker`",
            ));
        }
        Ok(())
    }

    /// Ends a runner whose link was dropped, and gives the last line of its stderr.
    pub async fn remove(&self, handle: SandboxHandle) -> Option<String> {
        match handle {
            SandboxHandle::Container(container) => {
                if let Self::Docker(containers) = self {
                    containers.remove(&container.name).await;
                }
                container.last_error()
            }
            SandboxHandle::Namespaces(watchdog) => watchdog.finish().await,
        }
    }

    /// Removes the containers of calls that were dropped. Namespaces end with their links.
    pub async fn remove_strays(&self) {
        if let Self::Docker(containers) = self {
            containers.remove_all().await;
        }
    }

    /// The error for a runner that never became ready.
    pub fn failed_to_start(&self, cause: &io::Error, last_error: Option<String>) -> Error {
        match (self, last_error) {
            (Self::Process(_), Some(last_error)) => {
                Error::environment(format!("process isolation is not available: {last_error}"))
                    .hint(process::REFUSAL_HINT)
            }
            (_, last_error) => self.lost("as it started", cause, last_error),
        }
    }

    pub fn lost(&self, when: &str, cause: &io::Error, last_error: Option<String>) -> Error {
        let what = match self {
            Self::Docker(_) => "container",
            Self::Process(_) => "runner",
        };
        let cause = match last_error {
            Some(last_error) => format!("{cause}; its last error was: {last_error}"),
            None => cause.to_string(),
        };
        Error::environment(format!("the sandbox's {what} failed {when}: {cause}"))
            .hint("try again; if it keeps failing, run `evolve doctor`")
    }
}
