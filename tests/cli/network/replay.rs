//! A tool's tests, on recorded traffic.

use insta::assert_snapshot;

use super::Web;
use crate::support::{Ran, Workspace};

const FIXTURE: &str = "tools/fixtures/fetch/traffic.json";

const TOOL: &str = "import requests
def fetch(url: str) -> str:
    'Fetches a page.'
    return requests.get(url, cookies={'session': 'private'}).text
";

const TESTS: &str = "from tools.fetch import fetch
def test_fetch():
    assert fetch('https://ONE/redirect?/hello') == 'hello'
    assert fetch('https://ONE/credentials') == '[redacted]'
    assert fetch('https://acme.example/') == 'Anvil\\nRocket\\n'
    assert 'not in [network] allow' in fetch('https://tracker.example/')
";

#[test]
fn traffic_is_recorded_as_text_and_replays_offline_in_a_fresh_workspace() {
    let web = Web::new(
        "allow = ['ONE']
        sites = { 'acme.example' = 'acme' }
        hosts.'ONE'.secret_header = { name = 'Authorization', env = 'TOKEN' }",
    );
    web.write("acme/index.html", "Anvil\nRocket\n");
    web.write("tools/fetch.py", TOOL);
    web.write("tools/test_fetch.py", TESTS);
    let test = |flags: &[&str]| {
        let arguments = [&["tools", "test"], flags].concat();
        Ran::of(web.command(&arguments).env("TOKEN", "swordfish"))
    };

    let missed = web.steady(&test(&[]).exits(1).stderr);
    assert_snapshot!(missed.lines().last().unwrap(), @"GET https://ONE/redirect?/hello: the request is not in the tool's traffic.json; record it with `evolve tools test --record`");
    assert_eq!(web.one.seen().len(), 0);

    test(&["--live"]).exits(0);
    assert_eq!(web.one.seen().len(), 3);
    assert!(!web.workspace.path(FIXTURE).exists());

    assert_eq!(test(&["--record"]).exits(0).stderr, format!("Recorded {FIXTURE}\n"));
    assert_snapshot!(web.steady(&web.workspace.read(FIXTURE)), @r#"
    {
      "version": 1,
      "requests": [
        {
          "url": "https://ONE/credentials",
          "method": "GET",
          "answers": [
            {
              "status": 200,
              "text": [
                "[redacted]"
              ]
            }
          ]
        },
        {
          "url": "https://ONE/hello",
          "method": "GET",
          "answers": [
            {
              "status": 200,
              "text": [
                "hello"
              ]
            }
          ]
        },
        {
          "url": "https://ONE/redirect?/hello",
          "method": "GET",
          "answers": [
            {
              "status": 302,
              "headers": {
                "location": "/hello"
              }
            }
          ]
        },
        {
          "url": "https://acme.example/",
          "method": "GET",
          "answers": [
            {
              "status": 200,
              "headers": {
                "content-type": "text/html; charset=utf-8"
              },
              "text": [
                "Anvil\n",
                "Rocket\n"
              ]
            }
          ]
        },
        {
          "url": "https://tracker.example/",
          "method": "GET",
          "answers": [
            {
              "status": 403,
              "denied": "the host is not in [network] allow"
            }
          ]
        }
      ]
    }
    "#);

    let fresh = Workspace::new();
    for (path, content) in web.workspace.tree("tools") {
        fresh.write(&format!("tools/{}", path.display()), content);
    }
    fresh.evolve(&["tools", "test"]).exits(0);
    assert_eq!(web.one.seen().len(), 6);
}
