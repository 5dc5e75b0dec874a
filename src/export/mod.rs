//! The library in forms that need no `evolve`: tool schemas, Agent Skills and a Python package.
//!
//! Sources are copied as they were proved, and never run. What cannot be carried over is named.

mod bundle;
mod dependencies;
mod expression;
mod flow;
#[cfg(any(test, fuzzing))]
#[path = "../../fuzz/targets/export.rs"]
pub mod fuzz;
mod package;
mod skills;

use minijinja::Environment;
use minijinja::syntax::SyntaxConfig;
use serde_json::Value;

use crate::error::{Error, Result};
use crate::library::{Library, Tool};
use crate::model::{ToolSpec, Wire};
pub use bundle::write_file;
pub use package::package;
pub use skills::skills;

/// The named tools, or else all of the library's own that the profile permits.
pub fn choose<'library>(
    library: &'library Library,
    names: &[String],
) -> Result<Vec<&'library Tool>> {
    for name in names {
        library.tool(name)?;
        library.check_permitted([name.as_str()]).map_err(|reason| {
            Error::input(reason).hint("export it under a profile that permits it")
        })?;
    }
    let is_chosen = |tool: &&Tool| match names {
        [] => library.owns(&tool.name),
        _ => names.contains(&tool.name),
    };
    let chosen: Vec<_> = library.permitted().filter(is_chosen).collect();
    if chosen.is_empty() {
        return Err(Error::input("there are no tools to export")
            .hint("grow some with `evolve run`, or add one with `evolve tools add`"));
    }
    Ok(chosen)
}

/// The `tools` field of a request to a provider.
pub fn schemas(tools: &[&Tool], wire: Wire) -> Value {
    let spec = |tool: &&Tool| ToolSpec {
        name: tool.name.clone(),
        description: tool.record.description.clone(),
        schema: tool.record.schema.clone(),
    };
    wire.tools(&tools.iter().map(spec).collect::<Vec<_>>())
}

/// Says why these tools cannot run without `evolve`, if they cannot.
fn check_portable<'name>(
    library: &'name Library,
    names: impl IntoIterator<Item = &'name str>,
) -> Result<(), String> {
    let reached = library.reach(names);
    match reached.iter().find(|name| !library.owns(name)) {
        Some(name) => Err(format!(
            "`{name}` is a capability or is missing, and only the library's own tools can be exported"
        )),
        None => library.check_permitted(reached),
    }
}

/// Fills a template of plain text. Values that need quoting come quoted.
fn fill(template: &str, values: &Value) -> Result<String> {
    let mut syntax = SyntaxConfig::builder();
    syntax.trim_blocks(true).keep_trailing_newline(true);
    let render = |syntax| {
        let mut environment = Environment::new();
        environment.set_syntax(syntax);
        environment.render_str(template, minijinja::value::Serde(values))
    };
    let filled = syntax.build().and_then(render);
    filled.map_err(|cause| Error::environment(format!("cannot fill a template: {cause}")))
}

/// A string literal that Python, TOML and YAML all read as `text`.
fn quoted(text: &str) -> String {
    Value::from(text).to_string()
}
