//! A temporary fault of a site is waited out, and is never a result.

use std::time::Duration;

use serde_json::{Value, json};

use crate::support::process_tree::kill;
use crate::support::script::{code, flow, plan, shouter, shouting};
use crate::support::site::{Reply, Site};
use crate::support::{Ran, ScriptedModel, Workspace, eventually};

const RAISES: &str = "import urllib.request\nreturn urllib.request.urlopen(text).read().decode()";
/// It takes an error page for the content.
const SWALLOWS: &str = "import requests\nreturn requests.get(text).text";
const APPLY: &str = "apply pages.jsonl --out out.jsonl --resume";

/// With six tasks, and a flow whose tool has this body.
fn batch(site: &Site, retries: u8, body: &str) -> Workspace {
    let workspace = Workspace::new();
    workspace.write("evolve.toml", site.allowed(retries)).write_tool("get", body);
    workspace.write("tools/flows/pages.json", flow("get").to_string());
    workspace.write_lines("pages.jsonl", (0..6).map(|page| json!({"input": site.url(page)})));
    workspace
}

fn column(workspace: &Workspace, name: &str) -> Value {
    let field = |line| serde_json::from_str::<Value>(line).unwrap()[name].clone();
    workspace.read("out.jsonl").lines().map(field).collect()
}

fn all_pages() -> Value {
    (0..6).map(|page| format!("page {page}")).collect()
}

fn pages_asked(site: &Site) -> Vec<usize> {
    let mut pages: Vec<_> = site.take_requests().into_iter().map(|(page, _)| page).collect();
    pages.sort_unstable();
    pages
}

fn pages_down(pages: &'static [usize]) -> impl Fn(usize, usize) -> Reply {
    move |page, _| if pages.contains(&page) { Reply::Status(503) } else { Reply::Page }
}

#[test]
fn each_kind_of_fault_is_retried_whatever_the_tool_makes_of_it() {
    let faults = [503, 429, 502, 500].map(Reply::Status);
    for body in [RAISES, SWALLOWS] {
        let site = Site::start(move |page, earlier| match (page, earlier) {
            (0..4, 0) => faults[page],
            (4, 0) => Reply::Dropped,
            _ => Reply::Page,
        });
        let workspace = batch(&site, 1, body);

        workspace.run(APPLY).exits(0);

        assert_eq!(column(&workspace, "output"), all_pages());
        assert_eq!(pages_asked(&site), [0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5]);
        let health = workspace.run("tools list --json").json();
        assert_eq!(json!([health[0]["calls"], health[0]["success_rate"]]), json!([6, 1.0]));
    }
}

#[test]
fn a_site_that_asks_for_a_pause_gets_no_request_during_it() {
    let site =
        Site::start(
            |page, earlier| {
                if (page, earlier) == (0, 0) { Reply::RetryAfter(2) } else { Reply::Page }
            },
        );
    let workspace = batch(&site, 1, RAISES);

    workspace.run(&format!("{APPLY} --jobs 1")).exits(0);

    assert_eq!(column(&workspace, "output"), all_pages());
    let requests = site.take_requests();
    let refused = requests.iter().position(|(page, _)| *page == 0).unwrap();
    assert!(requests[refused + 1].1 - requests[refused].1 >= Duration::from_secs(2));
}

#[test]
fn a_tool_that_gives_up_on_a_silent_site_is_retried() {
    let site = Site::start(
        |page, earlier| {
            if (page, earlier) == (0, 0) { Reply::Silence } else { Reply::Page }
        },
    );
    let workspace = batch(&site, 1, &RAISES.replace("(text)", "(text, timeout=5)"));
    workspace.run(APPLY).exits(0);
    assert_eq!(column(&workspace, "output"), all_pages());
}

#[test]
fn a_missing_page_and_a_lasting_500_are_the_tools_own_failures() {
    let site = Site::start(|page, _| match page {
        0 => Reply::Status(404),
        1 => Reply::Status(500),
        _ => Reply::Page,
    });
    let workspace = batch(&site, 1, RAISES);
    workspace.run(APPLY).exits(1);
    workspace.run(APPLY).exits(1);
    assert_eq!(pages_asked(&site), [0, 1, 1, 2, 3, 4, 5]);
}

