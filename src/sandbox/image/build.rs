//! Builds the layers of the image that the engine lacks.

use std::collections::HashMap;
use std::time::Duration;

use bollard::Docker;
use bollard::query_parameters::BuildImageOptions;
use futures::StreamExt;

use super::base::Base;
use super::recipe::{RUNNER_DOCKERFILE, Recipe, Step};
use super::tarball::tarball;
use super::{Browser, Image, host, id_of, shortcut};
use crate::error::{Error, Result};
use crate::progress;
use crate::sandbox::Allowlist;
use crate::sandbox::engine::{self, Engine};
use crate::workspace::settings::SandboxSettings;

/// The engine may answer only after a long upload, or after waiting on a registry.
const REQUEST_TIMEOUT: Duration = Duration::from_mins(15);
const LOG_LINES_SHOWN: usize = 12;
const BUILDER_CHATTER: [&str; 3] = ["Step ", " --->", "Removing intermediate container"];

impl Image {
    /// Builds the image for these settings, unless it is there.
    pub async fn build(
        engine: &Engine,
        settings: &SandboxSettings,
        browser: Browser,
    ) -> Result<Self> {
        if let Some(image) = Self::find_exactly(engine, settings, browser).await? {
            return Ok(image);
        }
        let (recipe, bases) = (Recipe::new(&Allowlist::new(settings)?, browser), Base::allowed()?);
        let docker = engine.docker().clone().with_timeout(REQUEST_TIMEOUT);
        let base = match base_at_hand(engine, &recipe, bases).await? {
            Some(base) => base,
            None => obtain_base(&docker, bases).await?,
        };
        for step in recipe.steps(base) {
            if id_of(engine, &step.tag).await?.is_none() {
                let activity = format!("Adding {}", step.layer.purpose);
                progress::during(activity, build_layer(&docker, &step)).await?;
            }
        }
        Self::find(engine, settings).await
    }
}

/// A base that needs no download, preferring one that has its slow first layer too.
async fn base_at_hand(engine: &Engine, recipe: &Recipe, bases: &[Base]) -> Result<Option<Base>> {
    let first_layers = bases.iter().map(|&base| (base, recipe.steps(base).remove(0).tag));
    let bare = bases.iter().map(|&base| (base, base.reference()));
    for (base, tag) in first_layers.chain(bare) {
        if id_of(engine, &tag).await?.is_some() {
            return Ok(Some(base));
        }
    }
    Ok(None)
}

async fn obtain_base(docker: &Docker, bases: &[Base]) -> Result<Base> {
    let mut index = 0;
    loop {
        let base = bases[index];
        index += 1;
        match progress::during(base.activity(), base.obtain(docker)).await {
            Err(error) if index < bases.len() => tracing::warn!("{error}"),
            result => return result.map(|()| base),
        }
    }
}

async fn build_layer(docker: &Docker, step: &Step<'_>) -> Result<()> {
    let layer = step.layer;
    if layer.dockerfile == RUNNER_DOCKERFILE && shortcut::add_runner(docker, step).await {
        return Ok(());
    }
    let mut files = layer.files.clone();
    let mut arguments = HashMap::from([("BASE".to_owned(), step.parent.clone())]);
    let mut network = "none";
    if layer.download_hint.is_some() {
        files.insert("host-certificates.pem".into(), host::certificates()?.into());
        arguments.extend(host::proxy_arguments());
        // A proxy on the host's loopback, or a VPN's name server, is out of a bridge's reach.
        network = "host";
    }
    let context = tarball(&files)
        .map_err(|cause| Error::environment(format!("cannot pack the image's files: {cause}")))?;
    let options = BuildImageOptions {
        dockerfile: layer.dockerfile.to_owned(),
        t: Some(step.tag.clone()),
        buildargs: Some(arguments),
        networkmode: Some(network.to_owned()),
        rm: true,
        forcerm: true,
        ..BuildImageOptions::default()
    };
    let mut events = docker.build_image(options, None, Some(bollard::body_full(context.into())));
    let mut log = String::new();
    while let Some(event) = events.next().await {
        match event {
            Ok(event) => {
                let text = event.stream.unwrap_or_default();
                tracing::debug!("{}", text.trim_end());
                log.push_str(&text);
            }
            Err(cause) => {
                let mut error = engine::failure(&format!("build {}", layer.dockerfile), &cause);
                // The engine quotes the whole command, which hides the output that says why.
                if let Some((start, _)) = error.message.split_once("The command '") {
                    error.message = format!("{start}a step failed");
                }
                error.message.push_str(&last_lines(&log));
                error.hint = layer.download_hint.map(str::to_owned).or(error.hint);
                return Err(error);
            }
        }
    }
    Ok(())
}

fn last_lines(log: &str) -> String {
    let log = console::strip_ansi_codes(log);
    let is_chatter = |line: &str| BUILDER_CHATTER.iter().any(|start| line.starts_with(start));
    let lines = log.lines().filter(|line| !line.is_empty() && !is_chatter(line));
    let lines: Vec<_> = lines.collect();
    let last = &lines[lines.len().saturating_sub(LOG_LINES_SHOWN)..];
    last.iter().flat_map(|line| ["\n  ", line]).collect()
}
