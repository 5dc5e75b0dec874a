//! Profiles, approval, rate limits and cached results.

use std::time::Duration;

use insta::assert_snapshot;
use serde_json::json;

use crate::support::script::{flow, shouter, shouting};
use crate::support::{Ran, ScriptedModel, Service, Workspace};

const SEND: &str = "def send(text: str):\n    \"\"\"Send it.\n\n    Tags: mail, sensitive\n    \"\"\"\n    return text.upper()\n";
const RELAY: &str = "from tools.send import send\nreturn send(text)";
const AGENT: &str = "from tools.send import send\n\nclass Courier:\n    \"\"\"Deliver.\"\"\"\n\n    def run(self, text: str):\n        \"\"\"Deliver.\"\"\"\n        return send(text)\n";

/// Runs `evolve` on a real terminal, and types these answers. All that it showed is in `stdout`.
fn at_terminal(workspace: &Workspace, answers: &str, arguments: &[&str]) -> Ran {
    let evolve = workspace.command(arguments);
    let mut python = workspace.program("python3");
    python.args(["-c", include_str!("support/terminal.py"), answers]);
    python.arg(evolve.get_program()).args(evolve.get_args());
    Ran::of(python.env("NO_COLOR", "1"))
}

/// Settings made from the last grant that a command printed.
fn grant_in(ran: &Ran) -> String {
    let grant = ran.stderr.rsplit_once("write under ").unwrap().1;
    grant.lines().next().unwrap().replace(" in evolve.toml: ", "\n")
}

fn counter() -> Service {
    Service::start(|_, number| (200, json!(number)))
}

