//! The report: one HTML page, with no scripts and no requests.
//!
//! It is made from the library and the history, and never reads a task file, so no unseen gold can
//! reach it. All markup is in `templates/`, where every value is escaped.

mod comparisons;
mod costs;
mod graph;
mod scores;
mod story;

use minijinja::value::Serde;
use minijinja::{Environment, UndefinedBehavior};
use serde_json::json;

use crate::error::{Error, Result};
use crate::library::Library;
use crate::text::counted;
use crate::toolbox::Toolbox;

/// Near the start of every report.
pub const MARK: &str = r#"<meta name="generator" content="evolve report">"#;

const LISTED_BATCHES: u32 = 10;
const LISTED_DENIALS: u32 = 100;

const TEMPLATE: &str = concat!(
    include_str!("templates/head.html"),
    "<style>\n",
    include_str!("templates/style.css"),
    "</style>\n",
    include_str!("templates/plot.html"),
    include_str!("templates/scores.html"),
    include_str!("templates/comparisons.html"),
    include_str!("templates/batches.html"),
    include_str!("templates/graph.html"),
    include_str!("templates/costs.html"),
    include_str!("templates/stories.html"),
    include_str!("templates/denials.html"),
);

pub fn page(toolbox: &Toolbox, library: &Library) -> Result<String> {
    let folder = toolbox.workspace.root().join(".").canonicalize().unwrap_or_default();
    let denials = toolbox.history.denials(LISTED_DENIALS)?;
    let values = json!({
        "workspace": folder.file_name().unwrap_or_default().to_string_lossy(),
        "time": jiff::Timestamp::now().to_string(),
        "version": env!("CARGO_PKG_VERSION"),
        "tool_count": library.tools().count(),
        "scores": scores::of(library),
        "comparisons": comparisons::all(library, &toolbox.history)?,
        "batches": toolbox.history.batches(LISTED_BATCHES)?,
        "graph": graph::of(library),
        "costs": costs::of(library, &toolbox.history)?,
        "stories": story::all(toolbox, library)?,
        "denials": denials,
    });

    let mut environment = Environment::new();
    environment.set_undefined_behavior(UndefinedBehavior::Strict);
    environment.add_filter("number", number);
    environment.add_filter("counted", |count: f64, noun: &str| counted(number(count), noun));
    environment.add_filter("percent", |share: f64| format!("{:.2}%", share * 100.0));
    environment.add_filter("seconds", |seconds: f64| format!("{seconds:.2} s"));
    environment.add_filter("estimate", scores::estimate);
    environment.add_filter("minute", |time: &str| {
        format!("{} UTC", time.get(..16).unwrap_or(time).replace('T', " "))
    });
    // The name's extension turns escaping on.
    let page = environment.render_named_str("report.html", TEMPLATE, Serde(&values));
    page.map_err(|cause| Error::environment(format!("cannot write the report: {cause}")))
}

/// Rounded, with commas between thousands.
fn number(value: f64) -> String {
    let mut digits = format!("{:.0}", value.abs());
    for position in (1..digits.len()).rev().skip(2).step_by(3) {
        digits.insert(position, ',');
    }
    digits
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thousands_are_grouped() {
        assert_eq!(
            [0.0, 999.0, 999.6, 1_234_567.0].map(number),
            ["0", "999", "1,000", "1,234,567"]
        );
    }
}
