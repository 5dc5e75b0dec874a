//! A quick way to what `runner.Dockerfile` builds, for engines that store images through FUSE.
//!
//! Those walk every file of the image after each step of a Dockerfile. `docker load` takes a
//! finished layer instead, and does not ask for the layers that the engine already has.

use std::io;
use std::path::Path;

use bollard::errors::Error as EngineError;
use bollard::models::{ContainerCreateBody, HostConfig, ImageInspect};
use bollard::query_parameters::{
    DownloadFromContainerOptions, ImportImageOptions, RemoveContainerOptions,
    UploadToContainerOptions,
};
use bollard::{Docker, body_full};
use futures::TryStreamExt;
use serde_json::json;

use super::recipe::Step;
use super::tarball::tarball;
use crate::digest;
use crate::sandbox::Files;

const SITE_PACKAGES: &str = "opt/evolve/venv/lib/python3.11/site-packages";

/// Adds the runner's layer if this engine gains by the shortcut and allows it.
pub async fn add_runner(docker: &Docker, step: &Step<'_>) -> bool {
    let driver = docker.info().await.ok().and_then(|info| info.driver);
    if driver.as_deref() != Some("fuse-overlayfs") {
        return false;
    }
    let loaded = load(docker, step).await;
    loaded.inspect_err(|cause| tracing::debug!("no shortcut: {cause}")).is_ok()
}

async fn load(docker: &Docker, step: &Step<'_>) -> Result<(), EngineError> {
    let layer = in_site_packages(&compiled_runner(docker, step).await?)?;
    let parent = docker.inspect_image(&step.parent).await?;
    let image = tarball(&saved_image(parent, layer, &step.tag))?;
    docker
        .import_image(ImportImageOptions::default(), body_full(image.into()), None)
        .try_for_each(async |_| Ok(()))
        .await
}

/// An archive of the runner's folder, with the bytecode of the image's own Python.
async fn compiled_runner(docker: &Docker, step: &Step<'_>) -> Result<Vec<u8>, EngineError> {
    let folder = format!("/{SITE_PACKAGES}/evolve_runner");
    let command = ["python", "-m", "compileall", "-q", &folder];
    let container = ContainerCreateBody {
        image: Some(step.parent.clone()),
        cmd: Some(command.map(str::to_owned).into()),
        host_config: Some(HostConfig {
            network_mode: Some("none".to_owned()),
            ..HostConfig::default()
        }),
        ..ContainerCreateBody::default()
    };
    let id = docker.create_container(None, container).await?.id;
    let compiled = async {
        let source = body_full(tarball(&step.layer.files)?.into());
        let upload = UploadToContainerOptions {
            path: format!("/{SITE_PACKAGES}"),
            ..UploadToContainerOptions::default()
        };
        docker.upload_to_container(&id, Some(upload), source).await?;
        docker.start_container(&id, None).await?;
        docker.wait_container(&id, None).try_next().await?;
        let download = DownloadFromContainerOptions { path: folder };
        let chunks = docker.download_from_container(&id, Some(download));
        chunks.map_ok(Vec::from).try_concat().await
    }
    .await;
    let removal = RemoveContainerOptions { force: true, ..RemoveContainerOptions::default() };
    docker.remove_container(&id, Some(removal)).await?;
    compiled
}

fn in_site_packages(folder: &[u8]) -> io::Result<Vec<u8>> {
    let mut layer = tar::Builder::new(Vec::new());
    for entry in tar::Archive::new(folder).entries()? {
        let entry = entry?;
        let path = Path::new(SITE_PACKAGES).join(entry.path()?);
        layer.append_data(&mut entry.header().clone(), path, entry)?;
    }
    layer.into_inner()
}

/// The files that `docker save` would write for `parent` with one more layer, less its own layers.
fn saved_image(parent: ImageInspect, layer: Vec<u8>, tag: &str) -> Files {
    let mut layers = parent.root_fs.and_then(|root| root.layers).unwrap_or_default();
    let mut paths = vec!["present.tar"; layers.len()];
    layers.push(format!("sha256:{}", digest::sha256(&layer)));
    paths.push("runner.tar");
    let manifest = json!([{"Config": "config.json", "RepoTags": [tag], "Layers": paths}]);
    let config = json!({
        "architecture": parent.architecture,
        "os": parent.os,
        "created": jiff::Timestamp::now(),
        "config": {"Env": parent.config.and_then(|config| config.env)},
        "rootfs": {"type": "layers", "diff_ids": layers},
    });
    Files::from([
        ("manifest.json".to_owned(), manifest.to_string().into()),
        ("config.json".to_owned(), config.to_string().into()),
        ("runner.tar".to_owned(), layer.into()),
    ])
}
