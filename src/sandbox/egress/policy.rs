//! What `[network]` allows, as pure functions. Nothing here looks a name up or opens a file.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::num::NonZeroU32;
use std::path::Path;

use hyper::Method;

use super::address::is_public;
use super::message::Refusal;
use super::target::Target;
use crate::workspace::settings::{GRANTABLE, HostName, HostRule, NetworkSettings, SecretHeader};

/// The reason of the one denial that a line in `[network]` would lift.
pub const HOST_NOT_ALLOWED: &str = "the host is not in [network] allow";

/// How the reason begins of the one denial that a person may overrule.
pub const METHOD_NOT_GRANTED: &str = "the method is not granted";

/// The terms on which a request may go ahead.
#[derive(Debug, PartialEq)]
pub struct Grant<'settings> {
    /// The rule that allows it.
    pub rule: &'settings HostRule,
    /// The folder that answers in place of a server.
    pub site: Option<&'settings Path>,
    pub secret: Option<&'settings SecretHeader>,
    pub size_mb: u8,
    pub requests_per_minute: NonZeroU32,
}

/// Judges a request. `narrowed` is the task's own list, if it has one.
pub fn judge<'settings>(
    settings: &'settings NetworkSettings,
    narrowed: Option<&[HostRule]>,
    method: &Method,
    target: &Target,
) -> Result<Grant<'settings>, Refusal> {
    let matches = |rule: &&HostRule| rule.matches(&target.host, target.port);
    let site = closest(&settings.sites, target);
    let rule = site.map(|(rule, _)| rule).or_else(|| settings.allow.iter().find(matches));
    let rule = rule.ok_or_else(|| Refusal::forbidden(HOST_NOT_ALLOWED))?;
    if narrowed.is_some_and(|rules| !rules.iter().any(|rule| matches(&rule))) {
        return Err(Refusal::forbidden("the host is not in the task's allowed_hosts"));
    }
    let own = closest(&settings.hosts, target).map(|(_, own)| own);
    let is_granted = own.is_some_and(|own| own.methods.contains(method.as_str()));
    if !is_granted && !matches!(*method, Method::GET | Method::HEAD) {
        return Err(ungranted(settings, method, target));
    }
    // A tool chooses the scheme, and must not be able to send a secret across a network in clear.
    let is_private = target.is_encrypted() || target.is_this_machine();
    Ok(Grant {
        rule,
        site: site.map(|(_, folder)| folder.as_path()),
        secret: own.and_then(|own| own.secret_header.as_ref()).filter(|_| is_private),
        size_mb: own.and_then(|own| own.size_mb).unwrap_or(settings.size_mb).get(),
        requests_per_minute: own
            .and_then(|own| own.requests_per_minute)
            .unwrap_or(settings.requests_per_minute),
    })
}

/// The line goes in the table that already applies to the host: a closer one would hide that.
fn ungranted(settings: &NetworkSettings, method: &Method, target: &Target) -> Refusal {
    if !GRANTABLE.contains(&method.as_str()) {
        return Refusal::forbidden("no setting can grant the method");
    }
    let (rule, mut methods) = match closest(&settings.hosts, target) {
        Some((rule, own)) => (rule.clone(), own.methods.clone()),
        None => (HostRule::naming(target.host.clone(), target.port), BTreeSet::new()),
    };
    methods.insert(method.to_string());
    let methods = serde_json::json!(methods);
    Refusal::forbidden(format!(
        "{METHOD_NOT_GRANTED}; to grant it, write under [network.hosts.\"{rule}\"] in evolve.toml: \
         methods = {methods}"
    ))
}

/// Whether an allowed name may lead to this address.
pub fn may_connect(allow: &BTreeSet<HostRule>, address: IpAddr, port: u16) -> bool {
    let host = HostName::Address(address.to_canonical());
    is_public(address) || allow.iter().any(|rule| rule.matches(&host, port))
}

fn closest<'table, T>(
    table: &'table BTreeMap<HostRule, T>,
    target: &Target,
) -> Option<(&'table HostRule, &'table T)> {
    let matching = table.iter().filter(|(rule, _)| rule.matches(&target.host, target.port));
    matching.max_by_key(|(rule, _)| rule.closeness())
}
