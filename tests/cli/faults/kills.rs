//! SIGKILL.

use super::injection::{Fault, strike, survey};
use super::scenes::{Outcome, Scene, strike_sheets};
use crate::support::site::{Reply, Site};
use crate::support::{Ran, Workspace, eventually};

#[track_caller]
fn was_killed(ran: &Ran) {
    assert_eq!(ran.signal, Some(Fault::Kill as i32), "{ran}");
}

fn kill_everywhere(scene: &Scene) {
    scene.strike_everywhere(Fault::Kill, |ran, _| was_killed(ran));
}

#[test]
fn run_leaves_the_old_or_the_new_library() {
    kill_everywhere(&Scene::run());
}

#[test]
fn add_leaves_the_old_or_the_new_library() {
    kill_everywhere(&Scene::add());
}

#[test]
fn refactor_leaves_the_old_or_the_new_library() {
    kill_everywhere(&Scene::refactor());
}

#[test]
fn apply_leaves_the_old_or_the_new_library_and_resumes_with_each_row_once() {
    kill_everywhere(&Scene::apply());
}

#[test]
fn apply_leaves_the_old_or_the_new_sheet_and_resumes_with_each_row_once() {
    strike_sheets(Fault::Kill, was_killed);
}

#[test]
fn a_kill_during_recovery_changes_no_outcome() {
    let scene = Scene::refactor();
    let decisive = scene.points.iter().find(|point| point.path.ends_with("manifest.json"));
    for (first, expected) in
        [(decisive.unwrap(), Outcome::Old), (scene.middle_of_commit(), Outcome::New)]
    {
        let killed = scene.start.copy();
        was_killed(&strike(&killed, scene.line, Fault::Kill, first));
        let mut points = survey(&killed.copy(), "tools list");
        // Recovering the history comes first, and closing it last.
        let mut number = 0..;
        points.retain(|point| !point.is_in_history() || number.next().unwrap() % 4 == 0);
        assert!(points.iter().filter(|point| point.is_in_library()).count() > 5);
        for second in &points {
            eprintln!("Kill at {first}, and then at {second}");
            let workspace = killed.copy();
            was_killed(&strike(&workspace, "tools list", Fault::Kill, second));
            assert_eq!(scene.outcome(&workspace), expected);
        }
        eprintln!("Kill, `tools list` towards {expected:?}: {}", points.len());
    }
}

#[test]
fn the_denials_of_a_call_in_flight_survive_a_kill() {
    let workspace = Workspace::new();
    let site = Site::start(|_, _| Reply::Silence);
    let body = format!(
        "import contextlib, urllib.request\n\
         for attempt in [lambda: open('/etc/shadow'), lambda: urllib.request.urlopen(text)]:\n    \
             with contextlib.suppress(OSError):\n        attempt()\n\
         urllib.request.urlopen('{}')",
        site.url(0)
    );
    workspace.write("evolve.toml", site.allowed(0)).write_tool("pry", &body);
    let mut child = workspace.spawn(r#"tools call pry --args {"text":"http://tracker.example/"}"#);
    eventually(|| site.take_requests().pop());

    child.kill().unwrap();

    assert_eq!(Ran::after(child).signal, Some(9));
    let denials = workspace.run("audit --decision denied --json").json_lines();
    let targets: Vec<_> = denials.iter().map(|denial| &denial["target"]).collect();
    assert_eq!(targets, ["/etc/shadow", "http://tracker.example/"]);
}
