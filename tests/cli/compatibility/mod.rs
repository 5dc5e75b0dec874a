//! What a release promises: its flags, JSON and settings stay, and its workspaces open for good.
//!
//! A line may be added to these snapshots. One that is removed or changed breaks somebody's
//! program.

mod help;
mod recordings;
mod released;
mod tour;

use crate::support::Workspace;

#[test]
fn every_released_setting_is_still_read() {
    let workspace = Workspace::new();
    workspace.write("evolve.toml", include_str!("settings.toml"));
    workspace.evolve(&["init"]).exits(0);
}
