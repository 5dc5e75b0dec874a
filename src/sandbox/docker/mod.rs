//! Launches runners in containers, and sees to it that none outlives this process.
//!
//! A running container ends when its stdin does, which the engine closes with our connection, and
//! is then removed by the engine. That needs nothing from us, so it holds after `kill -9` too.
//! `orphans` deals with a container that was created and never started.

mod configuration;
mod orphans;

use std::collections::BTreeSet;
use std::io;
use std::sync::{Arc, Mutex, Once};

use bollard::container::LogOutput;
use bollard::errors::Error as EngineError;
use bollard::query_parameters::{AttachContainerOptions, CreateContainerOptions};
use futures::TryStreamExt;
use futures::future::{join_all, ready};
use tokio::sync::RwLock;
use tokio::time::timeout;
use tokio_util::io::StreamReader;

use super::engine::{Engine, failure};
use super::limits::Limits;
use super::protocol::Link;
use super::stderr::Tail;
use crate::error::Result;
use crate::sync::locked;
use orphans::{Claim, REMOVAL_TIMEOUT, remove};

pub struct Containers {
    pub engine: Engine,
    limits: Limits,
    /// The names of those launched and not known to be gone.
    launched: Mutex<BTreeSet<String>>,
    /// Read while a container is being created, which the engine finishes even if we hang up.
    creating: Arc<RwLock<()>>,
    warned: Once,
}

pub struct Container {
    pub name: String,
    stderr: Arc<Mutex<Tail>>,
}

impl Container {
    /// The last line that the runner wrote to stderr, which says why it stopped.
    pub fn last_error(&self) -> Option<String> {
        let stderr = locked(&self.stderr);
        stderr.log(&self.name);
        stderr.last_line()
    }
}

impl Containers {
    pub async fn new(engine: Engine, limits: Limits) -> Self {
        orphans::sweep(engine.docker()).await;
        Self {
            engine,
            limits,
            launched: Mutex::default(),
            creating: Arc::default(),
            warned: Once::new(),
        }
    }

    pub async fn launch(&self, image: &str) -> Result<(Container, Link)> {
        let claim = Claim::new()?;
        locked(&self.launched).insert(claim.name.clone());
        let launched = self.create_and_start(&claim.name, image).await;
        match launched {
            Ok(_) => orphans::forget(&claim.name),
            Err(_) => self.remove(&claim.name).await,
        }
        launched.map_err(|cause| failure("start a container", &cause))
    }

    async fn create_and_start(
        &self,
        name: &str,
        image: &str,
    ) -> Result<(Container, Link), EngineError> {
        let docker = self.engine.docker();
        let naming = CreateContainerOptions { name: Some(name.to_owned()), ..Default::default() };
        let body = configuration::locked_down(image, &self.limits);
        let (client, creating) = (docker.clone(), Arc::clone(&self.creating).read_owned().await);
        let created = tokio::spawn(async move {
            let _creating = creating;
            client.create_container(Some(naming), body).await
        });
        let created = created.await.map_err(io::Error::from)??;
        // This is how an engine says that it cannot enforce a limit.
        self.warned.call_once(|| {
            for warning in created.warnings {
                tracing::warn!("the Docker engine says: {warning}");
            }
        });
        // Attaching first means that the container never runs without a stdin that can end.
        let streams = AttachContainerOptions {
            stream: true,
            stdin: true,
            stdout: true,
            stderr: true,
            ..Default::default()
        };
        let attached = docker.attach_container(name, Some(streams)).await?;
        docker.start_container(name, None).await?;

        let container = Container { name: name.to_owned(), stderr: Arc::default() };
        let stderr = Arc::clone(&container.stderr);
        let stdout = attached.output.try_filter_map(move |output| {
            if let LogOutput::StdOut { message } = output {
                return ready(Ok(Some(message)));
            }
            locked(&stderr).add(output.as_ref());
            ready(Ok(None))
        });
        let link = Link {
            reader: Box::pin(StreamReader::new(stdout.map_err(io::Error::other))),
            writer: attached.input,
        };
        Ok((container, link))
    }

    pub async fn remove(&self, name: &str) {
        remove(self.engine.docker(), name).await;
        locked(&self.launched).remove(name);
    }

    pub async fn remove_all(&self) {
        let _created = timeout(REMOVAL_TIMEOUT, self.creating.write()).await;
        let names = locked(&self.launched).clone();
        join_all(names.iter().map(|name| self.remove(name))).await;
    }
}
