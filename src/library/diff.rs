//! Changes to the library as a person reviews them.

use std::collections::BTreeSet;

use similar::TextDiff;

use super::Library;
use super::render::render;
use crate::files::decode;

impl Library {
    /// A unified diff of the code and the flows, from this library to `after`.
    pub fn diff(&self, after: &Self) -> String {
        let (before, after) = (render(self), render(after));
        let is_reviewed = |path: &&String| {
            path.starts_with("tools/flows/")
                || path.rsplit('.').next() == Some("py") && !path.starts_with("tools/archive/")
        };
        let paths: BTreeSet<_> = before.keys().chain(after.keys()).filter(is_reviewed).collect();
        let change = |path: &String| {
            let text = |bytes: Option<&bytes::Bytes>| bytes.and_then(|bytes| decode(bytes).ok());
            file_diff(path, text(before.get(path)).as_deref(), text(after.get(path)).as_deref())
        };
        paths.into_iter().filter(|path| before.get(*path) != after.get(*path)).map(change).collect()
    }

    /// Whether the two would be stored as the same files.
    pub fn is_same_as(&self, other: &Self) -> bool {
        render(self) == render(other)
    }
}

/// A unified diff of one file, which may be absent on either side.
pub fn file_diff(path: &str, before: Option<&str>, after: Option<&str>) -> String {
    let label = |side: &str, text: Option<&str>| {
        text.map_or("/dev/null".to_owned(), |_| format!("{side}/{path}"))
    };
    let diff = TextDiff::from_lines(before.unwrap_or_default(), after.unwrap_or_default());
    diff.unified_diff().header(&label("a", before), &label("b", after)).to_string()
}
