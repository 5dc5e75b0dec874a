//! Removes containers: our own, and orphans. An orphan's owner died between creating and starting
//! it, so it never runs, and the engine never removes it.
//!
//! While it launches a container, the owner holds a lock on a temporary file of the same name. The
//! system releases the lock however the owner dies, and unlike a process id it cannot be reused.

use std::env::temp_dir;
use std::fs::{self, File};
use std::path::Path;
use std::time::Duration;

use bollard::Docker;
use bollard::errors::Error::DockerResponseServerError as Refused;
use bollard::query_parameters::{ListContainersOptions, RemoveContainerOptions};
use tempfile::NamedTempFile;
use tokio::time::{sleep, timeout};

use super::configuration::OWNER_LABEL;
use crate::error::{Error, Result};

pub const REMOVAL_TIMEOUT: Duration = Duration::from_secs(20);
const REMOVAL_POLL: Duration = Duration::from_millis(10);
const NOT_FOUND: u16 = 404;
const ALREADY_GOING: u16 = 409;

const PREFIX: &str = "evolve-sandbox-";

/// An owner on another machine leaves no file here, but no launch takes this long.
const SECONDS_UNTIL_ABANDONED: i64 = 3600;

/// A name for a container, and proof that its owner lives. Its file stays until `forget`, so a
/// launch that is dropped halfway is swept too.
pub struct Claim {
    pub name: String,
    _file: NamedTempFile,
}

impl Claim {
    pub fn new() -> Result<Self> {
        let mut builder = tempfile::Builder::new();
        builder.prefix(PREFIX).rand_bytes(12).disable_cleanup(true);
        let file = builder.tempfile();
        let file = file.and_then(|file| file.as_file().lock().map(|()| file));
        let file = file.map_err(|cause| {
            let folder = temp_dir();
            Error::environment(format!("cannot write in {}: {cause}", folder.display()))
                .hint("set TMPDIR to a folder that you can write in")
        })?;
        let name = file.path().file_name().unwrap_or_default();
        Ok(Self { name: name.to_string_lossy().into_owned(), _file: file })
    }
}

/// Called once a container has started or gone, when there is nothing left to sweep.
pub fn forget(name: &str) {
    fs::remove_file(temp_dir().join(name)).ok();
}

pub async fn sweep(docker: &Docker) {
    let filters = [("label", OWNER_LABEL), ("status", "created")];
    let filters = filters.map(|(key, value)| (key.to_owned(), vec![value.to_owned()]));
    let options =
        ListContainersOptions { all: true, filters: Some(filters.into()), ..Default::default() };
    // If the engine is in trouble, the first launch says so.
    let containers = docker.list_containers(Some(options)).await;
    let now = jiff::Timestamp::now().as_second();
    for container in containers.unwrap_or_default() {
        let names = container.names.unwrap_or_default();
        let mut names = names.iter().map(|name| name.trim_start_matches('/'));
        let Some(name) = names.find(|name| name.starts_with(PREFIX)) else {
            continue;
        };
        let age = now - container.created.unwrap_or(now);
        if is_abandoned(&temp_dir().join(name), age) {
            remove(docker, name).await;
        }
    }
}

/// Kills and removes a container. A failure is only logged: its stdin or a later sweep ends it.
pub async fn remove(docker: &Docker, name: &str) {
    let forced = RemoveContainerOptions { force: true, ..Default::default() };
    let removal = async {
        loop {
            match docker.remove_container(name, Some(forced.clone())).await {
                Ok(()) | Err(Refused { status_code: NOT_FOUND, .. }) => return Ok(()),
                Err(Refused { status_code: ALREADY_GOING, .. }) => sleep(REMOVAL_POLL).await,
                Err(cause) => return Err(cause),
            }
        }
    };
    match timeout(REMOVAL_TIMEOUT, removal).await {
        Ok(Ok(())) => forget(name),
        failure => tracing::debug!("cannot remove {name}: {failure:?}"),
    }
}

fn is_abandoned(claim: &Path, age_in_seconds: i64) -> bool {
    match File::open(claim) {
        Ok(file) => has_lost_its_owner(&file, claim),
        Err(_) => age_in_seconds > SECONDS_UNTIL_ABANDONED,
    }
}

/// An owner whose launch succeeds lets go too, but removes the file first.
fn has_lost_its_owner(file: &File, claim: &Path) -> bool {
    file.try_lock_shared().is_ok() && claim.exists()
}

#[cfg(test)]
mod docker_only {
    use bollard::models::ContainerStateStatusEnum;
    use bollard::query_parameters::CreateContainerOptions;

    use super::super::configuration::locked_down;
    use super::*;
    use crate::sandbox::limits::Limits;
    use crate::sandbox::{Engine, Image};
    use crate::workspace::settings::SandboxSettings;

    #[tokio::test]
    async fn container_that_never_started_is_swept_once_its_owner_is_gone() {
        let (engine, settings) = (Engine::connect().await.unwrap(), SandboxSettings::default());
        let (docker, image) = (engine.docker(), Image::find(&engine, &settings).await);
        let claim = Claim::new().unwrap();
        let name = claim.name.clone();
        let naming = CreateContainerOptions { name: Some(name.clone()), ..Default::default() };
        let body = locked_down(&image.unwrap().id, &Limits::new(&settings));
        docker.create_container(Some(naming), body).await.unwrap();

        sweep(docker).await;
        assert!(docker.inspect_container(&name, None).await.is_ok());
        drop(claim);
        sweep(docker).await;
        // Another test's sweep may have been first, and still be at it.
        let left = docker.inspect_container(&name, None).await.ok();
        let status = left.and_then(|container| container.state?.status);
        assert_ne!(status, Some(ContainerStateStatusEnum::CREATED));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn launch_that_succeeds_during_a_sweep_is_not_taken_for_abandoned() {
        let claim = Claim::new().unwrap();
        let path = temp_dir().join(&claim.name);
        let opened_by_the_sweep = File::open(&path).unwrap();
        forget(&claim.name);
        drop(claim);
        assert!(!has_lost_its_owner(&opened_by_the_sweep, &path));
    }

    #[test]
    fn container_is_abandoned_only_when_its_owner_is_known_or_long_presumed_dead() {
        let held = Claim::new().unwrap();
        assert!(!is_abandoned(&temp_dir().join(&held.name), i64::MAX));
        forget(&held.name);

        let released = NamedTempFile::new().unwrap();
        assert!(is_abandoned(released.path(), 0));

        let elsewhere = temp_dir().join("evolve-sandbox-of-another-machine");
        assert!(!is_abandoned(&elsewhere, 60));
        assert!(is_abandoned(&elsewhere, 7200));
    }
}
