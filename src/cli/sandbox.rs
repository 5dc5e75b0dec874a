//! `evolve sandbox`: looks after the image that generated code runs in.

use serde_json::json;

use super::context::Context;
use super::{Exit, print};
use crate::error::Result;
use crate::sandbox::{Allowlist, Browser, Engine, Environment, Image};
use crate::workspace::settings::{Isolation, SandboxSettings};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Build the image, unless it is up to date
    ///
    /// `EVOLVE_SANDBOX_BASE=debian` makes the base from Debian's packages, with no container
    /// registry. With `--isolation process`, it builds a Python environment in your cache folder.
    Build {
        /// Leave out Chromium, which is then added when a tool first needs it
        #[arg(long)]
        no_browser: bool,
    },
}

pub async fn run(command: Command, context: &Context) -> Result<Exit> {
    let Command::Build { no_browser } = command;
    let settings = &context.workspace.settings.sandbox;
    // A mistake in the settings is reported even when there is no engine.
    Allowlist::new(settings)?;
    // First without the browser, so that a broken one stops only web work.
    let mut image = build(settings, Browser::Without).await?;
    if !no_browser {
        image = build(settings, Browser::With).await.inspect_err(|_| {
            print::note("The sandbox is ready for every tool that needs no browser.");
        })?;
        if image.browser == Browser::Without {
            print::note(Environment::NO_BROWSER);
        }
    }
    if context.json {
        print::json(&json!({"image": image.tag, "id": image.id}))?;
    } else {
        print::line(image.tag)?;
    }
    Ok(Exit::Done)
}

async fn build(settings: &SandboxSettings, browser: Browser) -> Result<Image> {
    match settings.isolation {
        Isolation::Docker => Image::build(&Engine::connect().await?, settings, browser).await,
        Isolation::Process => Ok(Environment::build(settings, browser).await?.image()),
    }
}
