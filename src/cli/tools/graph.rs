//! Draws what families and tools depend on.

use crate::library::{Library, Tool};

/// A tree for each family, then one for each tool that nothing uses.
pub fn whole(library: &Library) -> String {
    let families = library.flows().map(|(family, flow)| {
        let tools: Vec<_> = flow.tools().into_iter().map(str::to_owned).collect();
        format!("{family} (family)\n{}", branches(library, &tools, ""))
    });
    families.chain(library.unused().map(|tool| of_tool(library, tool))).collect()
}

pub fn of_tool(library: &Library, tool: &Tool) -> String {
    format!("{}\n{}", tool.name, branches(library, &tool.record.uses, ""))
}

fn branches(library: &Library, names: &[String], indent: &str) -> String {
    let branch = |(index, name): (usize, &String)| {
        let (joint, stem) =
            if index + 1 == names.len() { ("└─ ", "   ") } else { ("├─ ", "│  ") };
        // A cycle can only come from files edited by hand, and is not followed.
        let tool = library.get(name).filter(|tool| library.check_fit(tool).is_ok());
        let below =
            tool.map(|tool| branches(library, &tool.record.uses, &format!("{indent}{stem}")));
        format!("{indent}{joint}{name}\n{}", below.unwrap_or_default())
    };
    names.iter().enumerate().map(branch).collect()
}
