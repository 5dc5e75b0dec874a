//! A rule that names hosts, and the one spelling of a host that rules and requests are compared in.

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use url::Host;

const LONGEST_NAME: usize = 253;
const WEB_PORTS: [u16; 2] = [80, 443];

/// A host in canonical form: a lower-case ASCII name without a final dot, or an address.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum HostName {
    Name(String),
    Address(IpAddr),
}

impl HostName {
    /// Reads a host as browsers do, so `0x7f.1` and `[::ffff:127.0.0.1]` are both `127.0.0.1`.
    pub fn parse(text: &str) -> Option<Self> {
        let name = match Host::parse(text).ok()? {
            Host::Ipv4(address) => return Some(Self::Address(address.into())),
            Host::Ipv6(address) => return Some(Self::Address(address.to_canonical())),
            Host::Domain(name) => name,
        };
        let name = name.strip_suffix('.').unwrap_or(&name);
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_');
        let is_label = |label: &str| !label.is_empty() && label.bytes().all(is_plain);
        (name.len() <= LONGEST_NAME && name.split('.').all(is_label))
            .then(|| Self::Name(name.to_owned()))
    }
}

impl fmt::Display for HostName {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Name(name) => formatter.write_str(name),
            Self::Address(IpAddr::V4(address)) => write!(formatter, "{address}"),
            Self::Address(IpAddr::V6(address)) => write!(formatter, "[{address}]"),
        }
    }
}

/// `shop.example`, `*.cdn.example` or `127.0.0.1:8123`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[serde(try_from = "String", into = "String")]
pub struct HostRule {
    host: HostName,
    /// It stands for the names below `host`, and not for `host` itself.
    is_wildcard: bool,
    /// `None` is 80 and 443.
    port: Option<u16>,
}

impl HostRule {
    /// The rule that a user would write to allow this host and port.
    pub fn naming(host: HostName, port: u16) -> Self {
        Self { host, is_wildcard: false, port: Some(port).filter(|port| !WEB_PORTS.contains(port)) }
    }

    pub fn matches(&self, host: &HostName, port: u16) -> bool {
        let has_port = (self.port).map_or(WEB_PORTS.contains(&port), |own| own == port);
        has_port
            && match (&self.host, host) {
                (HostName::Name(parent), HostName::Name(name)) if self.is_wildcard => {
                    name.strip_suffix(parent).is_some_and(|below| below.ends_with('.'))
                }
                (own, host) => own == host,
            }
    }

    /// Of the rules that match one host, the one that names it most closely is the greatest.
    pub fn closeness(&self) -> impl Ord + use<> {
        (self.host.to_string().len(), self.port.is_some())
    }
}

impl FromStr for HostRule {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let read = || {
            let below = text.strip_prefix("*.");
            let rest = below.unwrap_or(text);
            let (host, port) = match rest.rsplit_once(':') {
                Some((host, port)) if !rest.ends_with(']') => (host, Some(port.parse().ok()?)),
                _ => (rest, None),
            };
            let (host, is_wildcard) = (HostName::parse(host)?, below.is_some());
            let is_sound = port != Some(0) && (!is_wildcard || matches!(host, HostName::Name(_)));
            is_sound.then_some(Self { host, is_wildcard, port })
        };
        read().ok_or_else(|| {
            let text = crate::text::one_line(text, 80);
            format!(
                "{text:?} is not a host; write it like \"shop.example\", \"*.cdn.example\", \
                 \"127.0.0.1:8123\" or \"[::1]:8123\""
            )
        })
    }
}

impl TryFrom<String> for HostRule {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<HostRule> for String {
    fn from(rule: HostRule) -> Self {
        rule.to_string()
    }
}

impl fmt::Display for HostRule {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let wildcard = if self.is_wildcard { "*." } else { "" };
        write!(formatter, "{wildcard}{}", self.host)?;
        (self.port).map_or(Ok(()), |port| write!(formatter, ":{port}"))
    }
}
