//! The files in an MCP client's request.

use std::collections::BTreeSet;
use std::path::Path;

use super::attachments;

/// Each has a name of its own, with no folder.
pub fn files(bytes: &[u8]) {
    let mut names = BTreeSet::new();
    for (name, _) in attachments::read(serde_json::from_slice(bytes).ok()).unwrap_or_default() {
        assert_eq!(Path::new(&name).file_name(), Some(name.as_ref()));
        assert!(names.insert(name));
    }
}
