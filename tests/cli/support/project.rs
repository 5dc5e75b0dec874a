//! The project's own files, copied into a scratch workspace.

use std::path::Path;

use super::Workspace;

impl Workspace {
    /// Copies the project's `folder` to a folder with the same last name.
    pub fn copy_from_project(&self, folder: &str) {
        let source = Path::new(env!("CARGO_MANIFEST_DIR")).join(folder);
        let name = Path::new(source.file_name().unwrap());
        // An absolute path is read as it is.
        for (path, content) in self.tree(source.to_str().unwrap()) {
            self.write(name.join(path).to_str().unwrap(), content);
        }
    }
}
