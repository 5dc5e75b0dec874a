//! Lets the Planner see web pages before it plans. They are opened in the sandbox, as a tool would.

use futures::future::try_join_all;
use serde::Deserialize;
use serde_json::json;

use super::context::SearchContext;
use crate::error::Result;
use crate::evolution::progress::Stage;
use crate::examples::Reader;
use crate::prompt::{self, Piece, Prompt};
use crate::task::answer_leaves;
use crate::text::one_line;
use crate::toolbox::{Builtin, Scope};

/// The most pages that one family may look at.
const MOST_PAGES: usize = 12;

const LOOK: Builtin = Builtin { name: "look", source: include_str!("look.py") };

#[derive(Deserialize)]
struct Page {
    url: String,
    status: u16,
    is_scripted: bool,
    content: String,
}

/// Says why these addresses cannot be looked at, if they cannot.
pub fn check(context: &SearchContext<'_>, urls: &[String]) -> Result<(), String> {
    let left = MOST_PAGES.saturating_sub(context.pages.len());
    let is_web = |url: &&String| url.starts_with("http://") || url.starts_with("https://");
    if context.toolbox.workspace.settings.network.reachable().is_empty() {
        Err("no host is reachable, so there is nothing to look at".to_owned())
    } else if urls.len() > left {
        Err(format!("only {left} more pages may be looked at"))
    } else if let Some(url) = urls.iter().find(|url| !is_web(url)) {
        Err(format!("`{}` is not an http or https address", one_line(url, 100)))
    } else {
        Ok(())
    }
}

pub async fn look(context: &mut SearchContext<'_>, urls: Vec<String>) -> Result<()> {
    context.report(Stage::Looking { pages: urls.len() });
    // A page may be opened if some shown example could open it.
    let visible = context.examples.visible();
    let hosts: Option<Vec<_>> = visible.iter().map(|task| task.allowed_hosts.clone()).collect();
    let scope = Scope {
        family: Some(context.family.to_owned()),
        allowed_hosts: hosts.map(|hosts| hosts.concat()),
        ..Scope::default()
    };
    let open = |url| context.toolbox.call_builtin(&LOOK, ("url", json!(url)), &scope);
    let outcomes = try_join_all(urls.iter().map(open)).await?;
    for outcome in &outcomes {
        let is_served = Page::deserialize(&outcome.output).is_ok_and(|page| page.status < 400);
        // A plan that was made from a site's error page would be about the wrong page.
        if let Some(fault) = outcome.site_fault.as_ref().filter(|_| !is_served) {
            return Err(fault.error().at(format_args!("family `{}`", context.family)));
        }
    }
    context.pages.extend(urls.into_iter().zip(outcomes));
    Ok(())
}

/// Tells an author which hosts tools can reach, how to use them, and what the pages look like.
pub fn describe_web(
    context: &SearchContext<'_>,
    prompt: &mut Prompt,
    guidance: &str,
) -> Result<()> {
    let hosts = context.toolbox.workspace.settings.network.reachable();
    if hosts.is_empty() {
        return Ok(());
    }
    prompt.section(
        "Network",
        format!("Tools can reach these hosts and no others: {}\n\n{guidance}", hosts.join(", ")),
    );
    let examples = context.examples_for(Reader::Author)?;
    let needles: Vec<_> = examples.iter().flat_map(|shown| answer_leaves(shown.task())).collect();
    let mut pieces = Vec::new();
    for (url, outcome) in &context.pages {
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
    prompt.excerpts("Pages that were looked at", &pieces, context.excerpt_bytes());
    Ok(())
}
