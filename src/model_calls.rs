//! The model calls of one family or one command: keyed, counted, and never paid for twice.

use std::collections::BTreeMap;
use std::ops::AddAssign;
use std::sync::{Mutex, MutexGuard};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::capability::Asked;
use crate::error::{Error, Result};
use crate::history::History;
use crate::model::{CallKey, Finish, Message, Models, Reply, Request, Role, json_in};
use crate::sync::locked;
use crate::text::one_line;
use crate::workspace::settings::Effort;

/// Replies that one question may take before the model counts as unusable.
const TRIES: u32 = 3;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Spend {
    pub model_calls: usize,
    pub tokens: u64,
}

/// What a call is about. With the family and the attempt, it is the key of a recording.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct CallPurpose {
    pub role: Role,
    pub tool: Option<String>,
    pub examples: String,
}

pub struct ModelCalls<'run> {
    models: &'run Models,
    history: &'run History,
    family: String,
    effort: Effort,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    attempts: BTreeMap<CallPurpose, u32>,
    /// The judge is asked once about an output, so that it cannot change its mind.
    judgements: BTreeMap<CallPurpose, bool>,
    spend: Spend,
    /// Of the replies that a stopped run paid for.
    resumed_tokens: u64,
}

impl<'run> ModelCalls<'run> {
    pub fn new(models: &'run Models, history: &'run History, family: &str) -> Self {
        let (family, state) = (family.to_owned(), Mutex::default());
        Self { models, history, family, effort: Effort::Quick, state }
    }

    /// For a family's search. Replies to one effort are never used for another.
    pub fn with_effort(self, effort: Effort) -> Self {
        Self { effort, ..self }
    }

    pub fn is_replay(&self) -> bool {
        self.models.is_replay()
    }

    pub fn effort(&self) -> Effort {
        self.effort
    }

    /// With those of resumed replies, so that a resumed search stops where a whole one would.
    pub fn tokens_used(&self) -> u64 {
        let state = self.state();
        state.spend.tokens.saturating_add(state.resumed_tokens)
    }

    pub fn spend(&self) -> Spend {
        self.state().spend
    }

    /// Says that the work is over, so that a later command asks again and resumes nothing.
    pub fn close(&self) -> Result<()> {
        if self.state().attempts.is_empty() {
            return Ok(());
        }
        self.history.close_replies(&self.family)
    }

    /// Asks once. A reply that a stopped run already paid for is used again.
    pub async fn ask(&self, purpose: &CallPurpose, request: &Request) -> Result<Reply> {
        let key = self.next_key(purpose);
        let model = self.models.source_name(purpose.role);
        if !self.models.is_replay()
            && let Some(reply) = self.history.resumable_reply(&key, &model)?
        {
            self.models.record(&key, &reply)?;
            let mut state = self.state();
            state.resumed_tokens = state.resumed_tokens.saturating_add(reply.usage.total());
            return Ok(reply);
        }
        let reply = self.models.complete(&key, request).await;
        let reply = reply.map_err(|error| error.at(format_args!("family `{}`", self.family)))?;
        self.history.record_reply(&key, &model, &reply)?;
        self.state().spend += Spend { model_calls: 1, tokens: reply.usage.total() };
        Ok(reply)
    }

    /// Asks for JSON until `accept` takes it, telling the model each time what was wrong.
    pub async fn ask_for<Parsed: DeserializeOwned, Accepted>(
        &self,
        purpose: &CallPurpose,
        mut request: Request,
        accept: impl Fn(Parsed) -> Result<Accepted, String>,
    ) -> Result<Accepted> {
        let mut problem = String::new();
        for _ in 0..TRIES {
            let reply = self.ask(purpose, &request).await?;
            let parsed = whole_text(&reply).and_then(json_in).and_then(|value| {
                serde_json::from_value(value).map_err(|cause| format!("wrong shape: {cause}"))
            });
            problem = match parsed.and_then(&accept) {
                Ok(accepted) => return Ok(accepted),
                Err(problem) => problem,
            };
            let correction = format!("That cannot be used: {problem}\nSend the whole JSON again.");
            request.messages.extend([Message::assistant(&reply), Message::user(correction)]);
        }
        Err(self.unusable(purpose.role, TRIES, &problem))
    }

    pub fn unusable(&self, role: Role, tries: u32, problem: &str) -> Error {
        // A later command must ask again, not resume from these replies.
        if let Err(error) = self.close() {
            return error;
        }
        let (family, problem) = (&self.family, one_line(problem, 300));
        let message = format!(
            "family `{family}`: the {role} gave no usable reply in {tries} tries: {problem}"
        );
        let hint = "run again, or choose a more capable model with --model";
        Error::reply(message).hint(hint)
    }

    pub fn judgement(&self, purpose: &CallPurpose) -> Option<bool> {
        self.state().judgements.get(purpose).copied()
    }

    pub fn keep_judgement(&self, purpose: CallPurpose, is_right: bool) {
        self.state().judgements.insert(purpose, is_right);
    }

    fn next_key(&self, purpose: &CallPurpose) -> CallKey {
        let mut state = self.state();
        let attempt = state.attempts.entry(purpose.clone()).or_default();
        *attempt += 1;
        CallKey {
            family: self.family.clone(),
            role: purpose.role,
            tool: purpose.tool.clone(),
            attempt: *attempt,
            examples: purpose.examples.clone(),
            effort: Some(self.effort).filter(|effort| *effort != Effort::Quick),
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        locked(&self.state)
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
