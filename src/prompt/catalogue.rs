//! Tools as a prompt lists them.

use crate::library::{Kind, Record, Tool};
use crate::text::one_line;

/// A line or two for each tool: enough to call it.
pub fn catalogue<'tool>(tools: impl IntoIterator<Item = &'tool Tool>) -> String {
    let describe = |tool: &Tool| {
        let description = one_line(&tool.record.description, 700);
        let Record { entry, signature, kind, .. } = &tool.record;
        if *kind == Kind::Function {
            return format!("- `{signature}`\n  {description}");
        }
        let signature = signature.replacen(&format!("{entry}.run"), &tool.name, 1);
        let import = format!("`from {} import {entry}`, then `{entry}().run(…)`", tool.module());
        format!(
            "- `{signature}`, a proven mini agent: prefer it to its parts. In Python: {import}.\n  {description}"
        )
    };
    tools.into_iter().map(describe).collect::<Vec<_>>().join("\n")
}
