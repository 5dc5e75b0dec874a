//! `evolve doctor`: tries the engine, the image, the confinement and the model.

use std::num::NonZeroUsize;

use serde::Serialize;
use serde_json::json;

use super::context::Context;
use super::{Exit, print};
use crate::error::{Error, Fault, Result};
use crate::model::{Models, Recordings};
use crate::sandbox::{Browser, Engine, Environment, Guarantee, Image, Sandbox};
use crate::text;
use crate::workspace::Workspace;
use crate::workspace::settings::Isolation;

const BROWSER_LATER: &str = "it is added when a tool first needs it, or by `evolve sandbox build`";

#[derive(Serialize)]
struct Check {
    name: &'static str,
    status: &'static str,
    detail: String,
    hint: Option<String>,
    /// Present if the check failed.
    #[serde(skip)]
    fault: Option<Fault>,
}

impl Check {
    fn of(name: &'static str, result: Result<String>) -> Self {
        let (status, detail, hint, fault) = match result {
            Ok(detail) => ("ok", detail, None, None),
            Err(error) => ("failed", error.message, error.hint, Some(error.fault)),
        };
        Self { name, status, detail, hint, fault }
    }

    fn note(name: &'static str, detail: &str) -> Self {
        Self { status: "note", ..Self::of(name, Ok(detail.to_owned())) }
    }

    fn skipped(name: &'static str, needed: &str) -> Self {
        Self { status: "skipped", ..Self::of(name, Ok(format!("needs the {needed}"))) }
    }
}

pub async fn run(context: &Context) -> Result<Exit> {
    let isolation = context.workspace.settings.sandbox.isolation;
    let (image, mut checks) = match isolation {
        Isolation::Docker => check_engine(&context.workspace).await,
        Isolation::Process => check_environment(&context.workspace),
    };
    let (confinement, guarantees) = match image {
        Some(_) => check_confinement(&context.workspace).await,
        None => (Check::skipped("confinement", missing(&checks)), Vec::new()),
    };
    checks.push(confinement);
    checks.push(check_model(&context.workspace).await);
    let faults: Vec<_> = checks.iter().filter_map(|check| check.fault).collect();
    if context.json {
        let (tag, id) = image.map(|image| (image.tag, image.id)).unzip();
        let ok = faults.is_empty();
        print::json(&json!({
            "ok": ok, "isolation": isolation, "image": tag, "image_id": id, "checks": checks,
            "guarantees": guarantees,
        }))?;
    } else {
        for check in &checks {
            let hint = check.hint.as_ref().map(|hint| format!("\nhint: {hint}"));
            let text = check.detail.clone() + &hint.unwrap_or_default();
            let text = text.replace('\n', &format!("\n{:22}", ""));
            print::line(format_args!("{:13}{:9}{text}", check.name, check.status))?;
        }
        if !guarantees.is_empty() {
            print::line("\nguarantee    held by")?;
        }
        for Guarantee { subject, held_by } in &guarantees {
            print::line(format_args!("{subject:13}{held_by}"))?;
        }
    }
    match faults.first() {
        None => Ok(Exit::Done),
        Some(&fault) => Err(Error {
            fault,
            message: format!("{} failed", text::counted(faults.len(), "check")),
            hint: None,
        }),
    }
}

/// The first thing that is not there.
fn missing(checks: &[Check]) -> &'static str {
    let failed = checks.iter().find(|check| check.fault.is_some());
    failed.map_or("image", |check| check.name)
}

async fn check_engine(workspace: &Workspace) -> (Option<Image>, Vec<Check>) {
    let engine = match Engine::connect().await {
        Ok(engine) => engine,
        Err(error) => {
            let failed = Check::of("engine", Err(error));
            return (None, vec![failed, Check::skipped("image", "engine")]);
        }
    };
    let image = Image::find(&engine, &workspace.settings.sandbox).await;
    let mut checks = vec![
        Check::of("engine", engine.describe().await),
        Check::of("image", image.clone().map(|image| image.tag)),
    ];
    if image.as_ref().is_ok_and(|image| image.browser == Browser::Without) {
        checks.push(Check::note("browser", BROWSER_LATER));
    }
    (image.ok(), checks)
}

fn check_environment(workspace: &Workspace) -> (Option<Image>, Vec<Check>) {
    let environment = match Environment::find(&workspace.settings.sandbox) {
        Ok(environment) => environment,
        Err(error) => {
            let failed = Check::of("environment", Err(error));
            return (None, vec![failed, Check::skipped("browser", "environment")]);
        }
    };
    let image = environment.image();
    let browser = match environment.chromium {
        Some(path) if image.browser == Browser::With => Check::of("browser", Ok(path.to_owned())),
        Some(_) => Check::note("browser", BROWSER_LATER),
        None => Check::note("browser", Environment::NO_BROWSER),
    };
    let found = Check::of("environment", Ok(image.tag.clone()));
    (Some(image), vec![found, browser])
}

async fn check_confinement(workspace: &Workspace) -> (Check, Vec<Guarantee>) {
    let examined = async {
        let sandbox = Sandbox::start(workspace, NonZeroUsize::MIN).await?;
        let found = async { Ok((confirm(&sandbox).await?, sandbox.guarantees().await?)) }.await;
        sandbox.shutdown().await;
        found
    };
    match examined.await {
        Ok((detail, guarantees)) => (Check::of("confinement", Ok(detail)), guarantees),
        Err(error) => (Check::of("confinement", Err(error)), Vec::new()),
    }
}

async fn confirm(sandbox: &Sandbox) -> Result<String> {
    let probes = sandbox.probe().await?;
    let promises = |held: bool| {
        let matching = probes.iter().filter(|probe| probe.held == held);
        let promises: Vec<_> = matching.map(|probe| probe.promise).collect();
        promises.join(", ")
    };
    match promises(false).as_str() {
        "" => Ok(promises(true)),
        broken => Err(Error::environment(format!("not confirmed: {broken}")).hint(
            "use a kernel that has Landlock and seccomp, and check the limits under \
             [sandbox] in evolve.toml",
        )),
    }
}

async fn check_model(workspace: &Workspace) -> Check {
    let result = async { Models::new(workspace, Recordings::default())?.check().await };
    let check = Check::of("model", result.await);
    if workspace.settings.model.name.is_some() {
        return check;
    }
    // Stored tools and flows work without a model.
    Check { status: "note", fault: None, ..check }
}
