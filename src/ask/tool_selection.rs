//! What the model may call, and the few of those that a request offers.

use std::collections::BTreeMap;

use serde_json::{Map, Value, json};

use super::{Assistant, Call};
use crate::error::Result;
use crate::library::Library;
use crate::model::ToolSpec;
use crate::routing::{self, Document, Hit, Router};
use crate::text::{head_and_tail, one_line};
use crate::toolbox::functions::{self, Function, spec};

// No tool's name has a hyphen, so these are never taken.
pub const SEARCH: &str = "search-tools";
pub const BUILD: &str = "build-tool";

pub struct ToolSelection {
    pub library: Library,
    entries: BTreeMap<String, Function>,
    router: Router,
    /// The names to offer, the most wanted first.
    order: Vec<String>,
    limit: usize,
    may_build: bool,
}

impl ToolSelection {
    /// Offers the nearest to `question`, and leaves room for a few of the `recent`.
    pub async fn new(assistant: &Assistant<'_>, question: &str, recent: &[String]) -> Result<Self> {
        assistant.toolbox.capabilities.discover().await;
        let mut selection = Self::load(assistant).await?;
        let nearest = selection.rank(assistant, question).await?;
        selection.promote(nearest.into_iter().map(|hit| hit.name));
        selection.promote(recent.iter().take(selection.limit / 3).cloned());
        Ok(selection)
    }

    async fn load(assistant: &Assistant<'_>) -> Result<Self> {
        let library = assistant.toolbox.library().await?;
        let mut documents = routing::documents(&library);
        let mut entries = BTreeMap::new();
        for entry in functions::all(&library) {
            if let Some(family) = &entry.family {
                let record = library.family(family);
                documents.push(Document {
                    name: entry.spec.name.clone(),
                    requests: record.map(|it| it.instructions.clone()).unwrap_or_default(),
                    ..Document::default()
                });
            }
            entries.insert(entry.spec.name.clone(), entry);
        }
        Ok(Self {
            library,
            entries,
            router: Router::new(documents),
            order: Vec::new(),
            limit: assistant.toolbox.workspace.settings.routing.tools.get(),
            may_build: assistant.builder.is_some(),
        })
    }

    /// Anything that is permitted, whether or not the last request had room for it.
    pub fn entry(&self, name: &str) -> Option<&Function> {
        self.entries.get(name)
    }

    /// The loop's own tools count towards the limit, but never crowd out the best of the others.
    pub fn specs(&self) -> Vec<ToolSpec> {
        let wanted = self.order.iter().filter_map(|name| self.entry(name));
        let mut wanted = wanted.map(|entry| entry.spec.clone());
        let is_crowded = self.entries.len() + usize::from(self.may_build) > self.limit;
        let own = [self.may_build.then(build_spec), is_crowded.then(search_spec)];
        let specs = wanted.next().into_iter().chain(own.into_iter().flatten());
        let mut specs: Vec<_> = specs.chain(wanted).take(self.limit).collect();
        // A steady order keeps the provider's cache warm.
        specs.sort_by(|left, right| left.name.cmp(&right.name));
        specs
    }

    pub fn names(&self) -> Vec<String> {
        self.specs().into_iter().map(|spec| spec.name).collect()
    }

    /// The result of a search: as many matches as the next request has room for.
    pub async fn search(&self, assistant: &Assistant<'_>, query: &str) -> Result<Value> {
        let room = self.limit.saturating_sub(1 + usize::from(self.may_build));
        let hits = self.rank(assistant, query).await?.into_iter();
        let found = hits.filter(|hit| hit.score > 0.0).filter_map(|hit| {
            let description = one_line(&self.entry(&hit.name)?.spec.description, 200);
            Some(json!({"name": hit.name, "description": description}))
        });
        Ok(found.take(room.max(1)).collect())
    }

    /// Offers next what these calls found, built or missed.
    pub async fn follow(&mut self, assistant: &Assistant<'_>, calls: &[Call]) -> Result<()> {
        let name = |found: &Value| found["name"].as_str().map(str::to_owned);
        for call in calls {
            if let (SEARCH, Some(found)) = (call.tool.as_str(), call.output.as_array()) {
                self.promote(found.iter().filter_map(name));
            } else if let (BUILD, Some(built)) = (call.tool.as_str(), name(&call.output)) {
                let order = std::mem::take(&mut self.order);
                *self = Self { order, ..Self::load(assistant).await? };
                self.promote([built]);
            } else if self.entry(&call.tool).is_some() && !self.names().contains(&call.tool) {
                self.promote([call.tool.clone()]);
            }
        }
        Ok(())
    }

    async fn rank(&self, assistant: &Assistant<'_>, query: &str) -> Result<Vec<Hit>> {
        let (query, history) = (head_and_tail(query, 4000), &assistant.toolbox.history);
        self.router.rank(assistant.models, history, &query, self.limit).await
    }

    fn promote(&mut self, names: impl IntoIterator<Item = String>) {
        let mut order: Vec<_> = names.into_iter().collect();
        self.order.retain(|name| !order.contains(name));
        order.append(&mut self.order);
        self.order = order;
    }
}

fn search_spec() -> ToolSpec {
    let description = "There are more tools than these. Find those for a job, and be offered them.";
    spec(SEARCH, description, texts(&[("query", "What the tool should do")]))
}

fn build_spec() -> ToolSpec {
    let description = "Have a missing Python tool written and tested, and then be offered it. It is \
                       kept, so ask for a general one, and only when no tool does the job.";
    let arguments = [
        ("name", "A new name, in snake_case"),
        ("signature", "Such as count_words(text: str) -> int"),
        ("purpose", "Exactly what it does, with an example of its input and output"),
    ];
    spec(BUILD, description, texts(&arguments))
}

/// The schema of arguments that are all text, and all required.
fn texts(arguments: &[(&str, &str)]) -> Value {
    let property = |(name, description): &(&str, &str)| {
        ((*name).to_owned(), json!({"type": "string", "description": description}))
    };
    let properties: Map<_, _> = arguments.iter().map(property).collect();
    let required: Vec<_> = properties.keys().collect();
    json!({"type": "object", "properties": properties, "required": required})
}
