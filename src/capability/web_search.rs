//! `web_search`, through Tavily or SearXNG.

use std::sync::OnceLock;
use std::time::Duration;

use reqwest::{Client, RequestBuilder, StatusCode};
use serde::Deserialize;
use serde_json::{Map, Value, json};
use url::Url;

use super::Definition;
use crate::error::{Error, Result};
use crate::http;
use crate::sandbox::{Outcome, Status};
use crate::text::one_line;
use crate::workspace::settings::{SearchProvider, WebSearchSettings};
use crate::workspace::{SETTINGS_FILE, Secret, Workspace};

const DEFAULT_RESULTS: usize = 5;
const LARGEST_REPLY: usize = 4 * 1024 * 1024;
const TIMEOUT: Duration = Duration::from_secs(30);
const RETRY_WAITS: [Duration; 2] = [Duration::from_millis(250), Duration::from_secs(1)];

pub fn definition() -> Definition {
    Definition {
        name: "web_search".to_owned(),
        signature: format!(
            "web_search(query: str, max_results: int = {DEFAULT_RESULTS}) -> list[dict[str, str]]"
        ),
        description: "Search the web. Each result has a `title`, a `url` and a `snippet`.\n\n\
                      Tags: internet, online, find, look up, news, sites, pages"
            .to_owned(),
        schema: json!({
            "type": "object",
            "properties": {
                "query": {"type": "string", "minLength": 1, "maxLength": 400},
                "max_results": {"type": "integer", "minimum": 1, "maximum": 20},
            },
            "required": ["query"],
            "additionalProperties": false,
        }),
    }
}

pub struct WebSearch {
    workspace: Workspace,
    provider: SearchProvider,
    url: Url,
    key_variable: Option<String>,
    client: OnceLock<Result<Client, String>>,
}

#[derive(Deserialize)]
struct Found {
    results: Vec<Map<String, Value>>,
    #[serde(default)]
    unresponsive_engines: Vec<Value>,
}

enum Failure {
    Passing(String),
    Lasting(String),
}

impl WebSearch {
    pub fn new(workspace: &Workspace, settings: &WebSearchSettings) -> Result<Self> {
        let (usual_base, usual_variable) = match settings.provider {
            SearchProvider::Tavily => ("https://api.tavily.com", Some("TAVILY_API_KEY")),
            SearchProvider::Searxng => ("", None),
        };
        let base = settings.base_url.as_deref().unwrap_or(usual_base);
        let base = base.trim_end_matches('/').trim_end_matches("/search");
        let url = Url::parse(&format!("{base}/search")).ok();
        let url = url.filter(|url| matches!(url.scheme(), "http" | "https"));
        let url = url.ok_or_else(|| {
            Error::input("[capabilities.web_search] needs an http or https `base_url`")
                .at(SETTINGS_FILE)
                .hint("write it like base_url = \"https://search.example\"")
        })?;
        let key_variable = settings.api_key_env.as_deref().or(usual_variable);
        Ok(Self {
            workspace: workspace.clone(),
            provider: settings.provider,
            url,
            key_variable: key_variable.map(str::to_owned),
            client: OnceLock::new(),
        })
    }

    pub async fn call(&self, arguments: &Map<String, Value>) -> Result<Outcome> {
        let query = arguments.get("query").and_then(Value::as_str);
        let Some(query) = query.filter(|query| !query.trim().is_empty()) else {
            return Ok(Outcome::failed(Status::InvalidInput, "the query is blank"));
        };
        let count = arguments.get("max_results").map(usize::deserialize);
        let count = count.and_then(Result::ok).unwrap_or(DEFAULT_RESULTS);
        let key = self.key()?;
        let mut waits = RETRY_WAITS.into_iter();
        loop {
            match (self.search(query, count, key.as_ref()).await, waits.next()) {
                (Ok(found), _) => return Ok(Outcome::ok(found.listed(count))),
                (Err(Failure::Passing(_)), Some(wait)) => tokio::time::sleep(wait).await,
                (Err(Failure::Passing(cause) | Failure::Lasting(cause)), _) => {
                    let server = self.url.origin().ascii_serialization();
                    return Err(Error::environment(format!("{server} {cause}")).hint(self.remedy()));
                }
            }
        }
    }

    fn key(&self) -> Result<Option<Secret>> {
        let read = |variable: &String| {
            self.workspace.secret(variable)?.ok_or_else(|| {
                Error::environment(format!("{variable} is not set"))
                    .hint("set it in the environment, or in the workspace's .env")
            })
        };
        self.key_variable.as_ref().map(read).transpose()
    }

    async fn search(
        &self,
        query: &str,
        count: usize,
        key: Option<&Secret>,
    ) -> Result<Found, Failure> {
        let mut request = self.request(query, count)?;
        if let Some(key) = key {
            request = request.bearer_auth(key.expose());
        }
        let mut response = request.send().await?;
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await? {
            body.extend(chunk);
            if body.len() > LARGEST_REPLY {
                return Err(Failure::Lasting("sent more than 4 MB".to_owned()));
            }
        }
        let text = String::from_utf8_lossy(&body);
        let text = key.map_or_else(|| text.to_string(), |key| key.scrub(&text));
        Found::read(response.status(), &text)
    }

    fn request(&self, query: &str, count: usize) -> Result<RequestBuilder, Failure> {
        let client = self.client.get_or_init(|| client(&self.url));
        let (client, url) = (client.clone().map_err(Failure::Lasting)?, self.url.clone());
        Ok(match self.provider {
            SearchProvider::Tavily => {
                client.post(url).json(&json!({"query": query, "max_results": count}))
            }
            SearchProvider::Searxng => client.get(url).query(&[("q", query), ("format", "json")]),
        })
    }

    fn remedy(&self) -> &'static str {
        match self.provider {
            SearchProvider::Tavily => "check the key and its quota, or try again later",
            SearchProvider::Searxng => {
                "check that the server is up, and that its `search.formats` includes json"
            }
        }
    }
}

fn client(url: &Url) -> Result<Client, String> {
    let client = http::client_for(url, |builder| builder.timeout(TIMEOUT));
    client.map_err(|cause| format!("cannot be reached: {cause}"))
}

impl Found {
    fn read(status: StatusCode, body: &str) -> Result<Self, Failure> {
        if !status.is_success() {
            let cause = format!("answered {}: {}", status.as_u16(), one_line(body, 200));
            let may_pass = status.is_server_error() || matches!(status.as_u16(), 408 | 429);
            return Err(if may_pass { Failure::Passing(cause) } else { Failure::Lasting(cause) });
        }
        let found: Self = serde_json::from_str(body)
            .map_err(|_| Failure::Lasting(format!("sent no results: {}", one_line(body, 200))))?;
        if found.results.is_empty() && !found.unresponsive_engines.is_empty() {
            let engines = one_line(&json!(found.unresponsive_engines).to_string(), 200);
            return Err(Failure::Passing(format!("has engines that are down: {engines}")));
        }
        Ok(found)
    }

    fn listed(&self, count: usize) -> Value {
        let listed = self.results.iter().filter_map(|result| {
            let text = |field| result.get(field).and_then(Value::as_str);
            let [title, snippet] = ["title", "content"].map(|it| text(it).unwrap_or_default());
            Some(json!({"title": title, "url": text("url")?, "snippet": snippet}))
        });
        listed.take(count).collect()
    }
}

impl From<reqwest::Error> for Failure {
    fn from(error: reqwest::Error) -> Self {
        Self::Passing(format!("did not answer: {}", http::explain(error)))
    }
}