#[test]
fn a_profile_reaches_through_imports_agents_and_flows() {
    let workspace = Workspace::new();
    workspace.write("evolve.toml", "[profiles.ci]\nallow = ['relay', 'courier']");
    workspace.write_tool("send", "return text.upper()").write_tool("relay", RELAY);
    workspace.write("tools/agents/courier.py", AGENT);
    workspace.write("tools/flows/shouting.json", flow("courier").to_string());
    workspace.write_family("shouting", shouting().into_iter().take(1));
    let relay = |profile| {
        workspace.evolve(&[
            "tools",
            "call",
            "relay",
            "--args",
            r#"{"text": "a"}"#,
            "--profile",
            profile,
        ])
    };
    let refused = relay("ci");
    assert_snapshot!(refused, @r#"
    exit 1
    --- stdout
    --- stderr
    error: relay: the profile does not permit `send`; to grant it, write under [profiles.ci] in evolve.toml: allow = ["relay","courier","send"]
    "#);
    assert_snapshot!(relay("cd"), @r#"
    exit 2
    --- stdout
    --- stderr
    error: there is no profile named `cd`
    hint: add [profiles.cd] to evolve.toml, or choose among ["ci"]
    "#);
    workspace.evolve(&["apply", "tasks", "--profile", "ci"]).exits(1);
    assert_snapshot!(workspace.evolve(&["audit", "--summary"]).stdout, @r#"
    count  decision  tool     operation  target   reason
    1      denied    courier  call       courier  the profile does not permit `send`; to grant it, write under [profiles.ci] in evolve.toml: allow = ["relay","courier","send"]
    1      denied    relay    call       relay    the profile does not permit `send`; to grant it, write under [profiles.ci] in evolve.toml: allow = ["relay","courier","send"]
    "#);

    workspace.write("evolve.toml", grant_in(&refused));
    workspace.evolve(&["apply", "tasks", "--profile", "ci"]).exits(0);
}

#[test]
fn the_planner_is_not_told_of_a_tool_that_the_profile_denies() {
    let model = ScriptedModel::start(shouter);
    let workspace = Workspace::with_model(&model);
    workspace.add_settings("[profiles.ci]\ndeny = ['hidden', 'out']");
    workspace.write_tool("hidden", "return text").write_tool("visible", "return text");
    // The tests of `shout` hold this name, and do not import it.
    workspace.write_tool("out", "return text");
    workspace.write_family("shouting", shouting().into_iter().take(6));
    workspace.evolve(&["run", "--profile", "ci"]).exits(0);
    let holds = |text| model.prompts().iter().map(|prompt| prompt.holds(text)).collect::<Vec<_>>();
    assert_eq!([holds("visible("), holds("hidden(")], [[true, true], [false, false]]);
}

#[test]
fn away_from_a_terminal_a_sensitive_tool_needs_a_grant_and_is_never_diagnosed() {
    let workspace = Workspace::new();
    workspace.write("tools/send.py", SEND).write_tool("relay", RELAY);
    workspace.write("tools/flows/shouting.json", flow("relay").to_string());
    workspace.write_family("shouting", shouting().into_iter().take(1));
    let refused = workspace.evolve(&["run"]);
    assert_snapshot!(refused, @"
    exit 2
    --- stdout
    --- stderr
    shouting: running shown and gate examples
    The sandbox denied 1 attempt: see `evolve audit --run 1 --decision denied`.
    error: family `shouting`: `send` is sensitive, and was not approved; to grant it, write under [tools.send] in evolve.toml: approved = true
    ");
    workspace.add_settings(&grant_in(&refused));
    assert_eq!(workspace.call("relay", "a").exits(0).stdout, "\"A\"\n");
}

#[test]
fn a_terminal_asks_before_each_call_of_a_sensitive_tool_until_told_always() {
    let workspace = Workspace::new();
    workspace.add_settings("[tools.send]\nsensitive = true");
    workspace.write_tool("send", "return text.upper()");
    workspace.write("tools/flows/shouting.json", flow("send").to_string());
    workspace.write_family("shouting", shouting().into_iter().take(4));
    let ran =
        at_terminal(&workspace, ",y,always", &["apply", "tasks", "--out", "rows.jsonl"]).exits(1);
    let questions = ran.stdout.lines().filter(|line| line.contains("approve:"));
    assert_snapshot!(questions.collect::<Vec<_>>().join("\n"), @r#"
    approve: `send` is sensitive. Run send({"text":"word 0"})? [yes/No/always/never] 
    approve: `send` is sensitive. Run send({"text":"word 1"})? [yes/No/always/never] y
    approve: `send` is sensitive. Run send({"text":"word 2"})? [yes/No/always/never] always
    "#);
    let rows = workspace.read("rows.jsonl");
    let passed: Vec<_> = rows.lines().map(|row| row.contains("\"passed\":true")).collect();
    assert_eq!(passed, [false, true, true, true]);
}

#[test]
fn a_post_is_approved_at_a_terminal_or_granted_by_the_line_in_its_refusal() {
    let (service, workspace) = (counter(), Workspace::new());
    workspace.add_settings(&service.allowed());
    workspace.write_tool("post", &service.client("POST"));
    let call = ["tools", "call", "post", "--args", r#"{"text": "order"}"#];
    let refused = workspace.evolve(&call).exits(1);
    at_terminal(&workspace, "n", &call).exits(1);
    assert_eq!(service.requests().len(), 0);

    let approved = at_terminal(&workspace, "y", &call).exits(0);
    assert_snapshot!(approved.stdout.replace(&service.address(), "SERVICE"), @"
    approve: Let `post` send POST http://SERVICE/order? [yes/No/always/never] y
    1
    ");
    let audit = workspace.evolve(&["audit", "--run", "last"]);
    assert!(audit.stdout.contains("approved at the terminal"), "{audit}");

    workspace.add_settings(&grant_in(&refused));
    assert_eq!(at_terminal(&workspace, "", &call).exits(0).stdout, "2\n");
}

#[test]
fn a_result_is_cached_for_the_same_code_arguments_files_and_network() {
    let (service, workspace) = (counter(), Workspace::new());
    let settings =
        |seconds| format!("[tools.relay]\ncache_seconds = {seconds}\n{}", service.allowed());
    workspace.write("evolve.toml", settings(3600));
    workspace.write_tool("send", &service.client("GET")).write_tool("relay", RELAY);
    let call = |text| workspace.call("relay", text).exits(0).json();
    assert_eq!([call("a"), call("a"), call("b")], [1, 1, 2]);
    workspace.write_tool("send", &(service.client("GET") + "  # edited"));
    assert_eq!(call("a"), 3);
    workspace.write("note.txt", "new");
    let with_file = ["tools", "call", "relay", "--args", r#"{"text": "a"}"#, "--file", "note.txt"];
    assert_eq!(workspace.evolve(&with_file).json(), 4);

    workspace.write("evolve.toml", settings(1));
    std::thread::sleep(Duration::from_secs(1));
    assert_eq!(call("a"), 5);
    workspace.write("evolve.toml", "[tools.relay]\ncache_seconds = 3600");
    workspace.call("relay", "a").exits(1);
}

#[test]
fn neither_an_error_nor_a_call_with_side_effects_is_cached() {
    let service = Service::start(|_, number| (if number == 1 { 404 } else { 200 }, json!(number)));
    let workspace = Workspace::new();
    workspace.add_settings(&format!(
        "[tools]\nfetch.cache_seconds = 3600\npost.cache_seconds = 3600\n{}hosts.\"{}\".methods = ['POST']",
        service.allowed(),
        service.address()
    ));
    workspace
        .write_tool("fetch", &service.client("GET"))
        .write_tool("post", &service.client("POST"));
    workspace.call("fetch", "a").exits(1);
    assert_eq!(["fetch", "post", "post"].map(|tool| workspace.call(tool, "a").json()), [2, 3, 4]);
}

#[test]
fn a_rate_limit_holds_through_an_import_and_across_commands() {
    let workspace = Workspace::new();
    workspace.add_settings("[tools.send]\ncalls_per_minute = 1");
    workspace.write_tool("send", "return text").write_tool("relay", RELAY);
    workspace.call("relay", "a").exits(0);

    // Rather than wait a minute, move the first call back to when it has two seconds left.
    let history = rusqlite::Connection::open(workspace.path(".evolve/history.db")).unwrap();
    let turn = || -> f64 {
        let select = "SELECT time FROM turns WHERE tool = 'send'";
        history.query_row(select, [], |row| row.get(0)).unwrap()
    };
    history.execute("UPDATE turns SET time = unixepoch('subsec') - 58", []).unwrap();
    let first = turn();
    workspace.call("send", "b").exits(0);
    assert!(turn() - first >= 60.0);
}
