//! The two ways to start a runner. The settings choose one, and there is no falling back.

use std::io;

use super::docker::{Container, Containers};
use super::limits::Limits;
use super::process::{self, Environment, Processes, Warden};
use super::protocol::Link;
use super::{Engine, Image};
use crate::error::{Error, Result};
use crate::workspace::Workspace;
use crate::workspace::settings::Isolation;

pub enum Launcher {
    Docker(Containers),
    Process(Processes),
}

/// What a runner runs in.
pub enum Enclosure {
    Container(Container),
    Namespaces(Warden),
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
        let containers = Containers::new(engine, image.id.clone(), limits).await;
        Ok((Self::Docker(containers), image))
    }

    pub async fn launch(&self) -> Result<(Enclosure, Link)> {
        match self {
            Self::Docker(containers) => {
                let (container, link) = containers.launch().await?;
                Ok((Enclosure::Container(container), link))
            }
            Self::Process(processes) => {
                let (warden, link) = processes.launch()?;
                Ok((Enclosure::Namespaces(warden), link))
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
    pub async fn remove(&self, enclosure: Enclosure) -> Option<String> {
        match enclosure {
            Enclosure::Container(container) => {
                if let Self::Docker(containers) = self {
                    containers.remove(&container.name).await;
                }
                container.complaint()
            }
            Enclosure::Namespaces(warden) => warden.finish().await,
        }
    }

    /// Removes the containers of calls that were dropped. Namespaces end with their links.
    pub async fn remove_strays(&self) {
        if let Self::Docker(containers) = self {
            containers.remove_all().await;
        }
    }

    /// The error for a runner that never became ready.
    pub fn stillborn(&self, cause: &io::Error, complaint: Option<String>) -> Error {
        match (self, complaint) {
            (Self::Process(_), Some(complaint)) => {
                Error::environment(format!("process isolation is not available: {complaint}"))
                    .hint(process::REFUSAL_HINT)
            }
            (_, complaint) => self.lost("as it started", cause, complaint),
        }
    }

    pub fn lost(&self, when: &str, cause: &io::Error, complaint: Option<String>) -> Error {
        let what = match self {
            Self::Docker(_) => "container",
            Self::Process(_) => "runner",
        };
        let cause = match complaint {
            Some(complaint) => format!("{cause}; its last words were: {complaint}"),
            None => cause.to_string(),
        };
        Error::environment(format!("the sandbox's {what} failed {when}: {cause}"))
            .hint("try again; if it keeps failing, run `evolve doctor`")
    }
}
