//! The sandbox's image. Its tag derives from all that goes into it, so a stale one is never found.

mod archive;
mod base;
mod build;
mod host;
mod recipe;
mod shortcut;

use bollard::errors::Error as EngineError;
use serde::Serialize;

use super::allowlist::Allowlist;
use super::engine::{self, Engine};
use crate::error::{Error, Result};
use crate::workspace::settings::SandboxSettings;
use base::Base;
pub use build::Progress;
use recipe::Recipe;
pub(super) use recipe::embedded;

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Image {
    pub tag: String,
    pub id: String,
}

impl Image {
    /// Finds the image for this program and these settings, on whichever base is allowed.
    pub async fn find(engine: &Engine, settings: &SandboxSettings) -> Result<Self> {
        let recipe = Recipe::new(&Allowlist::new(settings)?);
        let found = Self::made_from(engine, &recipe, Base::allowed()?).await?;
        found.ok_or_else(|| {
            Error::environment("the sandbox's image is not built, or is out of date")
                .hint("run `evolve sandbox build`")
        })
    }

    async fn made_from(engine: &Engine, recipe: &Recipe, bases: &[Base]) -> Result<Option<Self>> {
        for &base in bases {
            if let Some(image) = Self::tagged(engine, &recipe.tag(base)).await? {
                return Ok(Some(image));
            }
        }
        Ok(None)
    }

    async fn tagged(engine: &Engine, tag: &str) -> Result<Option<Self>> {
        match engine.docker().inspect_image(tag).await {
            Ok(image) => Ok(image.id.map(|id| Self { tag: tag.to_owned(), id })),
            Err(EngineError::DockerResponseServerError { status_code: 404, .. }) => Ok(None),
            Err(cause) => Err(engine::failure("look for the sandbox's image", &cause)),
        }
    }
}
