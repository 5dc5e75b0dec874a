//! `evolve tools archive`, `restore`, `pin` and `unpin`.

use serde_json::json;

use crate::cli::{Context, Exit, print};
use crate::error::Result;
use crate::library::Library;

/// Makes one change to the library, and says that `name` is now in `state`.
pub async fn change(
    context: &Context,
    name: &str,
    state: &str,
    edit: impl FnOnce(&mut Library, &str) -> Result<()>,
) -> Result<Exit> {
    let toolbox = context.toolbox("tools")?;
    // Files written by hand are registered first, so that their imports count.
    toolbox.library().await?;
    toolbox.store.commit(|library| edit(library, name))?;
    if context.json {
        print::json(&json!({"name": name, "state": state}))?;
    }
    print::note(format_args!("{name} is {state}"));
    Ok(Exit::Done)
}

pub async fn pin(context: &Context, name: &str, pinned: bool) -> Result<Exit> {
    let state = if pinned { "pinned" } else { "unpinned" };
    change(context, name, state, |library, name| library.set_pinned(name, pinned)).await
}
