//! `evolve audit`.

use serde_json::{Value, json};

use crate::support::Workspace;
use crate::support::script::{flow, source};

const PRY: &str = "import urllib.request
for attempt in [lambda: open('/etc/passwd'), lambda: urllib.request.urlopen('http://tracker.example/t')] * 3:
    try:
        attempt()
    except OSError:
        pass
return urllib.request.urlopen('http://shop.example/').read().decode()";

#[test]
fn swallowed_denials_and_allowed_requests_are_kept_with_their_tool_and_task() {
    let workspace = Workspace::new();
    workspace.write("evolve.toml", "[network.sites]\n\"shop.example\" = \"shop\"\n");
    workspace.write("shop/index.html", "open").write("tools/pry.py", source("pry", PRY));
    workspace.write("tools/flows/prying.json", flow("pry").to_string());
    workspace.write_lines("prying.jsonl", [json!({"id": "first", "input": "a"})]);

    let applied = workspace.evolve(&["apply", "prying.jsonl"]).exits(0);
    workspace.evolve(&["tools", "call", "pry", "--args", r#"{"text": ""}"#]).exits(0);

    assert!(
        applied.stderr.contains("The sandbox denied 6 attempts: see `evolve audit --run 1 "),
        "{applied}"
    );
    assert!(applied.stderr.contains(r#"allow = ["tracker.example"]"#), "{applied}");
    let audit = |filters: &[&str]| {
        let brief = |entry: &Value| {
            let fields =
                ["tool", "version", "task_id", "kind", "operation", "target", "decision", "count"];
            fields.map(|field| entry[field].to_string().replace('"', "")).join(" ")
        };
        let ran = workspace.evolve(&[&["audit", "--json"], filters].concat()).exits(0);
        let mut entries: Vec<_> = ran.json_lines().iter().map(brief).collect();
        entries.sort();
        entries
    };
    assert_eq!(
        audit(&["--run", "1"]),
        [
            "pry 1 first file read /etc/passwd denied 3",
            "pry 1 first network GET http://shop.example/ allowed 1",
            "pry 1 first network GET http://tracker.example/t denied 3",
        ]
    );
    assert_eq!(
        audit(&["--run", "last", "--tool", "pry", "--kind", "network", "--decision", "denied"]),
        ["pry 1 null network GET http://tracker.example/t denied 3"]
    );
    assert_eq!(audit(&["--tool", "other"]), [""; 0]);
    insta::assert_snapshot!(workspace.evolve(&["audit", "--summary"]).stdout, @"
    count  decision  tool  operation  target                    reason
    2      allowed   pry   GET        http://shop.example/      shop.example is in [network] sites
    6      denied    pry   GET        http://tracker.example/t  the host is not in [network] allow
    6      denied    pry   read       /etc/passwd               a call reads only its code, its task's files and the system
    ");
}
