//! Agent Skills: a folder for each tool, with `SKILL.md` and a script that needs nothing outside
//! it.

use std::collections::BTreeSet;

use serde_json::json;

use super::bundle::Bundle;
use super::{choose, dependencies, fill, quoted};
use crate::error::Result;
use crate::library::{Library, Tool};
use crate::text::{head_and_tail, one_line};
use crate::toolbox::Toolbox;

/// The specification's limits, in characters.
const LONGEST_NAME: usize = 64;
const LONGEST_DESCRIPTION: usize = 1024;
/// Keeps `SKILL.md` well under the advised 5,000 tokens.
const MANUAL_BYTES: usize = 8000;

pub fn skills(toolbox: &Toolbox, library: &Library, names: &[String]) -> Result<Bundle> {
    let (mut bundle, mut taken) = (Bundle::default(), BTreeSet::new());
    for tool in bundle.portable(library, choose(library, names)?) {
        let name = slug(&tool.name);
        if !taken.insert(name.clone()) {
            let reason = format!("another skill is named `{name}` too");
            bundle.leave_out(format!("the tool `{}`", tool.name), reason);
            continue;
        }
        let sources = library.closure([tool.name.as_str()]);
        let requirements =
            dependencies::of_tools(&sources, &toolbox.workspace.settings.sandbox.packages);
        let values = json!({
            "name": name,
            "description": quoted(&description(tool)),
            "manual": head_and_tail(&tool.record.description, MANUAL_BYTES),
            "module": tool.module(),
            "record": tool.record,
            "needs_browser": requirements.iter().any(|pin| pin.contains("playwright")),
            "requirements": requirements,
        });
        bundle.add(
            format!("{name}/SKILL.md"),
            fill(include_str!("templates/SKILL.md.jinja"), &values)?,
        );
        bundle.add(
            format!("{name}/scripts/run.py"),
            fill(include_str!("templates/run.py.jinja"), &values)?,
        );
        bundle.add(format!("{name}/references/schema.json"), format!("{:#}\n", tool.record.schema));
        bundle.add_sources(&format!("{name}/scripts/"), &sources);
        bundle.tools.push(tool.name.clone());
    }
    Ok(bundle)
}

/// Lower-case letters and digits, with single hyphens between words.
pub fn slug(name: &str) -> String {
    let words = name.split(|next: char| !next.is_ascii_alphanumeric());
    let mut slug = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("-");
    slug.truncate(LONGEST_NAME);
    slug.trim_end_matches('-').to_ascii_lowercase()
}

/// Validators refuse angle brackets, YAML refuses control characters, and some readers end the
/// front matter at any three hyphens.
fn description(tool: &Tool) -> String {
    let summary = tool.summary().replace('<', "‹").replace('>', "›").replace("---", "—");
    let summary = one_line(&summary.replace(char::is_control, " "), LONGEST_DESCRIPTION);
    if summary.is_empty() { format!("Run {}.", tool.name) } else { summary }
}
