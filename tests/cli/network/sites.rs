//! Saved folders as sites, and a task's own list of hosts.

use std::os::unix::fs::symlink;

use insta::assert_snapshot;
use serde_json::json;

use super::Web;
use crate::support::Ran;

#[test]
fn folder_is_served_like_a_site() {
    let web = Web::new("sites = { 'acme.example' = 'acme' }");
    for name in ["index.html", "a b.json", "find.html", "find?q=anvil", "list/index.html", "ü.js"]
    {
        web.write(&format!("acme/{name}"), name);
    }
    let transcript = web.visit(
        "show(requests.get('http://acme.example'))
for path in ('a b.json', 'find?q=anvil', 'find?q=other', 'list?page=2', 'ü.js', 'absent'):
    response = requests.get(f'https://acme.example/{path}')
    print(response.status_code, response.headers['content-type'], response.text.strip())",
    );
    assert_snapshot!(transcript, @"
    ok
    200 index.html
    200 application/json a b.json
    200 text/html; charset=utf-8 find?q=anvil
    200 text/html; charset=utf-8 find.html
    200 text/html; charset=utf-8 list/index.html
    200 text/javascript; charset=utf-8 ü.js
    404 text/plain; charset=utf-8 Not Found
    --- audit
    allowed GET http://acme.example/: acme.example is in [network] sites
    allowed GET https://acme.example/%C3%BC.js: acme.example is in [network] sites
    allowed GET https://acme.example/a%20b.json: acme.example is in [network] sites
    allowed GET https://acme.example/absent: acme.example is in [network] sites
    allowed GET https://acme.example/find?q=anvil: acme.example is in [network] sites
    allowed GET https://acme.example/find?q=other: acme.example is in [network] sites
    allowed GET https://acme.example/list/?page=2: acme.example is in [network] sites
    allowed GET https://acme.example/list?page=2: acme.example is in [network] sites
    ");
}

#[test]
fn site_exposes_neither_gold_nor_keys_nor_anything_outside_its_folder() {
    let web = Web::new(
        "[network.sites]
        'acme.example' = 'acme'
        'root.example' = '.'
        'tasks.example' = 'tasks'
        'state.example' = '.evolve'",
    );
    let task = r#"{"input": "question", "gold_output": "private"}"#;
    for path in ["tasks/sums.jsonl", "acme/stray.jsonl"] {
        web.write(path, task);
    }
    for path in ["outside.txt", "acme/.env"] {
        web.write(path, "private");
    }
    symlink("../outside.txt", web.workspace.path("acme/link.txt")).unwrap();
    let transcript = web.visit(
        "paths = ('..%2Foutside.txt', 'link.txt', '.env', 'stray.jsonl')
urls = [f'acme.example/{path}' for path in paths]
urls += ['root.example/outside.txt', 'tasks.example/sums.jsonl', 'state.example/']
responses = [requests.get(f'http://{url}') for url in urls]
print([response.status_code for response in responses])
print(any('private' in response.text for response in responses))",
    );
    assert_snapshot!(transcript, @"
    ok
    [403, 403, 403, 403, 403, 403, 403]
    False
    --- audit
    denied GET http://acme.example/..%2Foutside.txt: the path is hidden, or leads out of the site's folder
    denied GET http://acme.example/.env: the path is hidden, or leads out of the site's folder
    denied GET http://acme.example/link.txt: the path is hidden, or leads out of the site's folder
    denied GET http://acme.example/stray.jsonl: the file holds tasks, and gold must never reach a tool
    denied GET http://root.example/outside.txt: the site's folder would expose the workspace's gold or keys (network.sites)
    denied GET http://state.example/: the site's folder would expose the workspace's gold or keys (network.sites)
    denied GET http://tasks.example/sums.jsonl: the site's folder would expose the workspace's gold or keys (network.sites)
    ");
}

#[test]
fn table_of_tasks_among_a_sites_pages_is_refused_and_plain_data_is_served() {
    let web = Web::new("sites = { 'acme.example' = 'acme' }");
    let files: [(&str, &[u8]); 7] = [
        ("pages.csv", b"file,answer\nindex.html,private\n"),
        ("late.csv", b"file,answer\nindex.html,\nindex.html,private\n"),
        ("legacy.tsv", b"question\tanswer\n\xe3\xe4\xe5?\tprivate\n"),
        ("legacy.json", b"{\"input\": \"caf\xe9\", \"gold\": \"private\"}"),
        ("pages.yaml", b"- file: index.html\n  answer: private\n"),
        ("downloads.csv", b"file,size\nindex.html,5\n"),
        ("index.html", b"Anvil"),
    ];
    for (name, content) in files {
        web.workspace.write(&format!("acme/{name}"), content);
    }
    web.visit(&format!(
        "for name in {:?}:\n    requests.get('http://acme.example/' + name)",
        files.map(|(name, _)| name)
    ));
    assert_snapshot!(web.audit(), @"
    allowed GET http://acme.example/downloads.csv: acme.example is in [network] sites
    allowed GET http://acme.example/index.html: acme.example is in [network] sites
    denied GET http://acme.example/late.csv: the file holds tasks, and gold must never reach a tool
    denied GET http://acme.example/legacy.json: the file holds tasks, and gold must never reach a tool
    denied GET http://acme.example/legacy.tsv: the file holds tasks, and gold must never reach a tool
    denied GET http://acme.example/pages.csv: the file holds tasks, and gold must never reach a tool
    denied GET http://acme.example/pages.yaml: the file holds tasks, and gold must never reach a tool
    ");
}

#[test]
fn tasks_own_hosts_narrow_the_list_and_never_widen_it() {
    let web = Web::new("allow = ['ONE']\nsites = { 'acme.example' = 'acme' }");
    web.write("acme/index.html", "Anvil");
    web.write(
        "tools/statuses.py",
        "import requests\ndef statuses() -> list[int]:\n    'Visits.'\n    \
         return [requests.get(f'http://{host}/').status_code for host in ('acme.example', 'ONE', 'TWO')]",
    );
    let flow = json!({"steps": [{"id": "all", "tool": "statuses", "args": {}}], "output": "{{ steps.all }}"});
    web.write("tools/flows/visits.json", &flow.to_string());
    web.write(
        "visits.jsonl",
        r#"{"input": 1, "allowed_hosts": ["*.example", "TWO"]}
        {"input": 2, "allowed_hosts": []}
        {"input": 3}"#,
    );
    let ran = Ran::of(&mut web.command(&["--json", "--jobs", "1", "apply", "visits.jsonl"]));
    let outputs: Vec<_> =
        (ran.exits(0).json_lines().iter()).map(|line| line["output"].clone()).collect();
    assert_eq!(json!(outputs), json!([[200, 403, 403], [403, 403, 403], [200, 200, 403]]));
    assert_snapshot!(web.audit(), @"
    allowed GET http://ONE/: ONE is in [network] allow
    allowed GET http://acme.example/: acme.example is in [network] sites
    allowed GET http://acme.example/: acme.example is in [network] sites
    denied GET http://ONE/: the host is not in the task's allowed_hosts
    denied GET http://ONE/: the host is not in the task's allowed_hosts
    denied GET http://TWO/: the host is not in [network] allow
    denied GET http://TWO/: the host is not in [network] allow
    denied GET http://TWO/: the host is not in [network] allow
    denied GET http://acme.example/: the host is not in the task's allowed_hosts
    ");
    assert_eq!([web.one.seen(), web.two.seen()].concat(), ["GET /"]);
}
