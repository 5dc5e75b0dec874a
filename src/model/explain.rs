//! A failure in words for the user. No error leaves here with the key in it.

use super::endpoint::Endpoint;
use super::failure::{Cause, Failure};
use crate::error::Error;
use crate::text::one_line;

impl Endpoint {
    pub fn explain(&self, failure: &Failure, retried: u8) -> Error {
        let (what, hint) = match failure.cause {
            Cause::Unreachable => {
                ("cannot be reached", "start the server, or correct the base URL")
            }
            Cause::Timeout => ("did not answer in time", "raise `timeout_seconds` under [model]"),
            Cause::Transient => ("failed", "try again later, or raise `retries` under [model]"),
            Cause::Key => ("refused access", &*self.key_hint()),
            Cause::NoKey => ("needs a key", &*self.key_hint()),
            Cause::BadCall => (
                "wrote a tool call that its server cannot read",
                "try again, or choose a more capable model",
            ),
            Cause::Quota => {
                ("has no quota left", "add credit or wait for the quota, then run again")
            }
            Cause::NotFound => (
                "was not found",
                "check the model's name, and the base URL, which usually ends in /v1",
            ),
            Cause::Overflow => (
                "cannot take so long a request",
                "raise the server's context size, or lower `excerpt_bytes` under [run]",
            ),
            Cause::Redirect => (
                "redirects elsewhere",
                "redirects are not followed; make the final address the base URL",
            ),
            Cause::NotAnApi => {
                ("did not answer as a model", "check the base URL, which usually ends in /v1")
            }
            Cause::Rejected => {
                ("rejected the request", "check the model's name and the settings under [model]")
            }
        };
        let (name, address) = (&self.name, self.address());
        let tries = match retried {
            0 => String::new(),
            _ => format!(" ({} tries)", u16::from(retried) + 1),
        };
        let detail = self.printable(&failure.detail);
        Error::environment(format!("{name} at {address} {what}{tries}: {detail}")).hint(hint)
    }

    fn key_hint(&self) -> String {
        match (&self.key_variable, &self.key) {
            (Some(variable), Some(_)) => format!("check the key in {variable}"),
            (Some(variable), None) => {
                format!("no key was sent; put one in {variable}, in the environment or in .env")
            }
            (None, _) => {
                "no key was sent; name its variable as `api_key_env` under [model]".to_owned()
            }
        }
    }

    /// A server's words, fit for a terminal. The key goes first: a cut could leave half of it.
    pub fn printable(&self, text: &str) -> String {
        let scrubbed = self.key.as_ref().map(|key| key.scrub(text));
        one_line(&scrubbed.as_deref().unwrap_or(text).replace(char::is_control, " "), 400)
    }
}
