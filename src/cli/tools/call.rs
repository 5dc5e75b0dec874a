//! `evolve tools call`: one call, in the sandbox.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::time::Duration;

use serde_json::{Map, Value, json};

use crate::capability::Capabilities;
use crate::cli::{Context, Exit, print};
use crate::error::{Error, Result};
use crate::files;
use crate::sandbox::{Event, Files, Status, task_file_path};
use crate::toolbox::Scope;

const FILE_LIMIT: u64 = 256 * files::MEGABYTE;
const LONGEST_TIMEOUT: f64 = 86_400.0;

#[derive(clap::Args)]
pub struct Arguments {
    /// The tool
    name: String,
    /// Its arguments, as a JSON object
    #[arg(long, value_name = "JSON", default_value = "{}")]
    args: String,
    /// A file that the call may read; an argument that is this path is pointed at the copy
    #[arg(long = "file", value_name = "PATH")]
    files: Vec<PathBuf>,
    /// Stop the call after this long [default: the workspace's limit]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
}

pub async fn run(context: &Context, arguments: Arguments) -> Result<Exit> {
    let mut values: Map<String, Value> =
        serde_json::from_str(&arguments.args).map_err(|cause| {
            Error::input(format!("--args is not a JSON object: {cause}"))
                .hint(r#"write it like --args '{"text": "hello"}'"#)
        })?;
    let scope = Scope {
        files: attach(&arguments.files, &mut values)?,
        timeout: arguments.timeout,
        ..Scope::default()
    };
    let toolbox = context.toolbox("tools call")?;
    let library = toolbox.library().await?;
    if Capabilities::stub(&arguments.name).is_none() {
        library.tool(&arguments.name)?;
    }
    let outcome = toolbox.call(&library, &arguments.name, values, &scope).await?;

    if context.json {
        print::json(&json!({
            "status": outcome.status,
            "output": outcome.output,
            "error": outcome.error,
            "denials": outcome.denials().collect::<Vec<_>>(),
            "duration_ms": outcome.duration_ms(),
            "printed": outcome.printed,
        }))?;
    } else {
        if !outcome.printed.is_empty() {
            print::note(outcome.printed.trim_end());
        }
        if outcome.refusal().is_none() {
            outcome.denials().for_each(print::denial);
        }
        match &outcome.error {
            Some(error) => print::error(&Error::work(error.trim_end()).at(&arguments.name)),
            None => print::line(format_args!("{:#}", outcome.output))?,
        }
    }
    let lines: BTreeSet<_> = outcome.denials().filter_map(Event::allow_line).collect();
    lines.into_iter().for_each(print::allow_hint);
    match &outcome.site_fault {
        Some(fault) if outcome.status != Status::Ok => return Err(fault.error()),
        Some(fault) => print::warning(fault),
        None => {}
    }
    Ok(match outcome.status {
        Status::InvalidInput => Exit::BadInput,
        status => Exit::done_if(status == Status::Ok),
    })
}

/// Reads the files, and points the arguments that name one at its place in the sandbox.
pub fn attach(paths: &[PathBuf], arguments: &mut Map<String, Value>) -> Result<Files> {
    let mut attached = Files::new();
    for path in paths {
        let content = files::read(path, FILE_LIMIT)?;
        let mut name = path.file_name().unwrap_or_default().display().to_string();
        let mut spellings = vec![path.display().to_string()];
        if attached.contains_key(&name) {
            name = format!("{}/{name}", attached.len() + 1);
        } else {
            spellings.push(name.clone());
        }
        for value in arguments.values_mut() {
            repoint(value, &spellings, &task_file_path(&name));
        }
        attached.insert(name, content.into());
    }
    Ok(attached)
}

fn repoint(value: &mut Value, spellings: &[String], inside: &str) {
    match value {
        Value::String(text) if spellings.contains(text) => inside.clone_into(text),
        Value::Array(items) => items.iter_mut().for_each(|item| repoint(item, spellings, inside)),
        Value::Object(fields) => {
            fields.values_mut().for_each(|field| repoint(field, spellings, inside));
        }
        _ => {}
    }
}

fn seconds(text: &str) -> Result<Duration, String> {
    let seconds = text.parse().ok().filter(|seconds| *seconds > 0.0 && *seconds <= LONGEST_TIMEOUT);
    seconds
        .map(Duration::from_secs_f64)
        .ok_or(format!("give a number above 0 and up to {LONGEST_TIMEOUT}"))
}
