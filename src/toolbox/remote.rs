//! Brings the tools of MCP servers into a library, without reaching a server before it is needed.

use std::borrow::Cow;

use super::Toolbox;
use crate::error::Result;
use crate::library::Library;
use crate::sandbox::Outcome;

impl Toolbox {
    /// Has a placeholder stand for each server's tool that is named but not yet known.
    pub fn add_placeholders(
        &self,
        library: &mut Library,
        names: impl IntoIterator<Item = impl AsRef<str>>,
    ) {
        for name in names {
            if library.get(name.as_ref()).is_none()
                && let Some(placeholder) = self.capabilities.placeholder(name.as_ref())
            {
                library.put_capability(placeholder);
            }
        }
    }

    /// The library to call `name` in. A server's tool is judged as its server describes it, but a
    /// call that the profile refuses starts no server.
    pub(super) async fn resolve<'library>(
        &self,
        library: &'library Library,
        name: &str,
    ) -> Result<Result<Cow<'library, Library>, Outcome>> {
        let server = self.capabilities.server_of(name);
        let Some(server) = server.filter(|_| !library.owns(name)) else {
            return Ok(Ok(Cow::Borrowed(library)));
        };
        let mut library = library.clone();
        if library.check_permitted([name]).is_err() {
            self.add_placeholders(&mut library, [name]);
        } else if let Some(tool) = server.tool(name).await? {
            library.put_capability(tool);
        } else {
            return Ok(Err(server.lacks(name)));
        }
        Ok(Ok(Cow::Owned(library)))
    }
}
