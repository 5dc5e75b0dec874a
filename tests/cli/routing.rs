//! Which tools are offered, and `evolve tools search`.

use serde_json::{Value, json};
use wiremock::matchers::path;
use wiremock::{Mock, MockServer, Request, ResponseTemplate};

use crate::support::script::{flow, shouter, shouting};
use crate::support::{ScriptedModel, Workspace};

/// Writes a tool. Only one whose description says so puts its text in capitals.
fn describe(workspace: &Workspace, name: &str, description: &str) {
    let method = if description.contains("capital") { "upper" } else { "lower" };
    let source = format!(
        "def {name}(text: str):\n    \"\"\"{description}\"\"\"\n    return text.{method}()\n"
    );
    workspace.write(&format!("tools/{name}.py"), source);
}

fn found(workspace: &Workspace, query: &str) -> Vec<String> {
    let hits = workspace.evolve(&["tools", "search", query, "--json"]).exits(0).json();
    let name = |hit: &Value| hit["name"].as_str().unwrap().to_owned();
    hits.as_array().unwrap().iter().map(name).collect()
}

#[test]
fn names_descriptions_tags_and_past_tasks_all_count() {
    let model = ScriptedModel::start(shouter);
    let workspace = Workspace::with_model(&model);
    let task = |(input, gold)| json!({"instruction": "Make a headline", "input": input, "gold_output": gold});
    workspace.write_lines("tasks/loud.jsonl", shouting().into_iter().map(task));
    describe(&workspace, "parse_invoice", "Read totals.\n\n    Tags: accounting, billing\n    ");
    describe(&workspace, "add_up", "Sum the lines of invoices.");
    workspace.evolve(&["run"]).exits(0);

    assert_eq!(found(&workspace, "parsing an invoice"), ["parse_invoice", "add_up"]);
    assert_eq!(found(&workspace, "accountants"), ["parse_invoice"]);
    assert_eq!(found(&workspace, "headlines"), ["shout"]);
    assert_eq!(found(&workspace, "weather"), [""; 0]);
}

#[test]
fn the_planner_is_offered_seven_tools_and_can_search_for_others() {
    let model = ScriptedModel::start(|prompt| {
        let reply = if prompt.holds("zenith(") {
            json!({"flow": flow("zenith")})
        } else {
            json!({"search": "capital letters"})
        };
        reply.to_string()
    });
    let workspace = Workspace::with_model(&model);
    for number in 0..9 {
        describe(&workspace, &format!("filler_{number}"), "Nothing of use.");
    }
    describe(&workspace, "zenith", "Put text in capital letters.");
    workspace.write_family("shouting", shouting());

    workspace.evolve(&["run"]).exits(0);

    let offered =
        model.prompts().into_iter().map(|prompt| prompt.user.matches("(text: str)").count());
    assert_eq!(offered.collect::<Vec<_>>(), [7, 7]);
}

#[tokio::test]
async fn embeddings_find_a_tool_that_shares_no_word_and_each_tool_is_embedded_once() {
    let embed = |request: &Request| {
        let texts = request.body_json::<Value>().unwrap()["input"].as_array().unwrap().clone();
        let vector = |(index, text): (usize, &Value)| {
            let is_wet =
                ["rain", "umbrella"].iter().any(|word| text.as_str().unwrap().contains(word));
            json!({"index": index, "embedding": if is_wet { [1.0, 0.1] } else { [0.1, 1.0] }})
        };
        ResponseTemplate::new(200).set_body_json(
            json!({"data": texts.iter().enumerate().map(vector).collect::<Vec<_>>()}),
        )
    };
    let server = MockServer::builder().start().await;
    server.register(Mock::given(path("/v1/embeddings")).respond_with(embed)).await;
    let workspace = Workspace::new();
    describe(&workspace, "add_up", "Sum numbers.");
    describe(&workspace, "forecast", "Tell whether it will rain.");
    assert_eq!(found(&workspace, "umbrella"), [""; 0]);

    let url = server.uri();
    workspace.write("evolve.toml", format!("[model]\nname = \"compatible:chat\"\nembedding = \"compatible:scripted\"\nbase_url = \"{url}/v1\"\n"));

    assert_eq!([found(&workspace, "umbrella"), found(&workspace, "umbrella")], [["forecast"]; 2]);
    assert_eq!(server.received_requests().await.unwrap().len(), 3);
}
