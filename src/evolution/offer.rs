//! Which of the library's tools a prompt offers.

use super::session::Session;
use crate::error::Result;
use crate::library::{Library, Tool};
use crate::routing::Router;

/// The tools named in `first`, then those nearest to `query`, up to the limit for a request.
pub async fn offer<'library>(
    session: &Session<'_>,
    library: &'library Library,
    first: impl IntoIterator<Item = &str>,
    query: &str,
) -> Result<Vec<&'library Tool>> {
    let limit = session.toolbox.workspace.settings.routing.tools.get();
    let mut names: Vec<_> = first.into_iter().map(str::to_owned).collect();
    let history = &session.toolbox.history;
    for hit in Router::of(library).rank(session.models, history, query, limit).await? {
        if !names.contains(&hit.name) {
            names.push(hit.name);
        }
    }
    Ok(names.iter().filter_map(|name| library.get(name)).take(limit).collect())
}
