//! `web_search` and `ask_model`, against loopback services with scripted answers.

use insta::assert_snapshot;
use serde_json::{Value, json};

use crate::support::script::{code, plan, shouting};
use crate::support::{Ran, ScriptedModel, Service, Workspace};

const KEY: &str = "tvly-made-up-key";
const FIND: &str = "from tools.web_search import web_search\nreturn web_search(text, 1)";

fn results() -> Value {
    json!({"results": [
        {"title": "Anvils", "url": "https://acme.example/", "content": format!("Echo {KEY}")},
        {"title": null, "url": "https://other.example/"},
    ]})
}

fn searching(provider: &str, service: &Service) -> Workspace {
    let (workspace, address) = (Workspace::new(), service.address());
    workspace.write(".env", format!("TAVILY_API_KEY={KEY}\n"));
    workspace.add_settings(&format!(
        "[capabilities.web_search]\nprovider = '{provider}'\nbase_url = 'http://{address}'"
    ));
    workspace
}

fn search(workspace: &Workspace, query: &str) -> Ran {
    let arguments = json!({ "query": query }).to_string();
    workspace.evolve(&["tools", "call", "web_search", "--args", &arguments, "--json"])
}

#[test]
fn a_tool_searches_through_the_host_and_its_tests_replay_where_nothing_is_configured() {
    let service = Service::start(|_, _| (200, results()));
    let workspace = searching("tavily", &service);
    workspace.write_tool("find", FIND);
    let tests = "from tools.find import find\n\ndef test_it():\n    assert find('x')[0]['title'] == 'Anvils'\n";
    workspace.write("tools/test_find.py", tests);
    assert_snapshot!(workspace.call("find", "anvils").exits(0).stdout, @r#"
    [
      {
        "title": "Anvils",
        "url": "https://acme.example/",
        "snippet": "Echo [redacted]"
      }
    ]
    "#);
    let request = service.requests().remove(0);
    assert_eq!(request.headers["authorization"], format!("Bearer {KEY}"));
    assert_eq!(request.body_json::<Value>().unwrap(), json!({"query": "anvils", "max_results": 1}));
    assert_snapshot!(workspace.evolve(&["audit", "--summary"]).stdout, @r#"
    count  decision  tool        operation  target                                          reason
    1      allowed   find        POST       http://evolve.internal/web_search               a capability of the host
    1      allowed   web_search  call       web_search({"max_results":1,"query":"anvils"})  it is in [capabilities]
    "#);

    workspace.evolve(&["tools", "test", "--record"]).exits(0);
    workspace.write("evolve.toml", "");
    workspace.evolve(&["tools", "test"]).exits(0);
    assert_eq!(service.requests().len(), 2);
    let refused = workspace.call("find", "anvils").exits(1);
    assert!(refused.stderr.contains("`web_search` is not configured"), "{refused}");
    for (path, content) in workspace.tree("tools").into_iter().chain(workspace.tree(".evolve")) {
        assert!(!String::from_utf8_lossy(&content).contains(KEY), "{}", path.display());
    }
}

#[test]
fn searxng_gets_the_query_as_text_and_no_key_and_is_retried() {
    let service = Service::start(|_, number| match number {
        1 => (200, json!({"results": [], "unresponsive_engines": [["engine", "timeout"]]})),
        _ => (200, results()),
    });
    let found = search(&searching("searxng", &service), "a&format=csv #b").exits(0).json();
    assert_eq!(
        found["output"][1],
        json!({"title": "", "url": "https://other.example/", "snippet": ""})
    );
    let request = service.requests().remove(1);
    assert_eq!(request.url.query(), Some("q=a%26format%3Dcsv+%23b&format=json"));
    assert!(!request.headers.contains_key("authorization"));
}

#[test]
fn an_outage_is_the_environments_fault_even_if_the_tool_swallows_it() {
    let service =
        Service::start(|_, _| (401, json!({"detail": {"error": format!("bad key {KEY}")}})));
    let workspace = searching("tavily", &service);
    let body = "from tools.web_search import web_search\ntry: web_search(text)\nexcept Exception: return []";
    let ran = workspace.write_tool("find", body).call("find", "anvils");
    assert_snapshot!(ran.to_string().replace(&service.address(), "SERVICE"), @r#"
    exit 3
    --- stdout
    --- stderr
    error: web_search: http://SERVICE answered 401: {"detail":{"error":"bad key [redacted]"}}
    hint: check the key and its quota, or try again later
    "#);
    assert_eq!(service.requests().len(), 1);
}

#[test]
fn waiting_for_a_capability_is_not_the_tools_own_time() {
    let service = Service::start(|_, _| {
        std::thread::sleep(std::time::Duration::from_secs(6));
        (200, results())
    });
    let workspace = searching("tavily", &service);
    workspace.write_tool("find", FIND);
    workspace
        .evolve(&["tools", "call", "find", "--args", r#"{"text": "a"}"#, "--timeout", "5"])
        .exits(0);
}

#[test]
fn a_tool_reaches_only_the_capabilities_that_it_imports() {
    let service = Service::start(|_, _| (200, results()));
    let workspace = searching("tavily", &service);
    let body = "import urllib.request as web\nweb.urlopen('http://evolve.internal/web_search', b'{\"query\": \"a\"}')";
    let ran = workspace.write_tool("find", body).call("find", "a").exits(1);
    assert!(ran.stderr.contains("the tool does not import this capability"), "{ran}");
    assert_eq!(service.requests().len(), 0);
}

#[test]
fn ask_model_is_off_until_it_is_turned_on_and_holds_an_answer_to_its_schema() {
    let model = ScriptedModel::start(|prompt| {
        if prompt.holds("cannot be used") { "7" } else { "seven" }.to_owned()
    });
    let workspace = Workspace::with_model(&model);
    let arguments = json!({"prompt": "3 + 4", "schema": {"type": "integer"}}).to_string();
    let ask = || workspace.evolve(&["tools", "call", "ask_model", "--args", &arguments]);
    assert_snapshot!(ask(), @"
    exit 1
    --- stdout
    --- stderr
    error: ask_model: `ask_model` is not configured; set it under [capabilities] in evolve.toml
    ");
    workspace.add_settings("[capabilities]\nask_model = true");
    assert_eq!(ask().exits(0).stdout, "7\n");
}

#[test]
fn a_flow_that_asks_a_model_is_counted_marked_and_replayed() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Planner" => plan("shout"),
        "Tool Builder" => code(
            "shout",
            "from tools.ask_model import ask_model\nreturn ask_model(text)",
            "shout('a') == 'A'",
        ),
        _ => prompt.user.to_uppercase(),
    });
    let [workspace, clone] = [(); 2].map(|()| {
        let workspace = Workspace::with_model(&model);
        workspace.add_settings("[capabilities]\nask_model = true");
        workspace.write_family("shouting", shouting().into_iter().take(6));
        workspace
    });
    let ran = workspace.evolve(&["run", "--record", "replies.jsonl"]).exits(0);
    assert_snapshot!(ran.stdout, @"
    family    status                     unseen (95% interval)  built  reused  model calls  tokens
    shouting  provisional, asks a model  2/2 (34–100%)          1      0       8            960

    In all: 9 model calls and 1080 tokens.
    ");
    assert!(model.prompts()[..2].iter().all(|prompt| prompt.holds("ask_model(prompt: str")));

    clone.write("replies.jsonl", workspace.read("replies.jsonl"));
    let calls = model.prompts().len();
    let replayed = clone.evolve(&["run", "--replay", "replies.jsonl", "--json"]).exits(0).json();
    assert_eq!(replayed["families"][0]["model_free"], false);
    assert_eq!(model.prompts().len(), calls);

    let applied = workspace.evolve(&["apply", "tasks"]).exits(0);
    let closing = applied.stderr.split_once(" s; ").unwrap().1;
    assert_eq!(closing, "not model-free: ask_model used 720 tokens for shouting\n");
}

#[test]
fn a_batch_that_spends_its_budget_resumes_without_paying_twice() {
    let model = ScriptedModel::start(|prompt| prompt.user.to_uppercase());
    let workspace = Workspace::with_model(&model);
    workspace.add_settings("[capabilities]\nask_model = true");
    workspace.write_family("shouting", shouting().into_iter().take(5));
    let step = json!({"id": "only", "tool": "ask_model", "args": {"prompt": "{{ input }}"}});
    let flow = json!({"steps": [step], "output": "{{ steps.only }}"});
    workspace.write("tools/flows/shouting.json", flow.to_string());
    workspace.evolve(&["apply", "tasks", "--max-calls", "3"]).exits(3);
    assert_eq!(model.prompts().len(), 3);
    workspace.evolve(&["apply", "tasks"]).exits(0);
    assert_eq!(model.prompts().len(), 5);
}
