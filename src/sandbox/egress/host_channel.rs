//! Passes a call's requests for the host to its caller, and stops the call's clock while a person
//! or a service takes its time.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use hyper::{Method, StatusCode};
use tokio::sync::oneshot;

use super::message::{self, Refusal, Request, Response};
use crate::sandbox::{CAPABILITY_ADDRESS, HostRequest, HostRequests};
use crate::sync::locked;

/// Later requests are on the call's own time and reach no capability, so that every call ends.
const MOST_HOST_REQUESTS: usize = 100;

pub struct HostChannel {
    host_requests: Option<HostRequests>,
    clock: Mutex<Clock>,
}

#[derive(Default)]
struct Clock {
    host_requests: usize,
    site_pauses: usize,
    pending: usize,
    stopped_at: Option<Instant>,
    stopped_for: Duration,
}

/// Keeps the clock stopped until it is dropped.
pub struct Pause<'channel>(&'channel Mutex<Clock>);

/// The capability that a request is for, if it is for one.
pub fn capability_of(request: &Request) -> Option<&str> {
    request.target.url.as_str().strip_prefix(CAPABILITY_ADDRESS)
}

impl HostChannel {
    pub fn new(host_requests: Option<HostRequests>) -> Self {
        let clock = Mutex::default();
        Self { host_requests, clock }
    }

    /// How long the call has waited for answers so far.
    pub fn waited(&self) -> Duration {
        let clock = locked(&self.clock);
        clock.stopped_for + clock.stopped_at.map_or(Duration::ZERO, |at| at.elapsed())
    }

    pub async fn approves(&self, request: &Request) -> bool {
        let _pause = self.pause();
        let question = |answer| HostRequest::Method {
            method: request.method.to_string(),
            origin: request.target.origin(),
            url: request.target.to_string(),
            answer,
        };
        self.ask(question).await.unwrap_or(false)
    }

    pub async fn call(&self, name: &str, request: &Request) -> Result<Response, Refusal> {
        let arguments = serde_json::from_slice(&request.body).ok();
        let arguments = arguments.filter(|_| request.method == Method::POST);
        let malformed = "a capability takes a POST of its arguments, as a JSON object";
        let arguments = arguments.ok_or(Refusal::new(StatusCode::BAD_REQUEST, malformed))?;
        let _pause = self.pause().ok_or_else(|| {
            Refusal::forbidden(format!("a call may use capabilities {MOST_HOST_REQUESTS} times"))
        })?;
        let question =
            |answer| HostRequest::Capability { name: name.to_owned(), arguments, answer };
        let outcome = self.ask(question).await;
        let outcome =
            outcome.ok_or_else(|| Refusal::forbidden("the capability is not available"))?;
        if let Some(denial) = outcome.denials().next() {
            return Err(Refusal::forbidden(&denial.reason));
        }
        Ok(match &outcome.error {
            None => message::content("application/json", outcome.output.to_string().into()),
            Some(error) => message::explanation(StatusCode::UNPROCESSABLE_ENTITY, error),
        })
    }

    async fn ask<Answer>(
        &self,
        request: impl FnOnce(oneshot::Sender<Answer>) -> HostRequest,
    ) -> Option<Answer> {
        let (answer, answered) = oneshot::channel();
        self.host_requests.as_ref()?.send(request(answer)).await.ok()?;
        answered.await.ok()
    }

    /// Stops the call's clock while it waits as a site has asked, unless that happens too often.
    pub fn pause_for_site(&self) -> Option<Pause<'_>> {
        self.stop_clock(|clock| &mut clock.site_pauses)
    }

    fn pause(&self) -> Option<Pause<'_>> {
        self.stop_clock(|clock| &mut clock.host_requests)
    }

    fn stop_clock(&self, count: fn(&mut Clock) -> &mut usize) -> Option<Pause<'_>> {
        let mut clock = locked(&self.clock);
        *count(&mut clock) += 1;
        (*count(&mut clock) <= MOST_HOST_REQUESTS).then(|| {
            clock.pending += 1;
            clock.stopped_at.get_or_insert_with(Instant::now);
            Pause(&self.clock)
        })
    }
}

impl Drop for Pause<'_> {
    fn drop(&mut self) {
        let mut clock = locked(self.0);
        clock.pending -= 1;
        if clock.pending == 0
            && let Some(at) = clock.stopped_at.take()
        {
            clock.stopped_for += at.elapsed();
        }
    }
}
