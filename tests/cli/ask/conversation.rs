//! `evolve ask --continue`.

use insta::assert_snapshot;

use crate::support::{ScriptedModel, Workspace};

#[test]
fn a_conversation_is_carried_on_and_its_old_turns_are_summarised() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Summariser" => "They like anvils.".to_owned(),
        _ => "Noted.".to_owned(),
    });
    let workspace = Workspace::with_model(&model);
    workspace.add_settings("[ask]\nconversation_bytes = 200");
    assert_snapshot!(workspace.evolve(&["ask", "--continue", "Well?"]), @"
    exit 2
    --- stdout
    --- stderr
    error: there is no conversation to continue
    hint: ask without --continue to start one
    ");

    let long = "anvil ".repeat(28);
    workspace.evolve(&["ask", &long]).exits(0);
    for question in ["Second", "Third"] {
        workspace.evolve(&["ask", "--continue", question]).exits(0);
    }
    workspace.evolve(&["ask", "Afresh"]).exits(0);
    let prompts = model.prompts().into_iter();
    let said = prompts
        .map(|prompt| format!("{}: {:?}", prompt.role(), prompt.user.replace(&long, "LONG")));
    assert_snapshot!(said.collect::<Vec<_>>().join("\n"), @r#"
    Agent: "LONG"
    Agent: "LONG\n\nSecond"
    Summariser: "User: LONG\nAssistant: Noted."
    Agent: "A summary of the conversation so far:\nThey like anvils.\n\nSecond\n\nThird"
    Agent: "Afresh"
    "#);
}

#[test]
fn an_empty_reply_is_no_answer() {
    let model = ScriptedModel::start(|_| String::new());
    assert_snapshot!(Workspace::with_model(&model).evolve(&["ask", "Well?", "--json"]), @r#"
    exit 1
    --- stdout
    {"answer":null,"calls":[],"stop":"empty","model_calls":1,"tokens":120}
    --- stderr
    0 tool calls, 1 model call and 120 tokens.
    error: the model gave no answer
    hint: ask again, or choose another --model
    "#);
}
