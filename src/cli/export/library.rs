//! `evolve export` of the tools: as schemas, as skills or as a package.

use std::path::PathBuf;

use serde_json::json;

use crate::cli::context::library;
use crate::cli::{Context, Exit, print};
use crate::error::Result;
use crate::export;
use crate::model::Wire;
use crate::text::counted;

#[derive(clap::Args)]
pub struct Schemas {
    /// The tools to export [default: all]
    #[arg(value_name = "TOOL")]
    tools: Vec<String>,
    /// Write to this new file [default: stdout]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

#[derive(clap::Args)]
pub struct Folder {
    /// The tools to export, with those that they import [default: all]
    #[arg(value_name = "TOOL")]
    tools: Vec<String>,
    /// Write to this new or empty folder
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

#[derive(Clone, Copy)]
pub enum Format {
    Skills,
    Python,
}

pub async fn schemas(context: &Context, arguments: Schemas, wire: Wire) -> Result<Exit> {
    let library = library(context.toolbox("export")?).await?;
    let tools = export::choose(&library, &arguments.tools)?;
    let schemas = export::schemas(&tools, wire);
    match arguments.out {
        Some(path) => export::write_file(&path, format!("{schemas:#}\n").as_bytes())?,
        None => print::json(&schemas)?,
    }
    print::note(format_args!("Exported {}.", counted(tools.len(), "tool")));
    Ok(Exit::Done)
}

pub async fn code(
    context: &Context,
    Folder { tools, out }: Folder,
    format: Format,
) -> Result<Exit> {
    let toolbox = context.toolbox("export")?;
    let library = library(toolbox).await?;
    let bundle = match format {
        Format::Skills => export::skills(toolbox, &library, &tools)?,
        Format::Python => export::package(toolbox, &library, &tools, &out)?,
    };
    for omission in &bundle.left_out {
        print::warning(format_args!("left out {}: {}", omission.what, omission.reason));
    }
    bundle.write(&out)?;
    if context.json {
        print::json(&json!(bundle))?;
    }
    let mut contents = counted(bundle.tools.len(), "tool");
    if !bundle.flows.is_empty() {
        contents = format!("{contents} and {}", counted(bundle.flows.len(), "flow"));
    }
    print::note(format_args!(
        "Exported {contents} to {}. This code runs outside the sandbox: read it first.",
        out.display()
    ));
    Ok(Exit::Done)
}
