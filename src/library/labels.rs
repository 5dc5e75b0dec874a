//! The answers that a model gave to a family's unlabelled inputs, in `tools/labels/FAMILY.json`.

use serde::{Deserialize, Serialize};

use super::{Library, format};
use crate::error::Result;
use crate::files;
use crate::task::Label;

#[derive(Serialize, Deserialize)]
struct Labels {
    labels: Vec<Label>,
}

impl Library {
    /// They are parsed only here, since most commands have no use for them.
    pub fn labels(&self, family: &str) -> Result<Vec<Label>> {
        let Some(bytes) = self.labels.get(family) else {
            return Ok(Vec::new());
        };
        let path = labels_path(family);
        let text = files::text_of(path.as_ref(), bytes)?;
        let remedy = "delete it: the tools are then fitted to gold alone";
        Ok(format::parse::<Labels>(&path, &text, remedy)?.labels)
    }

    pub fn put_labels(&mut self, family: &str, labels: Vec<Label>) {
        if labels.is_empty() {
            self.labels.remove(family);
        } else if self.labels(family).as_ref() != Ok(&labels) {
            self.labels.insert(family.to_owned(), format::render_versioned(Labels { labels }));
        }
    }
}

pub(super) fn labels_path(family: &str) -> String {
    format!("tools/labels/{family}.json")
}
