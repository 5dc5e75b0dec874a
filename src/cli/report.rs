//! `evolve report`.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use serde_json::json;

use super::context::library;
use super::{Context, Exit, print};
use crate::error::{Error, Result};
use crate::{overwrite, report};

#[derive(clap::Args)]
pub struct Arguments {
    /// Write to this file. Only an earlier report is replaced
    #[arg(long, value_name = "FILE", default_value = "report.html")]
    out: PathBuf,
}

pub async fn run(context: &Context, Arguments { out }: Arguments) -> Result<Exit> {
    if out.exists() && !is_report(&out) {
        let message = format!("{} exists, and is not a report", out.display());
        return Err(Error::input(message).hint("choose another --out, or remove it first"));
    }
    let toolbox = context.toolbox("report")?;
    let library = library(toolbox).await?;
    overwrite::write(toolbox, &out, report::page(toolbox, &library)?.as_bytes())?;
    if context.json {
        print::json(&json!({"path": out.to_string_lossy()}))?;
    }
    print::note(format_args!("Wrote {}.", out.display()));
    Ok(Exit::Done)
}

fn is_report(path: &Path) -> bool {
    let mut start = Vec::new();
    let read = |file: File| file.take(512).read_to_end(&mut start);
    path.is_file()
        && File::open(path).and_then(read).is_ok()
        && String::from_utf8_lossy(&start).contains(report::MARK)
}
