//! One call's use of the network: each request is judged, answered and put on record here.

use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use bytes::Bytes;
use http_body_util::BodyExt;
use hyper::body::Incoming;
use hyper::header::UPGRADE;
use hyper::http::request::Parts;
use hyper::{Method, StatusCode};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio_util::sync::CancellationToken;

use super::audit::{Audit, Entry};
use super::authority::Authority;
use super::call_faults::CallFaults;
use super::host_channel::{self, HostChannel};
use super::message::{self, Failure, Refusal, Request, Response};
use super::policy::{self, Grant, METHOD_NOT_GRANTED};
use super::recording::{NOT_RECORDED, Recording};
use super::target::Target;
use super::{Egress, site};
use crate::error::{Error, Fault};
use crate::sandbox::{Decision, Job, Outcome, Status, Traffic};
use crate::sync::locked;
use crate::workspace::settings::HostRule;

/// Bodies are held whole, so this and `size_mb` bound the host's memory for one call.
const REQUESTS_AT_ONCE: usize = 16;

/// For the body of a request in a replay, to which no setting applies.
const REPLAYED_SIZE_MB: u8 = 16;

const CAPABILITY_SIZE_MB: u8 = 4;

pub struct CallNetwork {
    egress: Arc<Egress>,
    narrowed: Option<Vec<HostRule>>,
    mode: Mode,
    audit: Audit,
    site_faults: CallFaults,
    /// The first thing that the host lacked.
    host_error: OnceLock<Error>,
    channel: HostChannel,
    places: Arc<Semaphore>,
}

enum Mode {
    Live,
    Record(Mutex<Recording>),
    Replay(Mutex<Recording>),
}

impl CallNetwork {
    /// The error says what is wrong with the job.
    pub fn new(egress: &Arc<Egress>, job: &Job) -> Result<Self, String> {
        let rules = |hosts: &Vec<String>| hosts.iter().map(|host| host.parse()).collect();
        Ok(Self {
            egress: Arc::clone(egress),
            narrowed: job.allowed_hosts.as_ref().map(rules).transpose()?,
            mode: match &job.traffic {
                Traffic::Live => Mode::Live,
                Traffic::Record => Mode::Record(Mutex::default()),
                Traffic::Replay(file) => Mode::Replay(Recording::parse(file)?.into()),
            },
            audit: Audit::new(job.events.clone()),
            site_faults: CallFaults::default(),
            host_error: OnceLock::new(),
            channel: HostChannel::new(job.host_requests.clone()),
            places: Arc::new(Semaphore::new(REQUESTS_AT_ONCE)),
        })
    }

    /// Why the call has no outcome, whatever the tool made of its answers.
    pub fn host_error(&self) -> Option<Error> {
        self.host_error.get().map(|error| Error { fault: Fault::Environment, ..error.clone() })
    }

    /// Adds what the call did on the network to its outcome.
    pub fn conclude(&self, outcome: &mut Outcome) {
        outcome.events.extend(self.audit.take());
        outcome.site_fault = self.site_faults.worst(outcome.status);
        let missed = outcome.denials().find(|event| event.reason == NOT_RECORDED);
        let missed = missed.map(|event| format!("{} {}", event.operation, event.target));
        if let (Some(error), Some(request)) = (&mut outcome.error, missed) {
            *error = format!("{}\n\n{request}: {NOT_RECORDED}", error.trim_end());
        }
        if let Mode::Record(recording) = &self.mode {
            match locked(recording).render() {
                Ok(file) => outcome.traffic = file,
                Err(problem) => (outcome.status, outcome.error) = (Status::Limit, Some(problem)),
            }
        }
    }

    /// The time that is not the call's own: it waited for a person, a capability or a site's pause.
    pub fn waited(&self) -> Duration {
        self.channel.waited()
    }

    /// Records that a connection was closed with nothing, or not everything, read from it.
    pub fn deny_flood(&self) {
        self.deny("request", "(unread)", "the call sent more than the proxy could keep up with");
    }

    pub(super) fn authority(&self) -> &Authority {
        &self.egress.authority
    }

    /// Records something that never became a request.
    pub(super) fn deny(&self, operation: &str, target: &str, reason: &str) {
        self.audit.record(Decision::Denied, operation, target, reason);
    }

    pub(super) async fn answer(
        &self,
        request: hyper::Request<Incoming>,
        tunnel: Option<&Target>,
        hung_up: &CancellationToken,
    ) -> Response {
        let (head, mut body) = request.into_parts();
        let target = Target::of(&head, tunnel);
        let named = target.as_ref().map_or_else(|| head.uri.to_string(), Target::to_string);
        let mut entry = Entry::new(&self.audit, head.method.as_str(), named);
        let answer = match well_formed(head, target, tunnel) {
            Ok(request) => tokio::select! {
                // The exchange comes first, and judges the request before it waits for anything.
                biased;
                answer = self.exchange(request, &mut body, &mut entry) => answer,
                () = hung_up.cancelled() => Ok(Response::default()),
            },
            Err(refusal) => Err(refusal),
        };
        let response = answer.unwrap_or_else(|refusal| {
            entry.deny(refusal.reason.clone());
            refusal.response()
        });
        drop(entry);
        // A client that is still sending would see a broken connection, and not the answer.
        while let Some(Ok(_)) = body.frame().await {}
        response
    }

