//! Finds the workspace from inside one of its subfolders, as git finds a repository.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::settings::SETTINGS_FILE;

/// Either of these makes a folder a workspace. `.evolve/` does not: any command may leave one.
const MARKERS: [&str; 2] = [SETTINGS_FILE, "tools/registry.json"];
/// Any folder can be a workspace, so the current one is taken for one on weaker signs too.
const SIGNS: [&str; 2] = ["tasks", "tools"];

/// The path from `current` to its workspace, such as `../..`. It is empty for `current` itself,
/// which keeps the paths in messages short: `tools/NAME.py`.
pub fn root_from(current: &Path) -> PathBuf {
    let user = rustix::process::geteuid().as_raw();
    root_for(user, current)
}

fn root_for(user: u32, current: &Path) -> PathBuf {
    if MARKERS.iter().any(|name| current.join(name).exists())
        || SIGNS.iter().any(|name| current.join(name).is_dir())
    {
        return PathBuf::new();
    }
    let mut relative = PathBuf::new();
    for folder in current.ancestors().skip(1) {
        relative.push("..");
        let Some(marker) =
            MARKERS.iter().find_map(|name| folder.join(name).symlink_metadata().ok())
        else {
            continue;
        };
        if marker.uid() == user {
            return relative;
        }
        // Settings can name programs to start, so one left in /tmp must not be picked up unasked.
        let folder = folder.display();
        tracing::warn!("the workspace in {folder} is another user's; to use it, give -C {folder}");
        break;
    }
    PathBuf::new()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::files;

    #[test]
    fn the_nearest_workspace_of_the_same_user_is_found() {
        let top = tempfile::tempdir().unwrap();
        for name in ["evolve.toml", "a/b/.evolve/x", "c/tools/registry.json", "c/d/x", "e/tasks/x"]
        {
            files::replace(&top.path().join(name), b"").unwrap();
        }
        let owner = top.path().metadata().unwrap().uid();
        let found = ["", "a/b", "c/d", "e"].map(|name| root_for(owner, &top.path().join(name)));
        assert_eq!(found, ["", "../..", "..", ""].map(PathBuf::from));
        assert_eq!(root_for(owner + 1, &top.path().join("a/b")), PathBuf::new());
    }
}
