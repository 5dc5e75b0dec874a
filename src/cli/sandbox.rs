//! `evolve sandbox`: looks after the image that generated code runs in.

use serde_json::json;

use super::context::Context;
use super::{Exit, print};
use crate::error::Result;
use crate::sandbox::{Allowlist, Engine, Environment, Image, Progress};
use crate::workspace::settings::Isolation;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Build the image, unless it is up to date
    ///
    /// `EVOLVE_SANDBOX_BASE=debian` makes the base from Debian's packages, with no container
    /// registry. With `--isolation process`, it builds a Python environment in your cache folder.
    Build,
}

pub async fn run(command: Command, context: &Context) -> Result<Exit> {
    let Command::Build = command;
    let settings = &context.workspace.settings.sandbox;
    // A mistake in the settings is reported even when there is no engine.
    Allowlist::new(settings)?;
    let report = |progress: Progress<'_>| match progress {
        Progress::Started(activity) => print::note(activity),
        Progress::BaseUnavailable(error) => print::warning(error),
    };
    let image = match settings.isolation {
        Isolation::Docker => Image::build(&Engine::connect().await?, settings, report).await?,
        Isolation::Process => {
            let environment = Environment::build(settings, report).await?;
            if environment.chromium.is_none() {
                print::note(Environment::NO_BROWSER);
            }
            environment.image()
        }
    };
    if context.json {
        print::json(&json!({"image": image.tag, "id": image.id}))?;
    } else {
        print::line(image.tag)?;
    }
    Ok(Exit::Done)
}
