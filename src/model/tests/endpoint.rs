//! Nothing here connects: addresses are only parsed.

use super::settings;
use crate::error::{Fault, Result};
use crate::model::endpoint::Endpoint;
use crate::workspace::Secret;
use crate::workspace::settings::ModelSettings;

/// In an environment where every variable is set.
fn endpoint(name: &str, settings: &ModelSettings) -> Result<Endpoint> {
    Endpoint::new(name, settings, |variable| Ok(Some(Secret::new(format!("value-of-{variable}")))))
}

fn with_key(base_url: &str, variable: &str) -> ModelSettings {
    ModelSettings { api_key_env: Some(variable.to_owned()), ..settings(base_url) }
}

#[test]
fn ollama_has_an_address_and_no_key_and_keeps_the_models_tag() {
    let ollama = endpoint("ollama:small:8b", &ModelSettings::default()).unwrap();
    assert_eq!(ollama.address(), "http://127.0.0.1:11434/v1");
    assert_eq!(ollama.model, "small:8b");
    assert!(ollama.key.is_none());
}

#[test]
fn the_key_comes_from_our_own_variable_or_the_named_one_and_never_prints() {
    for (settings, expected) in [
        (settings("https://models.example"), "value-of-EVOLVE_API_KEY"),
        (with_key("https://models.example", "TEAM_KEY"), "value-of-TEAM_KEY"),
        (with_key("https://api.openai.com/v1", "OPENAI_API_KEY"), "value-of-OPENAI_API_KEY"),
    ] {
        let endpoint = endpoint("compatible:m", &settings).unwrap();
        assert!(!format!("{endpoint:?}").contains("value-of"));
        assert_eq!(endpoint.key.unwrap().expose(), expected);
    }
}

#[test]
fn a_providers_usual_key_goes_to_its_own_host_and_to_no_other() {
    for (name, variable) in [
        ("openai:m", "OPENAI_API_KEY"),
        ("anthropic:m", "ANTHROPIC_API_KEY"),
        ("gemini:m", "GEMINI_API_KEY"),
        ("openrouter:a/m", "OPENROUTER_API_KEY"),
    ] {
        let keys = [ModelSettings::default(), settings("https://models.example")]
            .map(|settings| endpoint(name, &settings).unwrap().key_variable.unwrap());
        assert_eq!(keys, [variable, "EVOLVE_API_KEY"]);
    }
}

#[test]
fn a_base_url_may_end_in_a_slash_or_the_operation_and_keeps_its_query() {
    for path in ["/v1", "/v1/", "/v1/chat/completions"] {
        let endpoint =
            endpoint("compatible:m", &settings(&format!("https://models.example{path}?v=2")));
        assert_eq!(
            endpoint.unwrap().url("models").as_str(),
            "https://models.example/v1/models?v=2"
        );
    }
}

#[test]
fn a_mistaken_setting_is_an_input_error_that_repeats_no_secret() {
    let unset = ModelSettings::default();
    let errors = [
        endpoint("small:8b", &unset),
        endpoint("ollama:", &unset),
        endpoint("compatible:m", &unset),
        endpoint("compatible:m", &settings("localhost:8080")),
        endpoint("compatible:m", &settings("https://me:secret@models.example")),
        endpoint("compatible:m", &with_key("https://models.example", "sk-secret")),
        endpoint("compatible:m", &with_key("https://models.example", "OPENAI_API_KEY")),
        Endpoint::new("compatible:m", &settings("https://models.example"), |_| {
            Ok(Some(Secret::new("Bearer secret")))
        }),
    ];
    let errors = errors.map(Result::unwrap_err);
    assert!(errors.iter().all(|error| error.fault == Fault::Input && error.hint.is_some()));
    insta::assert_snapshot!(errors.map(|error| error.message).join("\n"), @r"
    the model `small:8b` does not start with a known provider
    `ollama:` names no model after the colon
    the model `compatible:m` needs its server's address
    the model's base URL is not an http:// or https:// address
    the model's base URL holds a user name or password
    [model] api_key_env is not the name of an environment variable
    OPENAI_API_KEY is sent only to https://api.openai.com/v1
    the key in EVOLVE_API_KEY holds a space or a character outside ASCII
    ");
}

#[test]
fn a_timeout_must_be_a_usable_number_of_seconds() {
    let timeout = |text| toml::from_str::<ModelSettings>(&format!("timeout_seconds = {text}"));
    assert_eq!(timeout("90").unwrap().timeout.as_secs(), 90);
    assert!(["0", "-1", "nan", "inf"].into_iter().all(|text| timeout(text).is_err()));
}
