//! Who may call what, as pure functions. A call needs permission for all that it can import.

use std::collections::BTreeSet;

use crate::library::{Library, Tool};
use crate::sandbox::{CAPABILITY_ADDRESS, Decision, Event, Kind, Outcome, Status};
use crate::workspace::SETTINGS_FILE;
use crate::workspace::settings::Settings;

/// Refuses a call of `names`, or lists the tools that a person must approve first.
pub fn judge<'library>(
    settings: &Settings,
    library: &'library Library,
    names: &BTreeSet<&'library str>,
) -> Result<Vec<&'library str>, String> {
    library.check_permitted(names.iter().copied())?;
    // An imported capability is judged when it is called, and its arguments are known.
    let reached = library.reach(names.iter().copied()).into_iter();
    let starting = reached.filter(|name| library.owns(name) || names.contains(name));
    let needs_approval = |name: &&str| {
        let is_sensitive = |tool| is_sensitive(settings, tool);
        library.get(name).is_some_and(is_sensitive) && !settings.tool(name).approved
    };
    Ok(starting.filter(needs_approval).collect())
}

pub fn unapproved(name: &str) -> String {
    format!(
        "`{name}` is sensitive, and was not approved; to grant it, write under [tools.{name}] in \
         {SETTINGS_FILE}: approved = true"
    )
}

/// Whether a call may have changed something outside the sandbox. It is never repeated or cached.
pub fn has_side_effects(
    settings: &Settings,
    library: &Library,
    names: &BTreeSet<&str>,
    outcome: &Outcome,
) -> bool {
    let mut reached =
        library.reach(names.iter().copied()).into_iter().filter_map(|name| library.get(name));
    has_written(outcome) || reached.any(|tool| is_sensitive(settings, tool))
}

/// Whether a call has sent a site a request that may change it.
pub fn has_written(outcome: &Outcome) -> bool {
    let writes = |event: &Event| {
        (event.kind, event.decision) == (Kind::Network, Decision::Allowed)
            && !matches!(event.operation.as_str(), "GET" | "HEAD")
            && !event.target.starts_with(CAPABILITY_ADDRESS)
    };
    outcome.events.iter().any(writes)
}

/// Whether a tool may be tried on tasks that it was not written for: it reaches no capability,
/// and nothing sensitive.
pub fn is_harmless(settings: &Settings, library: &Library, name: &str) -> bool {
    let is_plain = |name: &str| {
        library.owns(name) && library.get(name).is_some_and(|tool| !is_sensitive(settings, tool))
    };
    library.reach([name]).into_iter().all(is_plain)
}

fn is_sensitive(settings: &Settings, tool: &Tool) -> bool {
    let mut tags = tool.tags();
    settings.tool(&tool.name).sensitive
        || tags.any(|tag| tag.trim_end_matches('.').eq_ignore_ascii_case("sensitive"))
}

/// The outcome of a call that never started.
pub fn refusal(name: &str, reason: String) -> Outcome {
    Outcome {
        events: vec![call_event(name, Decision::Denied, &reason)],
        ..Outcome::failed(Status::Error, reason)
    }
}

pub fn call_event(target: &str, decision: Decision, reason: &str) -> Event {
    Event {
        kind: Kind::Call,
        operation: "call".to_owned(),
        target: target.to_owned(),
        decision,
        reason: reason.to_owned(),
        count: 1,
    }
}
