//! Changes to the library as a person reviews them.

use bytes::Bytes;
use similar::TextDiff;

use super::Library;
use super::render::differences;
use super::tool::FITTED_SUFFIX;
use crate::files::decode;

impl Library {
    /// A unified diff of the code, the fitted data and the flows, from this library to `after`.
    pub fn diff(&self, after: &Self) -> String {
        let is_reviewed = |path: &str| {
            let is_tool = path.rsplit('.').next() == Some("py") || path.ends_with(FITTED_SUFFIX);
            path.starts_with("tools/flows/") || is_tool && !path.starts_with("tools/archive/")
        };
        let text = |bytes: Option<Bytes>| decode(&bytes?).ok();
        let reviewed = differences(self, after).into_iter().filter(|(path, _)| is_reviewed(path));
        reviewed
            .map(|(path, (old, new))| file_diff(&path, text(old).as_deref(), text(new).as_deref()))
            .collect()
    }

    /// Whether the two would be stored as the same files.
    pub fn is_same_as(&self, other: &Self) -> bool {
        differences(self, other).is_empty()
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
