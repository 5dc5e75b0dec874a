//! `tools history`, `diff` and `rollback`.

use serde_json::json;

use crate::support::Workspace;
use crate::support::script::source;

#[test]
fn a_rollback_restores_the_exact_bytes_and_no_version_is_lost() {
    let workspace = Workspace::new();
    let first =
        format!("\u{feff}{}# no line end", source("echo", "return text").replace('\n', "\r\n"));
    let add = |text: &str| {
        workspace
            .write("echo.py", text)
            .evolve(&["tools", "add", "echo.py", "--json"])
            .exits(0)
            .json()
    };
    add(&first);
    // As in a clone, which has the library but not its history.
    std::fs::remove_dir_all(workspace.path(".evolve")).unwrap();
    workspace.write("test_echo.py", "def test_nothing():\n    assert 1\n");
    add(&source("echo", "return text * 2"));
    let second = workspace.tree("tools");
    insta::assert_snapshot!(workspace.evolve(&["tools", "diff", "echo"]).stdout, @r#"
    --- a/tools/echo.py
    +++ b/tools/echo.py
    @@ -1,4 +1,3 @@
     def echo(text: str):
         """Do the job."""
    -    return text
    -# no line end
    \ No newline at end of file
    +    return text * 2
    --- /dev/null
    +++ b/tools/test_echo.py
    @@ -0,0 +1,2 @@
    +def test_nothing():
    +    assert 1
    "#);

    workspace.evolve(&["tools", "rollback", "echo"]).exits(0);

    assert_eq!(workspace.read("tools/echo.py"), first);
    assert!(!workspace.path("tools/test_echo.py").exists());
    assert!(
        workspace
            .evolve(&["tools", "rollback", "echo"])
            .exits(2)
            .stderr
            .contains("no earlier version")
    );
    workspace.evolve(&["tools", "rollback", "echo", "--to", "2"]).exits(0);
    assert!(workspace.tree("tools") == second);
    workspace.evolve(&["tools", "rollback", "echo"]).exits(0);
    let third = add(&source("echo", "return text * 3"));
    assert_eq!((&third["version"], &third["previous"]), (&json!(3), &json!(1)));
}

#[test]
fn a_broken_edit_can_be_rolled_back_or_replaced_and_nothing_is_lost() {
    let workspace = Workspace::new();
    let (good, tests) = (source("echo", "return text"), "def test_nothing():\n    assert 1\n");
    workspace
        .write("tools/echo.py", &good)
        .write("tools/test_echo.py", tests)
        .write("echo.py", &good);
    workspace.evolve(&["tools", "list"]).exits(0);

    for (broken, mend) in [("def echo(:", ["rollback", "echo"]), ("def echo)", ["add", "echo.py"])]
    {
        workspace.write("tools/echo.py", broken);
        workspace.evolve(&["tools", mend[0], mend[1]]).exits(0);
        assert_eq!(
            [workspace.read("tools/echo.py"), workspace.read("tools/test_echo.py")],
            [&good, tests]
        );
        assert!(workspace.tree(".evolve/replaced").values().any(|kept| kept == broken.as_bytes()));
    }
}
