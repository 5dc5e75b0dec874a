//! Which of the library's tools a prompt lists.

use super::context::SearchContext;
use crate::error::Result;
use crate::library::{Library, Tool};
use crate::routing::Router;

/// The tools named in `first`, then those nearest to `query`, up to the limit for a request.
pub async fn select_tools<'library>(
    context: &SearchContext<'_>,
    library: &'library Library,
    first: impl IntoIterator<Item = &str>,
    query: &str,
) -> Result<Vec<&'library Tool>> {
    let limit = context.toolbox.workspace.settings.routing.tools.get();
    let mut names: Vec<_> = first.into_iter().map(str::to_owned).collect();
    // The index is of the library as the family found it, so it lacks the drafts made since.
    let drafts = library.permitted().filter(|tool| context.base.get(&tool.name).is_none());
    let drafts = drafts.map(|tool| tool.name.clone()).take(limit / 2);
    let router = context.snapshot.router.get_or_init(|| Router::of(context.base));
    let nearest = router.rank(context.models, &context.toolbox.history, query, limit).await?;
    for name in drafts.chain(nearest.into_iter().map(|hit| hit.name)) {
        if !names.contains(&name) {
            names.push(name);
        }
    }
    names.retain(|name| library.check_open_to(context.family, [name.as_str()]).is_ok());
    Ok(names.iter().filter_map(|name| library.get(name)).take(limit).collect())
}
