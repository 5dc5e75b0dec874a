//! Follows one call's requests to real sites, and notes those that met a temporary fault. A later
//! answer to the same request clears it, as when the tool retries by itself.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant, SystemTime};

use hyper::StatusCode;
use hyper::header::{ACCEPT, REFERER};

use super::Egress;
use super::host_channel::HostChannel;
use super::message::{Failure, Request, Response};
use super::outages::Outages;
use super::policy::Grant;
use crate::http;
use crate::progress;
use crate::sandbox::{Retry, SiteFault, Status};
use crate::sync::locked;
use crate::text::one_line;

/// One is enough to repeat the call, so this only bounds memory.
const MOST_FAULTS: usize = 100;
/// A failed call that gave up on a request sooner than this did not fail for want of its answer.
const SHORTEST_SILENCE: Duration = Duration::from_secs(1);
/// A tool that waits less than this for a site may only be too impatient.
const FAIR_WAIT: Duration = Duration::from_secs(10);
/// A wait of this long is told to the user.
const NOTICEABLE_WAIT: Duration = Duration::from_secs(5);

#[derive(Default)]
pub struct CallFaults {
    /// By request.
    faults: Mutex<BTreeMap<String, SiteFault>>,
    /// A request that the call stopped waiting for.
    silence: Mutex<Option<(String, SiteFault)>>,
    requests: AtomicU32,
}

/// A request that a site has yet to answer. It is dropped unanswered if the tool hangs up.
struct Unanswered<'call> {
    faults: &'call CallFaults,
    outages: &'call Outages,
    request: Option<&'call Request>,
    since: Instant,
}

impl CallFaults {
    /// Makes a granted request, after any pause that its site has asked for.
    pub async fn fetch(
        &self,
        egress: &Egress,
        channel: &HostChannel,
        request: &Request,
        grant: &Grant<'_>,
    ) -> Result<Response, Failure> {
        let (outages, origin) = (&egress.outages, request.target.origin());
        while let Some(retry) = outages.pause(&origin, Instant::now()) {
            let cause = "the site has asked for a pause";
            self.note(request, fault(request, cause, retry));
            let Retry::After(left) = retry else {
                return Err(Failure::Unanswered { cause: cause.to_owned(), is_temporary: true });
            };
            let _clock_stopped = channel.pause_for_site();
            tokio::time::sleep(left).await;
        }
        let own_requests = self.requests.fetch_add(1, Ordering::Relaxed).saturating_add(1);
        let mut unanswered =
            Unanswered { faults: self, outages, request: Some(request), since: Instant::now() };
        let fetched = egress.upstream.fetch(request, grant).await;
        unanswered.request = None;

        let failed = |cause: &str, asked: Option<Duration>| {
            let retry = outages.note_failure(&origin, asked, Instant::now());
            if let Retry::After(wait) = retry
                && wait >= NOTICEABLE_WAIT
            {
                progress::note(format_args!("Waiting {} s, as {origin} asks", wait.as_secs()));
            }
            fault(request, cause, retry)
        };
        match &fetched {
            Ok(response) if is_temporary(response.status()) => {
                let cause = format!("the site answered {}", response.status().as_u16());
                let may_be_tool_error = response.status() == StatusCode::INTERNAL_SERVER_ERROR;
                let fault =
                    failed(&cause, http::retry_after(response.headers(), SystemTime::now()));
                self.note(request, SiteFault { may_be_tool_error, ..fault });
            }
            Err(Failure::Unanswered { cause, is_temporary: true }) => {
                self.note(request, failed(cause, None));
            }
            // Other calls have used up the host's rate, which this one alone would keep to.
            Err(Failure::TooFrequent(refusal))
                if own_requests <= grant.requests_per_minute.get() =>
            {
                let wait = Duration::from_mins(1) / grant.requests_per_minute.get() * own_requests;
                self.note(request, fault(request, &refusal.reason, Retry::After(wait)));
            }
            Ok(_) => {
                outages.note_answer(&origin, Instant::now());
                locked(&self.silence).take_if(|(silent, _)| *silent == name(request));
                locked(&self.faults).remove(&name(request));
            }
            Err(_) => drop(locked(&self.faults).remove(&name(request))),
        }
        fetched
    }

    /// The fault that says most about a call that ended with `status`, if it met any.
    pub fn worst(&self, status: Status) -> Option<SiteFault> {
        let silence = locked(&self.silence).clone().filter(|_| status != Status::Ok);
        let faults = locked(&self.faults);
        let all = faults.values().cloned().chain(silence.map(|(_, fault)| fault));
        all.max_by_key(|fault| (!fault.may_be_tool_error, fault.retry))
    }

    fn note(&self, request: &Request, fault: SiteFault) {
        let mut faults = locked(&self.faults);
        if !is_decoration(request) && faults.len() < MOST_FAULTS {
            faults.insert(name(request), fault);
        }
    }
}

impl Drop for Unanswered<'_> {
    fn drop(&mut self) {
        // A page's scripts leave requests open on purpose.
        let request = self.request.filter(|request| !request.headers.contains_key(REFERER));
        if let Some(request) = request.filter(|_| self.since.elapsed() >= SHORTEST_SILENCE) {
            let (origin, now) = (request.target.origin(), Instant::now());
            let retry = self.outages.note_silence(&origin, self.since, now);
            let fault = SiteFault {
                may_be_tool_error: now - self.since < FAIR_WAIT,
                ..fault(request, "the site did not answer in time", retry)
            };
            *locked(&self.faults.silence) = Some((name(request), fault));
        }
    }
}

/// With 520 to 524, Cloudflare says that the site behind it has failed.
fn is_temporary(status: StatusCode) -> bool {
    matches!(status.as_u16(), 408 | 429 | 500 | 502..=504 | 520..=524)
}

/// Whether a browser wants this for the looks of a page, which reads the same without it.
fn is_decoration(request: &Request) -> bool {
    let header = |name: &str| request.headers.get(name).and_then(|value| value.to_str().ok());
    let is_picture_or_style =
        |accepted: &str| accepted.starts_with("image/") || accepted.starts_with("text/css");
    request.headers.contains_key(REFERER)
        && (header(ACCEPT.as_str()).is_some_and(is_picture_or_style)
            || matches!(header("sec-fetch-dest"), Some("font" | "audio" | "video")))
}

fn name(request: &Request) -> String {
    format!("{} {}", request.method, request.target)
}

fn fault(request: &Request, cause: &str, retry: Retry) -> SiteFault {
    let request = one_line(&name(request), 300);
    SiteFault { request, cause: cause.to_owned(), retry, may_be_tool_error: false, hint: None }
}
