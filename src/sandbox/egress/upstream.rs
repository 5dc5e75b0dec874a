//! Makes a granted request to the real server. Only this file looks names up or connects.

use std::collections::{BTreeSet, HashMap};
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use hyper::header::{ACCEPT_ENCODING, CONTENT_LENGTH, HeaderValue};
use hyper::{Method, StatusCode};
use hyper_util::client::proxy::matcher::{Intercept, Matcher};
use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use reqwest::{Client, Proxy};

use super::message::{self, Failure, Refusal, Request, Response};
use super::policy::{Grant, may_connect};
use super::rate::Pace;
use super::secret::Secret;
use super::target::Target;
use crate::http;
use crate::sync::locked;
use crate::workspace::Workspace;
use crate::workspace::settings::{HostName, HostRule};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(20);

pub struct Upstream {
    workspace: Workspace,
    allow: Arc<BTreeSet<HostRule>>,
    /// The host's own proxy settings.
    proxies: OnceLock<Matcher>,
    clients: Mutex<HashMap<Route, Client>>,
    paces: Mutex<HashMap<HostName, Pace>>,
}

/// What a client is made for. Its resolver is not told the port, and so has to know it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Route {
    port: u16,
    is_encrypted: bool,
    is_proxied: bool,
}

impl Upstream {
    pub fn new(workspace: &Workspace) -> Self {
        Self {
            workspace: workspace.clone(),
            allow: Arc::new(workspace.settings.network.allow.clone()),
            proxies: OnceLock::new(),
            clients: Mutex::default(),
            paces: Mutex::default(),
        }
    }

    pub async fn fetch(&self, request: &Request, grant: &Grant<'_>) -> Result<Response, Failure> {
        let secret = grant.secret.map(|header| Secret::read(header, &self.workspace));
        let secret = secret.transpose().map_err(Failure::Unprepared)?;
        self.wait_for_rate(&request.target, grant).await.map_err(Failure::TooFrequent)?;

        let mut headers = request.headers.clone();
        headers.remove(CONTENT_LENGTH);
        // Only a plain body can be measured, redacted and recorded as text.
        headers.insert(ACCEPT_ENCODING, HeaderValue::from_static("identity"));
        if let Some(secret) = &secret {
            secret.add_to(&mut headers);
        }
        let client = self.client(&request.target)?;
        let mut outgoing = client.request(request.method.clone(), request.target.url.clone());
        if request.headers.contains_key(CONTENT_LENGTH) || !request.body.is_empty() {
            headers.insert(CONTENT_LENGTH, request.body.len().into());
            outgoing = outgoing.body(request.body.clone());
        }
        let incoming = outgoing.headers(headers).send().await?;

        let (head, mut body) = hyper::Response::from(incoming).into_parts();
        let body = message::read_body(&mut body, grant.size_mb).await?;
        let body = body.ok_or_else(|| message::too_large("response", grant.size_mb))?;
        let mut response = Response::new(body);
        *response.status_mut() = head.status;
        *response.headers_mut() = message::without_connection_headers(head.headers);
        if request.method != Method::HEAD {
            response.headers_mut().remove(CONTENT_LENGTH);
        }
        if let Some(secret) = &secret {
            secret.redact(&mut response)?;
        }
        Ok(response)
    }

    async fn wait_for_rate(&self, target: &Target, grant: &Grant<'_>) -> Result<(), Refusal> {
        let most = grant.requests_per_minute;
        let host = target.host.clone();
        let wait = locked(&self.paces).entry(host).or_default().book(most, Instant::now());
        let wait = wait.ok_or_else(|| {
            let reason =
                format!("more than {most} requests a minute (network.requests_per_minute)");
            Refusal::new(StatusCode::TOO_MANY_REQUESTS, reason)
        })?;
        if !wait.is_zero() {
            tokio::time::sleep(wait).await;
        }
        Ok(())
    }

    fn client(&self, target: &Target) -> reqwest::Result<Client> {
        let proxy = self.proxy_for(target);
        let route = Route {
            port: target.port,
            is_encrypted: target.is_encrypted(),
            is_proxied: proxy.is_some(),
        };
        let mut clients = locked(&self.clients);
        if let Some(client) = clients.get(&route) {
            return Ok(client.clone());
        }
        // The tool's own client follows a redirect, with a new request that is judged like any
        // other.
        let mut builder = http::builder().connect_timeout(CONNECT_TIMEOUT).no_proxy();
        if let Some(proxy) = proxy {
            let mut through = Proxy::all(proxy.uri().to_string())?;
            if let Some(credentials) = proxy.basic_auth() {
                through = through.custom_http_auth(credentials.clone());
            }
            builder = builder.proxy(through);
        } else {
            let (allow, port) = (Arc::clone(&self.allow), route.port);
            builder = builder.dns_resolver(CheckingResolver { allow, port });
            if !route.is_encrypted {
                // Plain HTTP must work on a machine that has no root certificates.
                builder = builder.tls_certs_only([]);
            }
        }
        let client = builder.build()?;
        clients.insert(route, client.clone());
        Ok(client)
    }

    fn proxy_for(&self, target: &Target) -> Option<Intercept> {
        if target.is_this_machine() {
            return None;
        }
        let proxies = self.proxies.get_or_init(Matcher::from_system);
        proxies.intercept(&target.origin().parse().ok()?)
    }
}

/// The client connects to what this returns, so no second look-up can change the answer.
struct CheckingResolver {
    allow: Arc<BTreeSet<HostRule>>,
    port: u16,
}

#[derive(Debug, thiserror::Error)]
#[error("the name leads to an address that is not public, and is not in [network] allow")]
struct NotPublic;

impl Resolve for CheckingResolver {
    fn resolve(&self, name: Name) -> Resolving {
        let (allow, port) = (Arc::clone(&self.allow), self.port);
        Box::pin(async move {
            let found = tokio::net::lookup_host((name.as_str(), port)).await?;
            let is_allowed = |address: &IpAddr| may_connect(&allow, *address, port);
            let kept: Vec<SocketAddr> = found.filter(|found| is_allowed(&found.ip())).collect();
            if kept.is_empty() {
                return Err(NotPublic.into());
            }
            Ok(Box::new(kept.into_iter()) as Addrs)
        })
    }
}

impl From<reqwest::Error> for Failure {
    fn from(error: reqwest::Error) -> Self {
        let cause = http::root_cause(&error);
        let text = cause.to_string();
        if cause.is::<NotPublic>() {
            Refusal::forbidden(text).into()
        } else if text.starts_with("invalid peer certificate") {
            let reason = format!("the server cannot be verified: {text}");
            Refusal::new(StatusCode::BAD_GATEWAY, reason).into()
        } else {
            let is_unknown_name =
                text.starts_with("failed to lookup address") && !text.contains("Temporary");
            let is_other_protocol = cause.is::<rustls::Error>()
                || cause.downcast_ref().is_some_and(hyper::Error::is_parse)
                || cause.downcast_ref::<io::Error>().map(io::Error::kind)
                    == Some(io::ErrorKind::InvalidData);
            Self::Unanswered {
                cause: format!("the request failed: {text}"),
                is_temporary: !is_unknown_name && !is_other_protocol,
            }
        }
    }
}
