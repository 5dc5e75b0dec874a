//! The function-calling loop behind `evolve ask`: the model asks for calls and reads their results,
//! until it answers or its steps run out.
//!
//! `tool_selection` chooses the tools of a request, `act` makes the calls, and `conversation` is
//! what `--continue` carries on.

mod act;
mod assistant;
mod call;
mod conversation;
mod tool_selection;

use futures::future::join_all;
use serde::Serialize;

use crate::error::Result;
use crate::model::{CallKey, Finish, Message, Reply, Request, Role, ToolChoice};
pub use assistant::{Assistant, Builder, Progress, ToolRequest};
pub use call::Call;
pub use conversation::Conversation;
use tool_selection::ToolSelection;

const NO_STEPS_LEFT: &str = "There are no steps left, so make no more calls. Answer with what you \
                             have, and say what is missing.";

/// What has happened so far. It outlives an error, so that the calls made are still reported.
#[derive(Default, Serialize)]
pub struct Report {
    pub answer: Option<String>,
    pub calls: Vec<Call>,
    pub stop: Stop,
    pub model_calls: usize,
    pub tokens: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Stop {
    Answered,
    StepLimit,
    Truncated,
    Refused,
    Empty,
    #[default]
    Error,
}

impl Assistant<'_> {
    pub async fn ask(
        &self,
        conversation: &mut Conversation,
        question: &str,
        report: &mut Report,
    ) -> Result<()> {
        let mut selection =
            ToolSelection::new(self, question, &conversation.recent_tools()).await?;
        self.shorten(conversation, report).await?;
        conversation.add_question(question, &self.scope.files);
        for step in 1..=self.steps {
            let reply =
                self.think(conversation, &selection, step, ToolChoice::Auto, report).await?;
            if reply.tool_calls.is_empty() {
                report.stop = Stop::of(&reply);
                return self.conclude(conversation, reply, report);
            }
            // Every call is let finish, so that none is cut off halfway through a side effect.
            let calls = reply.tool_calls.iter();
            let calls = join_all(calls.map(|call| self.act(&selection, call, reply.finish))).await;
            let first = report.calls.len();
            report.calls.extend(calls.iter().flatten().cloned());
            let limit = self.toolbox.workspace.settings.ask.result_bytes.get();
            conversation.add_step(&reply, &calls, limit);
            conversation.save(&self.toolbox.history)?;
            calls.into_iter().try_for_each(|call| call.map(drop))?;
            selection.follow(self, &report.calls[first..]).await?;
        }
        conversation.messages.push(Message::user(NO_STEPS_LEFT));
        let last = self.steps.saturating_add(1);
        let reply = self.think(conversation, &selection, last, ToolChoice::None, report).await?;
        report.stop = Stop::StepLimit;
        self.conclude(conversation, reply, report)
    }

    async fn think(
        &self,
        conversation: &Conversation,
        selection: &ToolSelection,
        step: u32,
        tool_choice: ToolChoice,
        report: &mut Report,
    ) -> Result<Reply> {
        let request = Request {
            system: include_str!("prompts/agent.md").to_owned(),
            messages: conversation.messages.clone(),
            tools: selection.specs(),
            tool_choice,
            ..Request::default()
        };
        let (key, observer) = (conversation.key(Role::Assistant, step), self.observer);
        let on_text = |text: &str| observer(Progress::Text(text));
        let reply = self.models.stream(&key, &request, &on_text).await;
        observer(Progress::Replied);
        self.count(key, reply?, report)
    }

    async fn shorten(&self, conversation: &mut Conversation, report: &mut Report) -> Result<()> {
        let limit = self.toolbox.workspace.settings.ask.conversation_bytes.get();
        let Some(transcript) = conversation.take_old_turns(limit) else {
            return Ok(());
        };
        (self.observer)(Progress::Summarising);
        let request = Request::new(include_str!("prompts/summariser.md"), &transcript);
        let key = conversation.key(Role::Summariser, 1);
        let reply = self.models.complete(&key, &request).await?;
        let reply = self.count(key, reply, report)?;
        let is_usable = Stop::of(&reply) == Stop::Answered;
        conversation.put_summary(if is_usable { &reply.text } else { &transcript }, limit);
        Ok(())
    }

    /// Puts a reply in the report and the history. A question that is asked again is asked afresh.
    fn count(&self, key: CallKey, reply: Reply, report: &mut Report) -> Result<Reply> {
        report.model_calls += 1;
        report.tokens = report.tokens.saturating_add(reply.usage.total());
        let history = &self.toolbox.history;
        history.record_reply(&key, &self.models.source_name(key.role), &reply)?;
        history.close_replies_to([key]).map(|()| reply)
    }

    fn conclude(
        &self,
        conversation: &mut Conversation,
        mut reply: Reply,
        report: &mut Report,
    ) -> Result<()> {
        reply.tool_calls.clear();
        report.answer = Some(reply.text.trim().to_owned()).filter(|text| !text.is_empty());
        // Providers refuse a history that holds an empty turn.
        if report.answer.is_some() {
            conversation.messages.push(Message::Assistant(reply));
        }
        conversation.save(&self.toolbox.history)
    }
}

impl Stop {
    fn of(reply: &Reply) -> Self {
        match reply.finish {
            Finish::Complete if reply.text.trim().is_empty() => Self::Empty,
            Finish::Complete => Self::Answered,
            Finish::Truncated => Self::Truncated,
            Finish::Refused => Self::Refused,
        }
    }
}
