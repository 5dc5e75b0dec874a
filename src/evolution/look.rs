//! Lets the Planner see web pages before it plans. They are opened in the sandbox, as a tool would.

use futures::future::try_join_all;
use serde::Deserialize;
use serde_json::json;

use super::examples::{Reader, answer_leaves};
use super::progress::Stage;
use super::prompt::{self, Piece, Prompt};
use super::session::Session;
use crate::error::Result;
use crate::sandbox::Outcome;
use crate::text::one_line;
use crate::toolbox::{Builtin, Scope};

/// The most pages that one family may look at.
const MOST_PAGES: usize = 12;

const LOOK: Builtin = Builtin { name: "look", source: include_str!("look.py") };

/// The pages seen so far, by the address asked for.
#[derive(Default)]
pub struct Pages(Vec<(String, Outcome)>);

#[derive(Deserialize)]
struct Page {
    url: String,
    status: u16,
    is_scripted: bool,
    content: String,
}

/// Says why these addresses cannot be looked at, if they cannot.
pub fn check(session: &Session<'_>, urls: &[String]) -> Result<(), String> {
    let left = MOST_PAGES.saturating_sub(session.pages.0.len());
    let is_web = |url: &&String| url.starts_with("http://") || url.starts_with("https://");
    if session.toolbox.workspace.settings.network.reachable().is_empty() {
        Err("no host is reachable, so there is nothing to look at".to_owned())
    } else if urls.len() > left {
        Err(format!("only {left} more pages may be looked at"))
    } else if let Some(url) = urls.iter().find(|url| !is_web(url)) {
        Err(format!("`{}` is not an http or https address", one_line(url, 100)))
    } else {
        Ok(())
    }
}

pub async fn look(session: &mut Session<'_>, urls: Vec<String>) -> Result<()> {
    session.report(Stage::Looking { pages: urls.len() });
    // A page may be opened if some shown example could open it.
    let visible = session.examples.visible();
    let hosts: Option<Vec<_>> = visible.iter().map(|task| task.allowed_hosts.clone()).collect();
    let scope = Scope {
        family: Some(session.family.to_owned()),
        allowed_hosts: hosts.map(|hosts| hosts.concat()),
        ..Scope::default()
    };
    let open = |url| session.toolbox.call_builtin(&LOOK, ("url", json!(url)), &scope);
    let outcomes = try_join_all(urls.iter().map(open)).await?;
    session.pages.0.extend(urls.into_iter().zip(outcomes));
    Ok(())
}

/// Tells an author which hosts tools can reach, how to use them, and what the pages look like.
pub fn describe_web(session: &Session<'_>, prompt: &mut Prompt, guidance: &str) -> Result<()> {
    let hosts = session.toolbox.workspace.settings.network.reachable();
    if hosts.is_empty() {
        return Ok(());
    }
    prompt.section(
        "Network",
        format!("Tools can reach these hosts and no others: {}\n\n{guidance}", hosts.join(", ")),
    );
    let exhibits = session.examples.exhibits(Reader::Author, &session.toolbox.history)?;
    let needles: Vec<_> =
        exhibits.iter().flat_map(|exhibit| answer_leaves(exhibit.task())).collect();
    let mut pieces = Vec::new();
    for (url, outcome) in &session.pages.0 {
        pieces.push(match Page::deserialize(&outcome.output) {
            Ok(Page { url, status, is_scripted, content }) => {
                let origin =
                    if is_scripted { "scripts render part of it" } else { "it needs no scripts" };
                Piece::new(
                    format!("{} (status {status}; {origin}):", one_line(&url, 300)),
                    content,
                    &needles,
                )
            }
            Err(_) => Piece::new(
                format!("{} failed:", one_line(url, 300)),
                outcome.error.clone().unwrap_or_default(),
                &[],
            ),
        });
        pieces.extend(prompt::denials(outcome));
    }
    prompt.excerpts("Pages that were looked at", &pieces, session.excerpt_bytes());
    Ok(())
}
