//! The sandbox's image. Its tag derives from all that goes into it, so a stale one is never found.

mod base;
mod build;
mod host;
mod recipe;
mod shortcut;
mod tarball;

use bollard::errors::Error as EngineError;

use super::allowlist::Allowlist;
use super::engine::{self, Engine};
use crate::error::{Error, Result};
use crate::workspace::settings::SandboxSettings;
use base::Base;
pub use recipe::Browser;
use recipe::Recipe;
pub(super) use recipe::embedded;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Image {
    pub tag: String,
    pub id: String,
    pub browser: Browser,
}

impl Image {
    /// Finds the image for this program and these settings, on whichever base is allowed, and with
    /// the browser if that is built.
    pub async fn find(engine: &Engine, settings: &SandboxSettings) -> Result<Self> {
        for browser in [Browser::With, Browser::Without] {
            if let Some(image) = Self::find_exactly(engine, settings, browser).await? {
                return Ok(image);
            }
        }
        Err(Error::environment("the sandbox's image is not built, or is out of date")
            .hint("run `evolve sandbox build`"))
    }

    async fn find_exactly(
        engine: &Engine,
        settings: &SandboxSettings,
        browser: Browser,
    ) -> Result<Option<Self>> {
        let recipe = Recipe::new(&Allowlist::new(settings)?, browser);
        for &base in Base::allowed()? {
            let tag = recipe.tag(base);
            if let Some(id) = id_of(engine, &tag).await? {
                return Ok(Some(Self { tag, id, browser }));
            }
        }
        Ok(None)
    }
}

/// The id of the image with this tag, if the engine has it.
async fn id_of(engine: &Engine, tag: &str) -> Result<Option<String>> {
    match engine.docker().inspect_image(tag).await {
        Ok(image) => Ok(image.id),
        Err(EngineError::DockerResponseServerError { status_code: 404, .. }) => Ok(None),
        Err(cause) => Err(engine::failure("look for the sandbox's image", &cause)),
    }
}
