//! Budgets, and which model is asked.

use std::time::Duration;

use futures::future::join_all;

use super::*;
use crate::error::Fault;

/// 1,000 tokens in, of which 400 were cached, and 100 out. It is slow, so that requests overlap.
fn costly() -> ResponseTemplate {
    let mut body = completion("a", "stop");
    body["usage"] =
        json!({"prompt_tokens": 1000, "completion_tokens": 100, "prompt_cache_hit_tokens": 400});
    status(200, &body.to_string()).set_delay(Duration::from_millis(20))
}

#[tokio::test]
async fn a_budget_holds_for_concurrent_calls_through_every_models_of_a_command() {
    let prices = "prices.'compatible:scripted' = { input = 1000, output = 4000, cache_read = 0 }";
    let request = Request::new("", "four".repeat(980));
    let mut messages = Vec::new();
    for budget in ["max_calls = 3", "max_tokens = 3500", "max_cost = 3.9"] {
        let server = serve(vec![costly(); 12]).await;
        let scene = Scene::new(
            "compatible",
            &server.uri(),
            &format!("max_output_tokens = 101\n[budget]\n{budget}\n{prices}"),
        );
        let second = Models::new(&scene.workspace.clone(), Recordings::default()).unwrap();
        let key = key(Role::Step);
        let asking = [&scene.models, &second].into_iter().cycle().take(12);
        let outcomes = join_all(asking.map(|models| models.complete(&key, &request))).await;
        let errors: Vec<_> = outcomes.into_iter().filter_map(Result::err).collect();
        assert_eq!(
            (request_count(&server).await, errors.len(), errors[0].fault),
            (3, 9, Fault::Environment),
            "{budget}"
        );
        messages.push(errors[0].message.clone());
    }
    insta::assert_snapshot!(messages.join("\n"), @"
    the budget of 3 model calls is spent
    the budget of 3500 tokens is spent: 3300 are used, and the next request needs about 1000
    the money budget of 3.9 is spent: 3.0000 is used, and the next request needs about 1.0000
    ");
}

#[tokio::test]
async fn a_request_turned_away_is_free_and_one_without_usage_is_not() {
    let uncounted = json!({"choices": [{"message": {"content": "four".repeat(100)}}]}).to_string();
    for budget in ["max_calls = 1", "max_tokens = 100"] {
        let server = serve([status(429, ""), status(200, &uncounted), saying("more")]).await;
        let scene = Scene::new("compatible", &server.uri(), &format!("[budget]\n{budget}"));
        scene.ask(&Request::new("", "Hello")).await.unwrap();
        let error = scene.ask(&Request::new("", "Hello")).await.unwrap_err();
        assert!(error.message.contains("is spent"), "{error}");
    }
}

#[tokio::test]
async fn a_role_has_its_own_model_and_another_server_does_not_get_the_main_key() {
    let (main, other) = (serve([saying("a"), saying("b")]).await, serve([saying("c")]).await);
    let roles = format!(
        "[model.roles]\njudge = 'compatible:cheap'\nbuilder = {{ name = 'ollama:strong', base_url = '{}' }}",
        other.uri()
    );
    let scene = Scene::new("compatible", &main.uri(), &roles);
    for role in [Role::Planner, Role::Judge, Role::Builder] {
        scene.models.complete(&key(role), &Request::new("", "Hello")).await.unwrap();
    }
    let sent = [bodies(&main).await, bodies(&other).await].concat();
    assert_eq!(
        sent.iter().map(|body| &body["model"]).collect::<Vec<_>>(),
        ["scripted", "cheap", "strong"]
    );
    assert!(!other.received_requests().await.unwrap()[0].headers.contains_key("authorization"));
}

#[test]
fn choosing_another_provider_leaves_the_server_with_the_models_it_was_set_for() {
    let mut settings: ModelSettings = toml::from_str(
        "name = 'compatible:a'\nbase_url = 'http://own.example'\nfallback = 'compatible:b'",
    )
    .unwrap();
    settings.choose(Some("anthropic:c".to_owned()), None);
    let fallback = settings.of(settings.fallback.as_ref().unwrap());
    assert_eq!(
        (settings.base_url, fallback.base_url.as_deref()),
        (None, Some("http://own.example"))
    );
}

#[tokio::test]
async fn the_fallback_answers_for_a_model_that_is_down_but_not_for_a_wrong_key() {
    let request = Request::new("", "Hello");
    let server = serve([status(401, ""), status(503, ""), saying("a"), saying("b")]).await;
    let scene =
        Scene::new("compatible", &server.uri(), "retries = 0\nfallback = 'compatible:spare'");
    scene.ask(&request).await.unwrap_err();
    scene.ask(&request).await.unwrap();
    scene.ask(&request).await.unwrap();
    let sent = bodies(&server).await;
    assert_eq!(
        sent.iter().map(|body| &body["model"]).collect::<Vec<_>>(),
        ["scripted", "scripted", "spare", "spare"]
    );
    let recording = std::fs::read_to_string(scene.folder.path().join("replies.jsonl")).unwrap();
    assert!(recording.contains(r#""model":"compatible:spare""#), "{recording}");
}

#[tokio::test]
async fn a_key_that_a_reply_repeats_is_removed_from_every_part_of_it() {
    let call = json!({"id": KEY, "function": {"name": "add", "arguments": json!({"note": [KEY], KEY: 1}).to_string()}});
    let message =
        json!({"content": format!("It is {KEY}"), "reasoning": KEY, "tool_calls": [call]});
    let server =
        serve([status(200, &json!({"choices": [{"message": message}]}).to_string())]).await;
    let (reply, heard) = Scene::new("compatible", &server.uri(), "").listen(&with_tools()).await;
    assert_eq!(heard.concat(), "It is [redacted]");
    assert!(!json!(reply).to_string().contains(KEY), "{reply:?}");
}
