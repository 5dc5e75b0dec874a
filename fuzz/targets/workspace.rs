//! `evolve.toml`, its host rules, and `.env`.

use super::dotenv::value_of;
use super::settings::{HostRule, Settings};
use crate::files;

/// Any value can be written in double quotes, and an error names a line of the file.
pub fn dotenv(text: &str) {
    if let Err(line) = value_of(text, "KEY") {
        assert!((1..=text.lines().count()).contains(&line));
    }
    let value = text.replace('\r', "");
    let quoted = value.replace('\\', r"\\").replace('"', r#"\""#);
    let file = format!("KEY=\"{quoted}\"\nOTHER=1");
    assert_eq!(value_of(&file, "KEY"), Ok(Some(value)));
    assert_eq!(value_of(&file, "OTHER"), Ok(Some("1".to_owned())));
}

/// A rule has one spelling, which can go between quotes in the settings.
pub fn host_rule(text: &str) {
    if let Ok(rule) = text.parse::<HostRule>() {
        let spelling = rule.to_string();
        assert!(
            spelling.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"*.-_:[]".contains(&byte))
        );
        assert_eq!(spelling.parse(), Ok(rule));
    }
}

/// An error names a line of the file, in whatever encoding that is.
pub fn settings(bytes: &[u8]) {
    let Ok(text) = files::decode(bytes) else { return };
    assert!(!text.contains('\r'));
    if let Err(error) = Settings::parse(&text) {
        let line = error.message.split(':').nth(1).and_then(|line| line.parse().ok());
        assert!(line.is_some_and(|line| (1..=text.split('\n').count()).contains(&line)), "{error}");
    }
}
