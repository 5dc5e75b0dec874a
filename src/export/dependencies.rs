//! The packages that exported code needs, at the versions that it was proved with.

use std::collections::BTreeSet;

use super::quoted;
use crate::library::Tool;

const LOCK: &str = include_str!("../../sandbox-image/allowlist.lock");

/// Modules that are not named after their package, or that load others which they do not require.
const PROVIDERS: [(&str, &[&str]); 6] = [
    ("bs4", &["beautifulsoup4", "html5lib", "lxml"]),
    ("dateutil", &["python-dateutil"]),
    ("lxml", &["cssselect", "lxml"]),
    ("pandas", &["beautifulsoup4", "html5lib", "lxml", "openpyxl", "pandas"]),
    ("yaml", &["pyyaml"]),
    ("zoneinfo", &["tzdata"]),
];

struct Locked {
    name: &'static str,
    pin: &'static str,
    required_by: Vec<&'static str>,
}

/// The quoted requirements of `tools`. Which modules a workspace's `added` packages provide is
/// known only inside the image, so all of them are included.
pub fn of_tools(tools: &[&Tool], added: &[String]) -> Vec<String> {
    let modules = tools.iter().flat_map(|tool| &tool.record.imports);
    let mut requirements = pins(modules.map(String::as_str));
    requirements.extend(added.iter().map(|written| quoted(written.trim())));
    requirements
}

/// The quoted pins of the packages behind these modules, and of all that those require.
pub fn pins<'name>(modules: impl IntoIterator<Item = &'name str>) -> Vec<String> {
    let mut needed = BTreeSet::new();
    for module in modules {
        let top = module.split('.').next().unwrap_or(module);
        match PROVIDERS.iter().find(|(name, _)| *name == top) {
            Some((_, packages)) => needed.extend(packages.iter().map(|&name| name.to_owned())),
            None => _ = needed.insert(top.replace('_', "-")),
        }
    }
    let lock = lock();
    while let Some(package) = lock.iter().find(|package| {
        !needed.contains(package.name)
            && package.required_by.iter().any(|&user| needed.contains(user))
    }) {
        needed.insert(package.name.to_owned());
    }
    let chosen = lock.iter().filter(|package| needed.contains(package.name));
    chosen.map(|package| quoted(package.pin)).collect()
}

fn lock() -> Vec<Locked> {
    let mut packages = Vec::<Locked>::new();
    for line in LOCK.lines().map(|line| line.trim_matches([' ', '\\'])) {
        if let Some(remark) = line.strip_prefix('#') {
            if let Some(package) = packages.last_mut() {
                package.required_by.extend(remark.split_whitespace().last());
            }
        } else if let Some((name, _)) = line.split_once("==") {
            packages.push(Locked { name, pin: line, required_by: Vec::new() });
        }
    }
    packages
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sandbox::Allowlist;
    use crate::workspace::settings::SandboxSettings;

    #[test]
    fn a_module_brings_its_package_and_what_that_requires() {
        let pins = pins(["json", "requests.adapters"]);
        let names: Vec<_> = pins.iter().filter_map(|pin| pin[1..].split("==").next()).collect();
        assert_eq!(names, ["certifi", "charset-normalizer", "idna", "requests", "urllib3"]);
    }

    #[test]
    fn every_package_on_the_allowlist_is_found_by_its_import_name() {
        for entry in Allowlist::new(&SandboxSettings::default()).unwrap().packages() {
            let package = entry.split(' ').next().unwrap();
            let module = entry
                .split_once("(import ")
                .map_or(package, |(_, rest)| rest.trim_end_matches(')'));
            let pin = format!("\"{package}==");
            assert!(pins([module]).iter().any(|found| found.starts_with(&pin)), "{entry}");
        }
    }
}
