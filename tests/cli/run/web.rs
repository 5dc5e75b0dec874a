//! Growing tools that use the network.

use serde_json::json;

use super::verdicts;
use crate::support::script::{code, plan};
use crate::support::{ScriptedModel, Workspace};

const FETCH: &str = "import urllib.request\nreturn urllib.request.urlopen(text).read().decode()";

fn with_shop(model: &ScriptedModel, settings: &str) -> Workspace {
    let workspace = Workspace::new();
    workspace.write("evolve.toml", model.settings() + settings);
    let page = |name: &str| {
        workspace.write(&format!("shop/{name}.txt"), name.repeat(2));
        (json!(format!("https://shop.example/{name}.txt")), json!(name.repeat(2)))
    };
    workspace.write_family("pages", ["a", "b", "c"].map(page));
    workspace
}

const SITES: &str = "[network.sites]\n\"shop.example\" = \"shop\"\n";

#[test]
fn the_planner_looks_first_and_the_tools_traffic_is_kept_for_its_tests() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Planner" if !prompt.user.contains("# Pages") => {
            json!({"look": ["https://shop.example/"]}).to_string()
        }
        "Planner" => plan("fetch"),
        _ => code("fetch", FETCH, "fetch('https://shop.example/a.txt') == 'aa'"),
    });
    let workspace = with_shop(&model, SITES);
    // Chromium is slow to start on a busy machine.
    workspace.add_settings("[sandbox]\ntimeout_seconds = 120");
    workspace
        .write("shop/index.html", "<body><script>document.body.append('ren' + 'dered')</script>");

    let report = workspace.evolve(&["run", "--json"]).exits(0).json();

    assert_eq!(verdicts(&report), ["pages provisional 1/1"]);
    let builder = &model.prompts()[2];
    assert!(builder.holds("scripts render part of it") && builder.holds("</script>rendered"));
    std::fs::remove_dir_all(workspace.path("shop")).unwrap();
    workspace.write("evolve.toml", "");
    assert_eq!(workspace.evolve(&["tools", "test", "--json"]).exits(0).json()[0]["passed"], 1);
}

#[test]
fn a_denial_is_a_fact_to_the_diagnoser_and_only_the_user_can_lift_it() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Planner" => plan("fetch"),
        "Diagnoser" => {
            json!({"cause": "Denied.", "action": "give_up", "allow": ["shop.example"]}).to_string()
        }
        _ => code("fetch", FETCH, "fetch"),
    });
    let workspace = with_shop(&model, "");

    let denied = workspace.evolve(&["run"]).exits(1);

    assert!(model.prompts()[2].holds(".txt: the host is not in [network] allow"));
    assert!(denied.stderr.contains(r#"allow = ["shop.example"]"#), "{denied}");
    assert_eq!(workspace.read("evolve.toml"), model.settings());
    workspace.write("evolve.toml", model.settings() + SITES);
    workspace.evolve(&["run"]).exits(0);
}
