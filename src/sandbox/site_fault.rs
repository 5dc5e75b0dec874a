//! A fault of a site that may pass, such as a 503, a 429 or a dropped connection. The proxy sees
//! it whatever the tool makes of it, so it is never mistaken for the tool's own failure.

use std::fmt;
use std::time::Duration;

use crate::error::Error;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SiteFault {
    /// Such as `GET https://shop.example/1`.
    pub request: String,
    /// Such as `the site answered 503`.
    pub cause: String,
    pub retry: Retry,
    /// A 500 may be the answer to a bad request, and a short silence the tool's impatience. If
    /// such a fault outlasts the retries while the site is up, it is the tool's.
    pub may_be_tool_error: bool,
    /// What to do, if waiting for the site will not help.
    pub hint: Option<String>,
}

/// When to try again, from soonest to latest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Retry {
    /// The site named no time.
    Soon,
    After(Duration),
    /// It has been down for long, or asks for a long wait: not in this command.
    Later,
}

impl SiteFault {
    /// A browser that cannot be built stops the same work as a site that is down.
    pub(super) fn of_browser(error: &Error) -> Self {
        Self {
            request: "the browser".to_owned(),
            cause: error.message.clone(),
            retry: Retry::Later,
            may_be_tool_error: false,
            hint: error.hint.clone(),
        }
    }

    /// For work that cannot go on without the site.
    pub fn error(&self) -> Error {
        Error::web(self.to_string()).hint(self.hint.as_deref().unwrap_or(
            "run the command again when the site is back; if that address is gone for good, \
             remove its task, or its host from [network] allow",
        ))
    }
}

impl fmt::Display for SiteFault {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} is unavailable: {}", self.request, self.cause)
    }
}
