//! An installable Python package: the tools, their tests and fixtures, and the flows that they
//! serve.

use std::collections::BTreeSet;
use std::path::Path;

use serde_json::{Value, json};

use super::bundle::Bundle;
use super::{check_portable, choose, dependencies, fill, flow, skills};
use crate::error::Result;
use crate::library::{Library, Tool};
use crate::text::one_line;
use crate::toolbox::Toolbox;

/// The distribution is named after the folder `out`.
pub fn package(
    toolbox: &Toolbox,
    library: &Library,
    names: &[String],
    out: &Path,
) -> Result<Bundle> {
    let mut bundle = Bundle::default();
    let chosen = bundle.portable(library, choose(library, names)?);
    let mut needed: BTreeSet<_> = chosen.iter().map(|tool| tool.name.as_str()).collect();
    let mut test_modules = BTreeSet::from(["pytest"]);
    for tool in library.closure(needed.clone()) {
        needed.extend(add_tests(&mut bundle, toolbox, library, tool)?);
        test_modules.extend(test_imports(tool).flatten());
    }
    let tools = library.closure(needed);
    bundle.tools = tools.iter().map(|tool| tool.name.clone()).collect();
    bundle.add_sources("", &tools);
    bundle.add("tools/conftest.py", include_str!("templates/conftest.py"));
    let flows = add_flows(&mut bundle, library, names.is_empty());

    let describe = |tool: &&Tool| json!({"module": tool.module(), "record": tool.record, "summary": one_line(tool.summary(), 200)});
    let requirements = dependencies::of_tools(&tools, &toolbox.workspace.settings.sandbox.packages);
    let folder = out.file_name().unwrap_or_default().to_string_lossy();
    let name = Some(skills::slug(&folder)).filter(|name| !name.is_empty());
    let values = json!({
        "name": name.as_deref().unwrap_or("tools"),
        "tools": tools.iter().map(describe).collect::<Value>(),
        "flows": flows,
        "left_out": bundle.left_out,
        "needs_browser": requirements.iter().any(|pin| pin.contains("playwright")),
        "requirements": requirements,
        "test_requirements": dependencies::pins(test_modules),
    });
    bundle.add("pyproject.toml", fill(include_str!("templates/pyproject.toml.jinja"), &values)?);
    bundle.add("README.md", fill(include_str!("templates/README.md.jinja"), &values)?);
    Ok(bundle)
}

/// Adds a tool's tests if they can pass without `evolve`, and gives the tools that they import.
fn add_tests<'library>(
    bundle: &mut Bundle,
    toolbox: &Toolbox,
    library: &'library Library,
    tool: &'library Tool,
) -> Result<Vec<&'library str>> {
    let Some(tests) = &tool.tests else {
        return Ok(Vec::new());
    };
    let fixtures = toolbox.store.fixtures(tool)?;
    let of_library = test_imports(tool).filter(|words| words.get(1) == Some(&"tools"));
    let used: Vec<_> = of_library.flatten().filter(|word| library.get(word).is_some()).collect();
    let checked = if fixtures.contains_key(&tool.traffic_path()) {
        Err("they replay recorded traffic, which takes the sandbox's proxy".to_owned())
    } else {
        check_portable(library, used.iter().copied())
    };
    if let Err(reason) = checked {
        bundle.leave_out(format!("the tests of `{}`", tool.name), reason);
        return Ok(Vec::new());
    }
    bundle.add(tool.tests_path(), tests.utf8());
    for (path, content) in fixtures {
        bundle.add(path, content);
    }
    Ok(used)
}

/// The words of each import statement in a tool's tests, which the registry does not describe.
fn test_imports(tool: &Tool) -> impl Iterator<Item = Vec<&str>> {
    let lines = tool.tests.iter().flat_map(|tests| tests.text.lines());
    let words = lines.map(|line| {
        let words = line.split(|next: char| !next.is_alphanumeric() && next != '_');
        words.filter(|word| !word.is_empty()).collect::<Vec<_>>()
    });
    words.filter(|words| matches!(words.first(), Some(&("from" | "import"))))
}

/// Adds the flows that the bundle's tools can serve, and describes them.
fn add_flows(bundle: &mut Bundle, library: &Library, is_whole_library: bool) -> Vec<Value> {
    let (mut described, mut taken) = (Vec::new(), BTreeSet::new());
    for (family, error) in library.broken_flows().filter(|_| is_whole_library) {
        bundle.leave_out(format!("the flow `{family}`"), &error.message);
    }
    for (family, flow) in library.flows() {
        let is_bundled = |name: &&str| bundle.tools.iter().any(|tool| tool == name);
        if !is_whole_library && !flow.tools().iter().all(is_bundled) {
            continue;
        }
        let name = flow::module_name(family);
        match check_portable(library, flow.tools()).and_then(|()| flow::module(library, flow)) {
            Ok(source) if taken.insert(name.clone()) => {
                bundle.add("tools/flows/__init__.py", "");
                bundle.add(format!("tools/flows/{name}.py"), source);
                bundle.flows.push(family.to_owned());
                let unseen = library.verdict(family).map(|verdict| verdict.unseen.to_string());
                described.push(json!({"module": name, "unseen": unseen}));
            }
            refused => {
                let clash = || format!("another flow's module is named `{name}` too");
                bundle
                    .leave_out(format!("the flow `{family}`"), refused.err().unwrap_or_else(clash));
            }
        }
    }
    described
}
