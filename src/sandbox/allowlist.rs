//! The packages that a tool may import: the image's own, and those that a workspace adds.

use std::collections::BTreeMap;

use crate::error::{Error, Result};
use crate::text;
use crate::workspace::SETTINGS_FILE;
use crate::workspace::settings::SandboxSettings;

const BUILT_IN: &str = include_str!("../../sandbox-image/allowlist.txt");

/// An operator comes before those that it starts with.
const OPERATORS: [&str; 7] = ["==", "~=", "!=", "<=", ">=", "<", ">"];

#[derive(Clone, Debug)]
pub struct Allowlist {
    /// The workspace's requirements, by canonical package name.
    added: BTreeMap<String, String>,
}

impl Allowlist {
    pub fn new(settings: &SandboxSettings) -> Result<Self> {
        let mut added = BTreeMap::new();
        for written in &settings.packages {
            let refused = |cause: &str| {
                let written = text::one_line(written, 80);
                Error::input(format!("`{written}` in [sandbox] packages {cause}")).at(SETTINGS_FILE)
            };
            let (name, constraints) = parse(written).ok_or_else(|| {
                refused("is not a package's name with an optional version")
                    .hint("write it like `pdfplumber==0.11.4`; URLs, paths and options are refused")
            })?;
            let requirement = format!("{name}{constraints}");
            if added.insert(name, requirement).is_some() {
                return Err(refused("names a package a second time").hint("keep one of the two"));
            }
        }
        Ok(Self { added })
    }

    /// Each package as a prompt names it, such as `beautifulsoup4 (import bs4)`.
    pub fn packages(&self) -> Vec<String> {
        let lines = BUILT_IN.lines().filter(|line| !line.starts_with('#'));
        let built_in = lines.map(|line| match line.split_once('#') {
            Some((name, remark)) => format!("{} ({})", name.trim(), remark.trim()),
            None => line.to_owned(),
        });
        built_in.chain(self.added.keys().cloned()).collect()
    }

    /// What the workspace adds, as a requirements file. Order and spelling do not change it.
    pub(super) fn added_requirements(&self) -> String {
        let lines = self.added.values().flat_map(|line| [line.as_str(), "\n"]);
        lines.collect()
    }
}

/// Splits `Name[extra]>=1,<2` into the canonical name and the rest. Nothing else may reach pip,
/// which would take options, paths and URLs from a requirements file.
fn parse(written: &str) -> Option<(String, String)> {
    let written = written.trim();
    let end = written.find(|character| !is_in_name(character));
    let (name, rest) = written.split_at(end.unwrap_or(written.len()));
    let rest = rest.replace(' ', "");
    let versions = match rest.strip_prefix('[') {
        Some(bracketed) => {
            let (extras, versions) = bracketed.split_once(']')?;
            extras.split(',').all(is_name).then_some(versions)?
        }
        None => &rest,
    };
    let valid = is_name(name) && (versions.is_empty() || versions.split(',').all(is_constraint));
    valid.then(|| (name.to_lowercase().replace(['_', '.'], "-"), rest))
}

fn is_in_name(character: char) -> bool {
    character.is_ascii_alphanumeric() || "-_.".contains(character)
}

fn is_name(text: &str) -> bool {
    let alphanumeric = |character: char| character.is_ascii_alphanumeric();
    text.starts_with(alphanumeric) && text.ends_with(alphanumeric) && text.chars().all(is_in_name)
}

fn is_constraint(text: &str) -> bool {
    let version = OPERATORS.iter().find_map(|operator| text.strip_prefix(operator));
    version.is_some_and(|version| {
        let release = version.strip_suffix(".*").unwrap_or(version);
        release.starts_with(|first: char| first.is_ascii_digit()) && is_name(release)
    })
}

#[cfg(test)]
impl Allowlist {
    pub(super) fn with(packages: &[&str]) -> Result<Self> {
        Self::new(&SandboxSettings {
            packages: packages.iter().map(|&package| package.to_owned()).collect(),
            ..SandboxSettings::default()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn requirements_are_sorted_and_spelled_one_way() {
        let allowlist = Allowlist::with(&["Zope.Event == 5.*", " a_b[c, d] >=1.0rc1, <2"]).unwrap();
        let expected = "a-b[c,d]>=1.0rc1,<2\nzope-event==5.*\n";
        assert_eq!(allowlist.added_requirements(), expected);
    }

    #[test]
    fn anything_but_a_name_and_versions_is_refused() {
        for written in [
            "",
            "--index-url=https://index.example",
            "-e .",
            "./local",
            "a @ https://files.example/a.whl",
            "a b",
            "a\n--pre",
            "a==1\nb",
            "a==1 --hash=x",
            "a; true",
            "a==$(true)",
            "a==",
            "a=1",
            "a[",
            "a[]",
            "é",
        ] {
            assert!(Allowlist::with(&[written]).is_err(), "{written:?}");
        }
    }

    #[test]
    fn a_package_is_named_once() {
        let error = Allowlist::with(&["a-b==1", "A_B==2"]).unwrap_err();
        let expected = "evolve.toml: `A_B==2` in [sandbox] packages names a package a second time";
        assert_eq!(error.message, expected);
    }

    #[test]
    fn prompts_get_import_names_and_the_workspace_packages() {
        let packages = Allowlist::with(&["xlrd==2.0.1"]).unwrap().packages();
        assert_eq!(packages.first().unwrap(), "beautifulsoup4 (import bs4)");
        assert_eq!(packages.last().unwrap(), "xlrd");
    }

    #[test]
    fn every_built_in_package_is_locked() {
        let lock = include_str!("../../sandbox-image/allowlist.lock");
        for package in Allowlist::with(&[]).unwrap().packages() {
            let pin = format!("{}==", package.split(' ').next().unwrap());
            assert!(lock.lines().any(|line| line.starts_with(&pin)), "{pin}");
        }
    }
}
