//! The `[profiles.NAME]` and `[tools.NAME]` tables.

use std::num::NonZeroU32;

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{SETTINGS_FILE, Settings};
use crate::error::{Error, Result};

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ToolSettings {
    pub sensitive: bool,
    /// A sensitive tool runs without a question.
    pub approved: bool,
    pub calls_per_minute: Option<NonZeroU32>,
    pub cache_seconds: Option<NonZeroU32>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ProfileSettings {
    /// `None` is everything.
    allow: Option<Vec<NamePattern>>,
    deny: Vec<NamePattern>,
}

/// The profile that a command runs under.
#[derive(Clone, Debug)]
pub struct ActiveProfile {
    name: String,
    rules: ProfileSettings,
}

/// A tool's name, in which one `*` may stand for any text.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(try_from = "String")]
struct NamePattern(String);

impl Settings {
    pub fn active_profile(&self) -> Result<Option<ActiveProfile>> {
        let Some(name) = self.profile.clone() else {
            return Ok(None);
        };
        let rules = self.profiles.get(&name).cloned().ok_or_else(|| {
            let known = json!(self.profiles.keys().collect::<Vec<_>>());
            Error::input(format!("there is no profile named `{name}`"))
                .hint(format!("add [profiles.{name}] to {SETTINGS_FILE}, or choose among {known}"))
        })?;
        Ok(Some(ActiveProfile { name, rules }))
    }

    pub fn tool(&self, name: &str) -> ToolSettings {
        self.tools.get(name).copied().unwrap_or_default()
    }
}

impl ActiveProfile {
    /// The error gives the lines that would permit the tool.
    pub fn check(&self, tool: &str) -> Result<(), String> {
        let ProfileSettings { allow, deny } = &self.rules;
        let matches = |pattern: &NamePattern| pattern.matches(tool);
        let mut lines = Vec::new();
        if let Some(allow) = allow.as_ref().filter(|allow| !allow.iter().any(matches)) {
            let longer = [allow.as_slice(), &[NamePattern(tool.to_owned())]].concat();
            lines.push(format!("allow = {}", json!(longer)));
        }
        if deny.iter().any(matches) {
            let shorter: Vec<_> = deny.iter().filter(|pattern| !matches(pattern)).collect();
            lines.push(format!("deny = {}", json!(shorter)));
        }
        if lines.is_empty() {
            return Ok(());
        }
        let (name, lines) = (&self.name, lines.join(" and "));
        Err(format!(
            "the profile does not permit `{tool}`; to grant it, write under [profiles.{name}] in \
             {SETTINGS_FILE}: {lines}"
        ))
    }
}

impl NamePattern {
    fn matches(&self, name: &str) -> bool {
        match self.0.split_once('*') {
            Some((start, end)) => name.strip_prefix(start).is_some_and(|rest| rest.ends_with(end)),
            None => self.0 == name,
        }
    }
}

impl TryFrom<String> for NamePattern {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'_';
        if text.is_empty() || !text.replacen('*', "", 1).bytes().all(is_plain) {
            return Err(format!("{text:?} is not a tool's name with at most one `*`"));
        }
        Ok(Self(text))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn profile(rules: &str) -> ActiveProfile {
        let settings = Settings::parse(&format!("profile = 'ci'\n[profiles.ci]\n{rules}"));
        settings.unwrap().active_profile().unwrap().unwrap()
    }

    #[test]
    fn deny_wins_and_a_star_stands_for_any_text() {
        let profile = profile("allow = ['read_*', 'a*a']\ndeny = ['*_mail']");
        let names = ["read_rows", "read_", "read_mail", "reader", "aa", "a"];
        let permitted = names.map(|name| profile.check(name).is_ok());
        assert_eq!(permitted, [true, true, false, false, true, false]);
    }

    #[test]
    fn the_lines_in_a_refusal_grant_the_tool() {
        let refusal = profile("allow = []\ndeny = ['send_*', 'pay']").check("send_mail");
        let refusal = refusal.unwrap_err();
        let lines = refusal.split_once(": ").unwrap().1.replace(" and ", "\n");
        assert_eq!(lines, "allow = [\"send_mail\"]\ndeny = [\"pay\"]");
        assert_eq!(profile(&lines).check("send_mail"), Ok(()));
    }

    #[test]
    fn a_pattern_that_could_never_match_is_an_error() {
        for pattern in ["", "*mail*", "send-mail", "a, b"] {
            let text = format!("[profiles.ci]\ndeny = ['{pattern}']");
            assert!(Settings::parse(&text).is_err(), "{pattern}");
        }
    }
}
