//! The files of `tools/`, which may be somebody else's clone.

#![expect(clippy::unwrap_used, reason = "a target fails by panicking")]

use std::fs;
use std::path::Component;

use super::Store;
use super::journal::Locked;
use crate::error::Fault;
use crate::workspace::Workspace;

/// An unfinished change names nothing outside the library. It is only read, never carried out.
pub fn journal(bytes: &[u8]) {
    let folder = tempfile::tempdir().unwrap();
    let locked = Locked::for_reading(folder.path()).unwrap();
    std::os::unix::fs::symlink("..", folder.path().join("link")).unwrap();
    fs::create_dir(folder.path().join(".staging")).unwrap();
    fs::write(folder.path().join(".staging/manifest.json"), bytes).unwrap();
    for path in locked.manifest().ok().flatten().unwrap_or_default().targets() {
        assert!(path.components().all(|part| matches!(part, Component::Normal(_))));
        assert!(!path.parent().is_some_and(|parent| parent.starts_with("link")));
    }
}

/// As a registry or as a family's record, the input loads or is refused as bad input with a hint.
pub fn files(bytes: &[u8]) {
    for name in ["tools/registry.json", "tools/families/sums.json"] {
        let folder = tempfile::tempdir().unwrap();
        fs::create_dir_all(folder.path().join("tools/families")).unwrap();
        fs::write(folder.path().join("tools/add.py"), "").unwrap();
        fs::write(folder.path().join(name), bytes).unwrap();
        match Store::new(&Workspace::open(folder.path()).unwrap()).load() {
            Ok(library) => assert!(library.tools().all(|tool| tool.record.path == "tools/add.py")),
            Err(error) => assert!(error.fault == Fault::Input && error.hint.is_some(), "{error:?}"),
        }
    }
}
