//! `evolve doctor`: tries the engine, the image, the confinement and the model.

use std::num::NonZeroUsize;

use serde::Serialize;
use serde_json::json;

use super::context::Context;
use super::{Exit, print};
use crate::error::{Error, Fault, Result};
use crate::model::{Models, Recordings};
use crate::sandbox::{Engine, Image, Sandbox};
use crate::text;
use crate::workspace::Workspace;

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
        Self {
            name,
            status,
            detail,
            hint,
            fault,
        }
    }

    fn skipped(name: &'static str, needed: &str) -> Self {
        Self {
            status: "skipped",
            ..Self::of(name, Ok(format!("needs the {needed}")))
        }
    }
}

pub async fn run(context: &Context) -> Result<Exit> {
    let (image, mut checks) = check_sandbox(&context.workspace).await;
    checks.push(check_model(&context.workspace).await);
    let faults: Vec<_> = checks.iter().filter_map(|check| check.fault).collect();
    if context.json {
        let (tag, id) = image.map(|image| (image.tag, image.id)).unzip();
        let ok = faults.is_empty();
        print::json(&json!({"ok": ok, "image": tag, "image_id": id, "checks": checks}))?;
    } else {
        for check in &checks {
            let hint = check.hint.as_ref().map(|hint| format!("\nhint: {hint}"));
            let text = check.detail.clone() + &hint.unwrap_or_default();
            let text = text.replace('\n', &format!("\n{:22}", ""));
            print::line(format_args!("{:13}{:9}{text}", check.name, check.status))?;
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

async fn check_sandbox(workspace: &Workspace) -> (Option<Image>, Vec<Check>) {
    let engine = match Engine::connect().await {
        Ok(engine) => engine,
        Err(error) => {
            let mut checks = vec![Check::of("engine", Err(error))];
            checks.extend(["image", "confinement"].map(|name| Check::skipped(name, "engine")));
            return (None, checks);
        }
    };
    let image = Image::find(&engine, &workspace.settings.sandbox).await;
    let checks = vec![
        Check::of("engine", engine.describe().await),
        Check::of("image", image.clone().map(|image| image.tag)),
        match image {
            Ok(_) => Check::of("confinement", confinement(workspace).await),
            Err(_) => Check::skipped("confinement", "image"),
        },
    ];
    (image.ok(), checks)
}

async fn confinement(workspace: &Workspace) -> Result<String> {
    let sandbox = Sandbox::start(workspace, NonZeroUsize::MIN).await?;
    let probes = sandbox.probe().await;
    sandbox.shutdown().await;
    let probes = probes?;
    let promises = |held: bool| {
        let matching = probes.iter().filter(|probe| probe.held == held);
        let promises: Vec<_> = matching.map(|probe| probe.promise).collect();
        promises.join(", ")
    };
    match promises(false).as_str() {
        "" => Ok(promises(true)),
        broken => Err(Error::environment(format!("not confirmed: {broken}")).hint(
            "use an engine whose kernel has Landlock and seccomp, and check the limits under \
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
    Check {
        status: "note",
        fault: None,
        ..check
    }
}
