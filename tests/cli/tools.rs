//! `evolve init` and `evolve tools`.

use std::process::Stdio;

use serde_json::json;

use crate::support::Workspace;
use crate::support::script::source;

const ADD: &str =
    "def add(a: int, b: int = 1) -> int:\n    \"\"\"Add two numbers.\"\"\"\n    return a + b\n";
const ADD_TESTS: &str = "from tools.add import add\n\ndef test_add():\n    assert add(2, 3) == 5\n";

fn with_add() -> Workspace {
    let workspace = Workspace::new();
    workspace.write("add.py", ADD).write("test_add.py", ADD_TESTS);
    workspace.evolve(&["tools", "add", "add.py"]).exits(0);
    workspace
}

#[test]
fn init_makes_a_workspace_and_keeps_what_is_there() {
    let workspace = Workspace::new();
    workspace.evolve(&["init", "new"]).exits(0);
    assert_eq!(
        workspace.evolve(&["-C", "new", "tools", "list", "--json"]).exits(0).json(),
        json!([])
    );

    workspace.write("new/evolve.toml", "# mine\n");
    workspace.evolve(&["-C", "new", "init"]).exits(0);
    assert_eq!(workspace.read("new/evolve.toml"), "# mine\n");
}

#[test]
fn a_misspelt_setting_is_refused_with_its_line() {
    let workspace = Workspace::new();
    workspace.write("evolve.toml", "\u{feff}[run]\r\natempts = 2\r\n");
    insta::assert_snapshot!(workspace.evolve(&["tools", "list"]), @"
    exit 2
    --- stdout
    --- stderr
    error: evolve.toml:2: unknown field `atempts`, expected one of `seed`, `effort`, `attempts`, `family_tokens`, `drafts`, `excerpt_bytes`, `memory_tokens`, `refactor_every`, `replay`
    hint: correct that line; docs/settings.md lists every setting
    ");
}

#[test]
fn an_added_tool_is_listed_shown_called_and_tested() {
    let workspace = with_add();
    insta::assert_snapshot!(workspace.evolve(&["tools", "list"]), @"
    exit 0
    --- stdout
    name  version  status    families  calls  ok  mean ms  reused  tokens  description
    add   1        verified  0         0      -   -        0       0       Add two numbers.
    --- stderr
    ");
    insta::assert_snapshot!(workspace.evolve(&["tools", "show", "add"]), @r#"
    exit 0
    --- stdout
    add(a: int, b: int = 1) -> int

    version    1
    status     verified
    path       tools/add.py
    tests      tools/test_add.py
    schema     {"type":"object","properties":{"a":{"type":"integer"},"b":{"type":"integer","default":1}},"required":["a"],"additionalProperties":false}

    def add(a: int, b: int = 1) -> int:
        """Add two numbers."""
        return a + b
    --- stderr
    "#);
    insta::assert_snapshot!(workspace.evolve(&["tools", "call", "add", "--args", r#"{"a": 41}"#]), @"
    exit 0
    --- stdout
    42
    --- stderr
    ");
    insta::assert_snapshot!(workspace.evolve(&["tools", "test"]), @"
    exit 0
    --- stdout
    tool  result  passed  failed
    add   ok      1       0
    --- stderr
    ");
}

#[test]
fn arguments_are_validated_before_a_call() {
    let workspace = with_add();
    let ran = workspace
        .evolve(&["tools", "call", "add", "--json", "--args", r#"{"a": "1", "c": 2}"#])
        .exits(2);
    assert_eq!(ran.json()["status"], "invalid_input");
    insta::assert_snapshot!(ran.json()["error"].as_str().unwrap(), @r#"argument `a`: "1" is not of type "integer"; Additional properties are not allowed ('c' was unexpected). The signature is add(a: int, b: int = 1) -> int"#);
}

#[test]
fn an_existing_name_gets_a_new_version_unless_nothing_changed() {
    let workspace = with_add();
    let version = || {
        workspace.evolve(&["tools", "add", "add.py", "--json"]).exits(0).json()["version"].clone()
    };
    assert_eq!(version(), 1);
    workspace.write("add.py", ADD.replace("a + b", "b + a"));
    assert_eq!(version(), 2);
}

#[test]
fn a_faulty_tool_is_refused_and_leaves_the_library_as_it_was() {
    let workspace = with_add();
    let before = workspace.tree("tools");
    for (faulty, status, cause) in [
        (ADD.replace("a + b", "a - b"), 1, "the tests fail"),
        (ADD.replace("a + b", "a +"), 2, "line 3"),
        (format!("import left_pad\n{ADD}"), 2, "left_pad"),
        (
            format!("from tools.absent import absent\n{ADD}"),
            2,
            "`absent`, which is not in the library",
        ),
    ] {
        workspace.write("add.py", faulty);
        let ran = workspace.evolve(&["tools", "add", "add.py"]).exits(status);
        assert!(ran.stderr.contains(cause) && ran.stderr.contains("hint:"), "{ran}");
    }
    assert_eq!(workspace.tree("tools"), before);
}

#[test]
fn a_tool_edited_by_hand_works_and_is_unverified_until_tested() {
    let workspace = with_add();
    let entry = || {
        let entry = workspace.evolve(&["tools", "show", "add", "--json"]).json();
        (entry["version"].clone(), entry["status"].clone())
    };
    workspace.write("tools/add.py", ADD.replace('\n', "\r\n"));
    assert_eq!(entry(), (json!(1), json!("verified")));

    workspace.write("tools/add.py", ADD.replace("= 1", "= 10"));
    workspace.write("tools/broken.py", "def broken(:");
    assert_eq!(workspace.evolve(&["tools", "call", "add", "--args", r#"{"a": 1}"#]).json(), 11);
    assert_eq!(entry(), (json!(2), json!("unverified")));
    let tested = workspace.evolve(&["tools", "test", "add"]).exits(0);
    assert!(tested.stderr.starts_with("warning: tools/broken.py: "), "{tested}");
    assert_eq!(entry(), (json!(2), json!("verified")));
}

#[test]
fn a_tool_reads_an_attached_file_and_imports_another_tool() {
    let workspace = with_add();
    workspace.write(
        "tools/size.py",
        source("size", "from tools.add import add\nreturn add(len(open(text).read()))"),
    );
    workspace.write("data/a.txt", "four");
    let arguments =
        ["tools", "call", "size", "--file", "data/a.txt", "--args", r#"{"text": "data/a.txt"}"#];
    assert_eq!(workspace.evolve(&arguments).exits(0).json(), 5);
}

#[test]
fn tools_added_at_the_same_time_all_arrive() {
    let workspace = Workspace::new();
    let adding = ["a", "b", "c", "d"].map(|name| {
        let file = format!("{name}.py");
        workspace.write(&file, source(name, "return text"));
        workspace.command(&["tools", "add", &file]).stderr(Stdio::null()).spawn().unwrap()
    });
    assert_eq!(adding.map(|mut child| child.wait().unwrap().code()), [Some(0); 4]);
    let registry: serde_json::Value =
        serde_json::from_str(&workspace.read("tools/registry.json")).unwrap();
    assert_eq!(registry["tools"].as_object().unwrap().len(), 4);
}

#[test]
fn a_registry_in_conflict_or_from_a_newer_version_is_refused_untouched() {
    let workspace = Workspace::new();
    let refusal = |registry: &str| {
        workspace.write("tools/registry.json", registry);
        let ran = workspace.evolve(&["init"]).exits(2);
        assert_eq!(workspace.read("tools/registry.json"), registry);
        ran.stderr
    };
    insta::assert_snapshot!(refusal("{\n<<<<<<< HEAD\n") + &refusal(r#"{"version": 2}"#), @"
    error: tools/registry.json:2: unresolved merge conflict
    hint: resolve it, or put any earlier copy in its place, or delete it: the tools that it lacks are registered again, unverified
    error: tools/registry.json: format version 2 is newer than this program's 1
    hint: upgrade evolve
    ");
}

#[test]
fn the_starter_tools_pass_their_tests_offline_and_their_registry_is_current() {
    let workspace = Workspace::new();
    workspace.copy_from_project("tools");
    let before = workspace.tree("tools");
    insta::assert_snapshot!(workspace.evolve(&["tools", "test"]), @"
    exit 0
    --- stdout
    tool          result  passed  failed
    fetch_page    ok      2       0
    html_to_text  ok      2       0
    read_table    ok      7       0
    render_page   ok      3       0
    --- stderr
    ");
    assert!(workspace.tree("tools") == before);
}