    async fn exchange(
        &self,
        mut request: Request,
        body: &mut Incoming,
        entry: &mut Entry<'_>,
    ) -> Result<Response, Refusal> {
        if let Mode::Replay(recording) = &self.mode {
            let place = self.receive(&mut request, body, REPLAYED_SIZE_MB).await?;
            entry.allow("replayed".to_owned());
            return Ok(holding(locked(recording).replay(&request)?, place));
        }
        let mut place = None;
        let answer = async {
            if let Some(name) = host_channel::capability_of(&request).map(str::to_owned) {
                place = self.receive(&mut request, body, CAPABILITY_SIZE_MB).await?;
                entry.allow("a capability of the host".to_owned());
                return self.channel.call(&name, &request).await;
            }
            let grant = self.judge(&request, entry).await?;
            place = self.receive(&mut request, body, grant.size_mb).await?;
            self.fetch(&request, &grant, entry).await
        };
        let answer = answer.await;
        if let Mode::Record(recording) = &self.mode {
            locked(recording).add(&request, &answer);
        }
        Ok(holding(answer?, place))
    }

    /// The settings decide, except that a person may approve a method that they do not grant.
    async fn judge(&self, request: &Request, entry: &mut Entry<'_>) -> Result<Grant<'_>, Refusal> {
        let settings = &self.egress.workspace.settings.network;
        let judge =
            |method| policy::judge(settings, self.narrowed.as_deref(), method, &request.target);
        match judge(&request.method) {
            Err(refusal) if refusal.reason.starts_with(METHOD_NOT_GRANTED) => {
                entry.deny(refusal.reason.clone());
                if !self.channel.approves(request).await {
                    return Err(refusal);
                }
                entry.is_approved = true;
                judge(&Method::GET)
            }
            verdict => verdict,
        }
    }

    /// Waits for a place, and then reads the request's body.
    async fn receive(
        &self,
        request: &mut Request,
        body: &mut Incoming,
        size_mb: u8,
    ) -> Result<Option<OwnedSemaphorePermit>, Refusal> {
        let place = Arc::clone(&self.places).acquire_owned().await.ok();
        let broken = |_| Refusal::new(StatusCode::BAD_REQUEST, "the request was cut short");
        let whole = message::read_body(body, size_mb).await.map_err(broken)?;
        request.body = whole.ok_or_else(|| message::too_large("request", size_mb))?;
        Ok(place)
    }

    /// Chooses who answers a request that was granted. Whatever else may answer belongs here.
    async fn fetch(
        &self,
        request: &Request,
        grant: &Grant<'_>,
        entry: &mut Entry<'_>,
    ) -> Result<Response, Refusal> {
        let list = if grant.site.is_some() { "sites" } else { "allow" };
        let reason = format!("{} is in [network] {list}", grant.rule);
        entry.allow(reason.clone());
        let fetched = match grant.site {
            Some(folder) => {
                site::serve(&self.egress.workspace, folder, request, grant.size_mb).await
            }
            None => self.site_faults.fetch(&self.egress, &self.channel, request, grant).await,
        };
        let cause = match fetched {
            Ok(response) => return Ok(response),
            Err(Failure::Refused(refusal) | Failure::TooFrequent(refusal)) => return Err(refusal),
            Err(Failure::Unanswered { cause, .. }) => cause,
            Err(Failure::Unprepared(error)) => {
                self.host_error.get_or_init(|| error.clone().at(request.target.origin()));
                error.message
            }
        };
        entry.allow(format!("{reason}, but {cause}"));
        Ok(message::explanation(StatusCode::BAD_GATEWAY, &format!("No answer for evolve: {cause}")))
    }
}

/// The request without its body, unless it is of a kind that no setting can allow.
fn well_formed(
    head: Parts,
    target: Option<Target>,
    tunnel: Option<&Target>,
) -> Result<Request, Refusal> {
    let target = target.ok_or_else(|| Refusal::forbidden("it is not an http or https URL"))?;
    if !target.agrees_with(&head, tunnel) {
        return Err(Refusal::forbidden("the request names more than one host"));
    }
    if head.headers.contains_key(UPGRADE) {
        return Err(Refusal::forbidden("upgrades, such as to a WebSocket, are not allowed"));
    }
    Ok(Request {
        method: head.method,
        target,
        headers: message::without_connection_headers(head.headers),
        body: Bytes::new(),
    })
}

/// Makes a response keep its place until the last of its body has been sent.
fn holding(response: Response, place: Option<OwnedSemaphorePermit>) -> Response {
    response.map(|body| Bytes::from_owner(Held { body, _place: place }))
}

struct Held {
    body: Bytes,
    _place: Option<OwnedSemaphorePermit>,
}

impl AsRef<[u8]> for Held {
    fn as_ref(&self) -> &[u8] {
        &self.body
    }
}
