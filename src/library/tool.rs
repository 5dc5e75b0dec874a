//! One tool: its source, its tests and its entry in the registry.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::Source;
use crate::digest::fingerprint;
use crate::error::Error;
use crate::sandbox::{Files, Inspection};
use crate::text::one_line;

/// The file among a tool's fixtures that holds the traffic of its tests.
pub const TRAFFIC_FIXTURE: &str = "traffic.json";

pub(super) const FITTED_SUFFIX: &str = ".fitted.json";

/// Folders and modules that have another meaning inside `tools/`.
const RESERVED_NAMES: [&str; 6] =
    ["agents", "archive", "conftest", "families", "fixtures", "flows"];

#[derive(Clone, Debug)]
pub struct Tool {
    pub name: String,
    pub record: Record,
    pub source: Source,
    pub tests: Option<Source>,
    /// What its `fit_examples` made of a family's examples, as JSON.
    pub fitted: Option<Source>,
    /// Files for `tools/fixtures/NAME/` that are not on disk yet.
    pub new_fixtures: Files,
    validator: OnceLock<Result<Arc<jsonschema::Validator>, String>>,
}

/// A tool's entry in `tools/registry.json`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Record {
    #[serde(rename = "type")]
    pub kind: Kind,
    pub path: String,
    /// The function, or the class with `run()`.
    pub entry: String,
    pub signature: String,
    pub description: String,
    pub schema: Value,
    pub version: u32,
    /// The version that this one replaced.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub previous: Option<u32>,
    /// The highest version so far, if a rollback has gone below it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub highest: Option<u32>,
    pub hash: String,
    pub status: ToolStatus,
    pub origin: Origin,
    /// Whether a person wrote it and it passed its tests. A model's own tests prove little.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub vouched_by_tests: bool,
    /// Whether `run` and `refactor` must leave it as it is.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub pinned: bool,
    /// The families for which the model wrote or changed it.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub written_for: BTreeSet<String>,
    /// The family whose examples its fitted data quotes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fitted_for: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub imports: Vec<String>,
    /// The library's tools that it imports.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub uses: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Function,
    Agent,
    /// It runs on the host, and is never in the registry.
    #[serde(skip_deserializing)]
    Capability,
}

/// How far a tool is trusted, from least to most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ToolStatus {
    Unverified,
    Partial,
    Provisional,
    Verified,
}

/// Who wrote the current version.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Origin {
    Model,
    User,
}

/// A file in `tools/` that the registry does not describe as it now is.
#[derive(Clone, Debug)]
pub struct Unread {
    pub name: String,
    pub path: String,
    pub source: Source,
    pub tests: Option<Source>,
    pub fitted: Option<Source>,
    /// The entry from before the edit.
    pub registered: Option<Record>,
    /// Why it cannot be a tool, once that is known.
    pub problem: Option<Error>,
}

impl Tool {
    pub fn new(name: &str, record: Record, source: Source, tests: Option<Source>) -> Self {
        Self {
            name: name.to_owned(),
            record,
            source,
            tests,
            fitted: None,
            new_fixtures: Files::new(),
            validator: OnceLock::new(),
        }
    }

    /// An untested tool, described by the inspection of its source.
    pub fn inspected(
        name: &str,
        source: Source,
        inspection: Inspection,
        version: u32,
        origin: Origin,
    ) -> Self {
        let kind = if inspection.is_agent { Kind::Agent } else { Kind::Function };
        let record = Record {
            kind,
            path: kind.path(name),
            entry: inspection.entry,
            signature: inspection.signature,
            description: inspection.description,
            schema: inspection.schema,
            version,
            previous: None,
            highest: None,
            hash: source.hash(),
            status: ToolStatus::Unverified,
            origin,
            vouched_by_tests: false,
            pinned: false,
            written_for: BTreeSet::new(),
            fitted_for: None,
            imports: inspection.imports,
            uses: inspection.uses,
        };
        Self::new(name, record, source, None)
    }

    pub fn module(&self) -> String {
        self.record.path.trim_end_matches(".py").replace('/', ".")
    }

    /// Identifies all that decides its results: the code, and the fitted data.
    pub fn digest(&self) -> String {
        match &self.fitted {
            Some(fitted) => fingerprint([&self.record.hash, &fitted.hash()]),
            None => self.record.hash.clone(),
        }
    }

