//! A disk that fills up, and stays full until the command has ended.

use insta::assert_snapshot;

use super::injection::{Fault, strike, survey};
use super::scenes::{Outcome, Scene, strike_sheets};
use crate::support::Ran;

#[track_caller]
fn was_explained(ran: &Ran) {
    let lines: Vec<_> = ran.stderr.lines().collect();
    let is_clear = matches!(lines[..], [.., error, hint]
        if error.starts_with("error: ") && hint.starts_with("hint: free some disk space"));
    assert!(ran.status == Some(3) && is_clear && !ran.stderr.contains("panicked"), "{ran}");
}

fn fill_everywhere(scene: &Scene) {
    scene.strike_everywhere(Fault::FullDisk, |ran, outcome| {
        // A command that has done all its work need not fail for want of room to tidy up.
        if (ran.status, outcome) != (Some(0), Outcome::New) {
            was_explained(ran);
        }
    });
}

#[test]
fn run_stops_and_loses_nothing() {
    fill_everywhere(&Scene::run());
}

#[test]
fn add_stops_and_loses_nothing() {
    fill_everywhere(&Scene::add());
}

#[test]
fn refactor_stops_and_loses_nothing() {
    fill_everywhere(&Scene::refactor());
}

#[test]
fn apply_stops_and_resumes_with_each_row_once() {
    fill_everywhere(&Scene::apply());
}

#[test]
fn apply_keeps_the_last_sheet_and_resumes_with_each_row_once() {
    strike_sheets(Fault::FullDisk, was_explained);
}

#[test]
fn a_change_that_cannot_be_finished_is_never_read_half_made() {
    let scene = Scene::add();
    let workspace = scene.start.copy();
    strike(&workspace, scene.line, Fault::FullDisk, scene.middle_of_commit()).exits(3);

    let points = survey(&workspace.copy(), "tools list");
    let first = points.iter().find(|point| point.is_in_library()).unwrap();
    assert_snapshot!(strike(&workspace, "tools list", Fault::FullDisk, first), @"
    exit 3
    --- stdout
    --- stderr
    error: cannot finish the change to tools: No space left on device (os error 28)
    hint: free some disk space and try again
    ");
    assert_eq!(scene.outcome(&workspace), Outcome::New);
}