#[test]
fn resuming_solves_again_only_the_rows_that_met_an_outage() {
    for (body, status) in [(RAISES, 3), (SWALLOWS, 0)] {
        let site = Site::start(pages_down(&[1, 4]));
        let workspace = batch(&site, 0, body);
        let ran = workspace.run(APPLY).exits(status);
        assert!(ran.stderr.contains("was unavailable for 2 tasks"), "{ran}");
        assert_eq!(column(&workspace, "temporary"), json!([null, true, null, null, true, null]));
        assert_eq!(column(&workspace, "suspect"), json!([false, true, false, false, true, false]));

        site.take_requests();
        site.behave(pages_down(&[]));
        let ran = workspace.run(APPLY).exits(0);

        assert!(ran.stderr.starts_with("Resuming after 4 of 6 tasks\nAnswered 6 of 6"), "{ran}");
        assert_eq!((column(&workspace, "output"), pages_asked(&site)), (all_pages(), vec![1, 4]));
    }
}

#[test]
fn a_kill_while_rows_are_solved_again_loses_none_of_the_others() {
    stop_while_solving_again("KILL", 3);
}

#[test]
fn an_interrupt_while_rows_are_solved_again_leaves_them_all_in_the_file() {
    stop_while_solving_again("INT", 6);
}

fn stop_while_solving_again(signal: &str, rows_left: usize) {
    let site = Site::start(pages_down(&[1, 3]));
    let workspace = batch(&site, 0, RAISES);
    workspace.run(APPLY).exits(3);
    site.behave(|page, _| if page == 3 { Reply::Silence } else { Reply::Page });
    site.take_requests();
    let child = workspace.spawn(APPLY);
    eventually(|| site.take_requests().iter().find(|(page, _)| *page == 3).map(drop));
    eventually(|| (workspace.read("out.jsonl").matches('\n').count() == 3).then_some(()));
    kill(signal, &child.id().to_string());
    Ran::after(child);
    assert_eq!(workspace.read("out.jsonl").lines().count(), rows_left);

    site.behave(pages_down(&[]));
    site.take_requests();
    workspace.run(APPLY).exits(0);

    assert_eq!((column(&workspace, "output"), pages_asked(&site)), (all_pages(), vec![3]));
}

#[test]
fn a_call_that_may_have_changed_something_is_never_repeated() {
    let site = Site::start(pages_down(&[2]));
    let workspace = batch(&site, 4, RAISES);
    workspace.add_settings("[tools.get]\nsensitive = true\napproved = true");
    workspace.run(APPLY).exits(1);
    workspace.run(APPLY).exits(1);
    assert_eq!(pages_asked(&site), [0, 1, 2, 3, 4, 5]);
}

#[test]
fn an_outage_at_any_stage_of_a_run_settles_nothing_and_stops_no_other_family() {
    // The site fails from this request on: in the tool's tests, the trial, and the final examples.
    for answered in [0, 5, 14] {
        let count = std::sync::atomic::AtomicUsize::new(0);
        let site = Site::start(move |_, _| {
            let is_up = count.fetch_add(1, std::sync::atomic::Ordering::Relaxed) < answered;
            if is_up { Reply::Page } else { Reply::Status(503) }
        });
        let check = format!("get('{}') == 'page 99'", site.url(99));
        let model = ScriptedModel::start(move |prompt| match prompt.role() {
            _ if prompt.holds("Do the shouting") => shouter(prompt),
            "Planner" => plan("get"),
            _ => code("get", RAISES, &check),
        });
        let workspace = Workspace::with_model(&model);
        workspace.add_settings(&site.allowed(0));
        let pair = |page| (json!(site.url(page)), json!(format!("page {page}")));
        workspace.write_family("pages", (0..20).map(pair));
        workspace.write_family("shouting", shouting());

        let ran = workspace.run("run").exits(3);

        assert!(ran.stderr.contains("is unavailable: the site answered 503"), "{ran}");
        assert_eq!(workspace.tree("tools/families").into_keys().count(), 1);
        assert!(ran.stdout.contains("shouting  verified") && !ran.stdout.contains("pages"));

        site.behave(pages_down(&[]));
        let report = workspace.run("run --json").exits(0).json();
        assert_eq!(report["families"][0]["unseen"], json!({"passed": 8, "total": 8}));
        assert_eq!((model.prompts().len(), &report["model_calls"]), (4, &json!(0)));
    }
}