    /// Whether it has a function that makes data from labelled examples.
    pub fn fits(&self) -> bool {
        self.source.text.contains("\ndef fit_examples(")
            || self.source.text.starts_with("def fit_examples(")
    }

    /// What it takes to run it, by path.
    pub fn files(&self) -> Files {
        let fitted = self.fitted.as_ref().map(|fitted| (self.fitted_path(), fitted.utf8()));
        fitted.into_iter().chain([(self.record.path.clone(), self.source.utf8())]).collect()
    }

    pub fn fitted_path(&self) -> String {
        fitted_path(&self.record.path)
    }

    pub fn tests_path(&self) -> String {
        tests_path(&self.name)
    }

    pub fn fixtures_path(&self) -> String {
        format!("tools/fixtures/{}", self.name)
    }

    pub fn traffic_path(&self) -> String {
        format!("{}/{TRAFFIC_FIXTURE}", self.fixtures_path())
    }

    /// Makes `traffic` what its tests replay.
    pub fn set_traffic(&mut self, traffic: Option<Bytes>) {
        self.new_fixtures.extend(traffic.map(|traffic| (TRAFFIC_FIXTURE.to_owned(), traffic)));
    }

    /// The description's first paragraph.
    pub fn summary(&self) -> &str {
        let mut paragraphs = self.record.description.split("\n\n");
        paragraphs.next().unwrap_or_default()
    }

    /// From a line of the docstring such as `Tags: invoices, dates`.
    pub fn tags(&self) -> impl Iterator<Item = &str> {
        let lines = self.record.description.lines();
        let lists = lines.filter_map(|line| line.trim().strip_prefix("Tags:"));
        lists.flat_map(|list| list.split(',')).map(str::trim).filter(|tag| !tag.is_empty())
    }

    /// Says what is wrong with the arguments of a call, if anything.
    pub fn validate(&self, arguments: &Map<String, Value>) -> Result<(), String> {
        let validator = self.validator.get_or_init(|| {
            let compiled = jsonschema::validator_for(&self.record.schema).map(Arc::new);
            compiled.map_err(|cause| format!("its schema in the registry is invalid: {cause}"))
        });
        let arguments = Value::Object(arguments.clone());
        let errors = validator.as_ref()?.iter_errors(&arguments).take(5);
        let problems: Vec<_> = errors.map(|error| describe(&error)).collect();
        if problems.is_empty() {
            return Ok(());
        }
        let (problems, signature) = (problems.join("; "), &self.record.signature);
        Err(format!("{problems}. The signature is {signature}"))
    }
}

fn describe(error: &jsonschema::ValidationError<'_>) -> String {
    let value = one_line(&error.instance().to_string(), 80);
    let problem = error.masked_with(value);
    match error.instance_path().to_string().strip_prefix('/') {
        Some(argument) => format!("argument `{argument}`: {problem}"),
        None => problem.to_string(),
    }
}

impl Kind {
    pub(super) fn path(self, name: &str) -> String {
        match self {
            Self::Function | Self::Capability => format!("tools/{name}.py"),
            Self::Agent => format!("tools/agents/{name}.py"),
        }
    }
}

/// Where the fitted data of the source at `path` is.
pub(super) fn fitted_path(path: &str) -> String {
    format!("{}{FITTED_SUFFIX}", path.trim_end_matches(".py"))
}

pub(super) fn tests_path(name: &str) -> String {
    format!("tools/test_{name}.py")
}

/// A tool's name is a Python function's, a file's, and valid for every provider.
pub fn check_name(name: &str) -> Result<(), String> {
    let allowed = |character: char| character.is_ascii_alphanumeric() || character == '_';
    let starts_well = name.starts_with(|first: char| first.is_ascii_alphabetic());
    let problem = if !starts_well || !name.chars().all(allowed) || name.len() > 64 {
        "use at most 64 letters, digits and underscores, starting with a letter"
    } else if name.starts_with("test_") {
        "`test_` marks a file of tests"
    } else if RESERVED_NAMES.contains(&name) {
        "the name is reserved"
    } else {
        return Ok(());
    };
    Err(format!("`{}` cannot name a tool: {problem}", one_line(name, 80)))
}

impl fmt::Display for ToolStatus {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(formatter)
    }
}
