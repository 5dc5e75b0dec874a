//! One family's calls to the model: keyed, counted, and never paid for twice.

use std::collections::BTreeMap;
use std::ops::AddAssign;
use std::sync::{Mutex, MutexGuard, PoisonError};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::session::Halt;
use crate::capability::Asked;
use crate::error::{Error, Result};
use crate::history::History;
use crate::model::{CallKey, Finish, Message, Models, Reply, Request, Role, json_in};
use crate::text::one_line;

/// Replies that one question may take before the model counts as answering nonsense.
const TRIES: u32 = 3;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Spend {
    pub model_calls: usize,
    pub tokens: u64,
}

/// What a call is about. With the family and the attempt, it is the key of a recording.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Topic {
    pub role: Role,
    pub tool: Option<String>,
    pub examples: String,
}

pub struct Counsel<'run> {
    models: &'run Models,
    history: &'run History,
    family: String,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    attempts: BTreeMap<Topic, u32>,
    /// The judge is asked once about an output, so that it cannot change its mind.
    verdicts: BTreeMap<Topic, bool>,
    spend: Spend,
}

impl<'run> Counsel<'run> {
    pub fn new(models: &'run Models, history: &'run History, family: &str) -> Self {
        Self { models, history, family: family.to_owned(), state: Mutex::default() }
    }

    pub fn spend(&self) -> Spend {
        self.state().spend
    }

    /// Ends the family's evolution: a later one asks afresh.
    pub fn close(&self) -> Result<()> {
        if self.state().attempts.is_empty() {
            return Ok(());
        }
        self.history.close_replies(&self.family)
    }

    /// Asks once. A reply that a stopped run already paid for is used again.
    pub async fn ask(&self, topic: &Topic, request: &Request) -> Result<Reply> {
        let key = self.next_key(topic);
        let model = self.models.source_name(topic.role);
        if !self.models.is_replay()
            && let Some(reply) = self.history.resumable_reply(&key, &model)?
        {
            self.models.record(&key, &reply)?;
            return Ok(reply);
        }
        let reply = self.models.complete(&key, request).await;
        let reply = reply.map_err(|error| error.at(format_args!("family `{}`", self.family)))?;
        self.history.record_reply(&key, &model, &reply)?;
        self.state().spend += Spend { model_calls: 1, tokens: reply.usage.total() };
        Ok(reply)
    }

    /// Asks for JSON until `accept` takes it, telling the model each time what was wrong.
    pub(super) async fn ask_for<Said: DeserializeOwned, Accepted>(
        &self,
        topic: &Topic,
        mut request: Request,
        accept: impl Fn(Said) -> Result<Accepted, String>,
    ) -> Result<Accepted, Halt> {
        let mut problem = String::new();
        for _ in 0..TRIES {
            let reply = self.ask(topic, &request).await?;
            let said = whole_text(&reply).and_then(json_in).and_then(|value| {
                serde_json::from_value(value).map_err(|cause| format!("wrong shape: {cause}"))
            });
            problem = match said.and_then(&accept) {
                Ok(accepted) => return Ok(accepted),
                Err(problem) => problem,
            };
            let correction = format!("That cannot be used: {problem}\nSend the whole JSON again.");
            request.messages.extend([Message::assistant(&reply), Message::user(correction)]);
        }
        Err(self.nonsense(topic.role, TRIES, &problem))
    }

    pub(super) fn nonsense(&self, role: Role, tries: u32, problem: &str) -> Halt {
        // A later command must ask again, not resume from these replies.
        if let Err(error) = self.close() {
            return Halt::Fault(error);
        }
        let (family, problem) = (&self.family, one_line(problem, 300));
        let message = format!(
            "family `{family}`: the {role} gave no usable reply in {tries} tries: {problem}"
        );
        let hint = "run again, or choose a more capable model with --model";
        Halt::Nonsense(Error::work(message).hint(hint))
    }

    pub(super) fn verdict(&self, topic: &Topic) -> Option<bool> {
        self.state().verdicts.get(topic).copied()
    }

    pub(super) fn keep_verdict(&self, topic: Topic, verdict: bool) {
        self.state().verdicts.insert(topic, verdict);
    }

    fn next_key(&self, topic: &Topic) -> CallKey {
        let mut state = self.state();
        let attempt = state.attempts.entry(topic.clone()).or_default();
        *attempt += 1;
        CallKey {
            family: self.family.clone(),
            role: topic.role,
            tool: topic.tool.clone(),
            attempt: *attempt,
            examples: topic.examples.clone(),
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The reply's text, unless it stops short. Truncated code is never run.
pub fn whole_text(reply: &Reply) -> Result<&str, String> {
    match reply.finish {
        Finish::Truncated => {
            Err("the reply was cut off at the output limit; be briefer".to_owned())
        }
        Finish::Refused => Err("the model refused to answer".to_owned()),
        Finish::Complete => Ok(&reply.text),
    }
}

impl From<Asked> for Spend {
    fn from(Asked { calls, tokens }: Asked) -> Self {
        Self { model_calls: calls, tokens }
    }
}

impl AddAssign for Spend {
    fn add_assign(&mut self, other: Self) {
        self.model_calls += other.model_calls;
        self.tokens = self.tokens.saturating_add(other.tokens);
    }
}
