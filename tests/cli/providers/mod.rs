//! Budgets, keys and model settings, as a user meets them.

use serde_json::json;

use crate::support::script::{code, plan, shouter, shouting};
use crate::support::{Ran, ScriptedModel, Workspace};

#[test]
fn a_spent_budget_keeps_the_finished_families_and_the_next_run_pays_only_for_the_rest() {
    let model =
        ScriptedModel::start(|prompt| match (prompt.holds("Do the whispering"), prompt.role()) {
            (false, _) => shouter(prompt),
            (true, "Planner") => plan("whisper"),
            (true, _) => code("whisper", "return text.lower()", "whisper('A') == 'a'"),
        });
    let workspace = Workspace::with_model(&model);
    workspace.write_family("shouting", shouting());
    workspace.write_family("whispering", shouting().into_iter().map(|(quiet, loud)| (loud, quiet)));

    let stopped = workspace.evolve(&["run", "--jobs", "1", "--max-calls", "3", "--json"]).exits(3);

    let families = stopped.json()["families"].clone();
    assert_eq!(
        (families.as_array().unwrap().len(), &families[0]["status"]),
        (1, &json!("verified"))
    );
    assert!(workspace.path("tools/shout.py").exists());
    insta::assert_snapshot!(stopped.stderr[stopped.stderr.find("The run has stopped").unwrap()..], @"
    The run has stopped. Run it again to resume: no reply is paid for twice.
    error: family `whispering`: the budget of 3 model calls is spent
    hint: run the command again to resume with a fresh budget, or raise --max-calls (`max_calls` under [budget])
    ");

    let resumed = workspace.evolve(&["run", "--max-calls", "1", "--json"]).exits(0).json();

    assert_eq!(
        (&resumed["model_calls"], &resumed["families"][1]["status"]),
        (&json!(1), &json!("verified"))
    );
    assert_eq!(model.roles(), ["Planner", "Tool Builder", "Planner", "Tool Builder"]);
}

#[test]
fn a_key_from_dotenv_that_the_model_repeats_is_written_nowhere() {
    const KEY: &str = "made-up-key-0123";
    let model = ScriptedModel::start(|prompt| shouter(prompt).replace("Do the job.", KEY));
    let workspace = Workspace::with_model(&model);
    workspace
        .write(".env", format!("\u{feff}# keys\r\nexport EVOLVE_API_KEY=\"{KEY}\" # mine\r\n"));
    workspace.write_family("shouting", shouting().into_iter().take(3));

    let ran = Ran::of(
        workspace.command(&["run", "--record", "replies.jsonl"]).env("EVOLVE_LOG", "trace"),
    )
    .exits(0);

    assert!(workspace.read("tools/shout.py").contains("[redacted]"));
    assert!(!ran.to_string().contains(KEY));
    let holders = workspace
        .tree("")
        .into_iter()
        .filter(|(_, bytes)| String::from_utf8_lossy(bytes).contains(KEY));
    assert_eq!(holders.map(|(path, _)| path).collect::<Vec<_>>(), [std::path::Path::new(".env")]);
}

#[test]
fn mistaken_settings_are_refused_before_any_request() {
    let model = ScriptedModel::start(shouter);
    let workspace = Workspace::new();
    workspace.write_family("shouting", shouting());
    let messages = [
        "[budget]\nmax_cost = 5",
        "[budget]\nmax_cost = -1",
        "[model.roles]\nbilder = 'ollama:a'",
        "fallback = { name = 'ollama:a', url = 'b' }",
        "fallback = 7",
    ]
    .map(|more| {
        workspace.write("evolve.toml", model.settings() + more).evolve(&["run"]).exits(2).stderr
    });
    insta::assert_snapshot!(messages.concat(), @r#"
    error: there is a budget for money, but no price for `compatible:scripted`
    hint: under [budget.prices], write "compatible:scripted" = { input = 3, output = 15 } with its prices for a million tokens
    error: evolve.toml:6: an amount of money is a number from 0 up, such as 2.50
    hint: correct that line; docs/settings.md lists every setting
    error: evolve.toml: [model.roles]: unknown role `bilder`, expected one of `sorter`, `planner`, `builder`, `rival`, `diagnoser`, `labeller`, `resolver`, `judge`, `agent`, `summariser`, `step`, `answerer`, `scripter`
    hint: correct the role's name
    error: evolve.toml:5: unknown field `url`, expected one of `name`, `base_url`, `api_key_env`, `max_output_tokens`, `requests_per_minute`
    hint: correct that line; docs/settings.md lists every setting
    error: evolve.toml:5: invalid type: integer `7`, expected PROVIDER:NAME, or a table with `name`
    hint: correct that line; docs/settings.md lists every setting
    "#);
    assert!(model.prompts().is_empty());
}
