//! Where a request is going, in the one form that is judged, recorded and sent.

use std::fmt;

use hyper::header::HOST;
use hyper::http::request::Parts;
use url::Url;

use crate::http;
use crate::workspace::settings::HostName;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Target {
    /// Its host is spelt as `host` is, and it has no user, password or fragment.
    pub url: Url,
    pub host: HostName,
    pub port: u16,
}

impl Target {
    pub fn parse(text: &str) -> Option<Self> {
        let mut url = Url::parse(text).ok()?;
        let host = HostName::parse(url.host_str()?)?;
        url.set_host(Some(&host.to_string())).ok()?;
        url.set_username("").ok()?;
        url.set_password(None).ok()?;
        url.set_fragment(None);
        let port = url.port_or_known_default()?;
        matches!(url.scheme(), "http" | "https").then_some(Self { url, host, port })
    }

    /// The target of a request, made either to the proxy itself or inside a tunnel.
    pub fn of(request: &Parts, tunnel: Option<&Self>) -> Option<Self> {
        match tunnel {
            Some(tunnel) if request.uri.authority().is_none() => {
                let path = request.uri.path_and_query()?.as_str();
                let path = path.strip_prefix('/')?;
                Self::parse(&format!("{}/{path}", tunnel.origin()))
            }
            _ => Self::parse(&request.uri.to_string()),
        }
    }

    /// Whether the tunnel and every `Host` header name this same server.
    pub fn agrees_with(&self, request: &Parts, tunnel: Option<&Self>) -> bool {
        let is_same = |other: &Self| other.url.origin() == self.url.origin();
        let named = |host: &str| Self::parse(&format!("{}://{host}", self.url.scheme()));
        let mut hosts = request.headers.get_all(HOST).iter();
        tunnel.is_none_or(is_same)
            && hosts.all(|host| host.to_str().ok().and_then(named).is_some_and(|it| is_same(&it)))
    }

    pub fn origin(&self) -> String {
        self.url.origin().ascii_serialization()
    }

    pub fn is_encrypted(&self) -> bool {
        self.url.scheme() == "https"
    }

    pub fn is_this_machine(&self) -> bool {
        http::is_this_machine(&self.url)
    }
}

impl fmt::Display for Target {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.url.fmt(formatter)
    }
}
