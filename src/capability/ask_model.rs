//! `ask_model`: one question to a model, from within a flow or a tool.
//!
//! A question's key is made from its content alone. So a recording holds whatever the order of
//! calls, and neither one command nor the one that resumes it pays for a question twice.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, OnceLock};

use jsonschema::Validator;
use serde::Serialize;
use serde_json::{Map, Value, json};

use super::Definition;
use crate::digest::sha256;
use crate::error::Result;
use crate::history::History;
use crate::model::{CallKey, Finish, Message, Models, Recordings, Reply, Request, Role, json_in};
use crate::sandbox::{Outcome, Status};
use crate::sync::locked;
use crate::text::one_line;
use crate::workspace::Workspace;

pub const NAME: &str = "ask_model";
const TRIES: u32 = 2;
const SYSTEM: &str = "You are the Step. A program asks you one question, and uses your reply as \
                      it is. Give the answer alone, with no explanation.";

pub fn definition() -> Definition {
    Definition {
        name: NAME.to_owned(),
        signature: format!("{NAME}(prompt: str, schema: dict | None = None) -> Any"),
        description: "Ask a language model, for a step that needs judgement. The answer is text, \
                      or a value that fits the JSON Schema `schema`. Every task then costs a model \
                      call, so use it only for what code cannot do.\n\n\
                      Tags: classify, summarise, translate, sentiment, judge, meaning"
            .to_owned(),
        schema: json!({
            "type": "object",
            "properties": {
                "prompt": {"type": "string", "minLength": 1, "maxLength": 200_000},
                "schema": {"anyOf": [{"type": "object"}, {"type": "null"}]},
            },
            "required": ["prompt"],
            "additionalProperties": false,
        }),
    }
}

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Asked {
    pub calls: usize,
    pub tokens: u64,
}

pub struct AskModel {
    workspace: Workspace,
    models: OnceLock<Result<Arc<Models>>>,
    /// A lock for each question so far: the second to ask waits, and finds the first one's reply.
    questions: Mutex<BTreeMap<String, Arc<tokio::sync::Mutex<()>>>>,
    /// By family, and under `None` in all.
    asked: Mutex<BTreeMap<Option<String>, Asked>>,
}

impl AskModel {
    pub(super) fn new(workspace: &Workspace) -> Self {
        Self {
            workspace: workspace.clone(),
            models: OnceLock::new(),
            questions: Mutex::default(),
            asked: Mutex::default(),
        }
    }

    /// Uses the command's own models, and so its recording.
    pub fn share(&self, models: &Arc<Models>) {
        self.models.get_or_init(|| Ok(Arc::clone(models)));
    }

    /// The name of the model that answers, if there is one.
    pub fn model(&self) -> Option<String> {
        Some(self.models().ok()?.source_name(Role::Step))
    }

    /// Once the command has ended there is nothing to resume, and the next one asks afresh.
    pub fn finish(&self, history: &History) -> Result<()> {
        let questions = locked(&self.questions);
        let keys = |question| (1..=TRIES).map(move |attempt| key(question, attempt));
        history.close_replies_to(questions.keys().map(String::as_str).flat_map(keys))
    }

    pub(super) fn asked(&self, family: Option<&str>) -> Asked {
        let asked = locked(&self.asked).get(&family.map(str::to_owned)).copied();
        asked.unwrap_or_default()
    }

    pub(super) async fn call(
        &self,
        arguments: &Map<String, Value>,
        family: Option<&str>,
        history: &History,
    ) -> Result<Outcome> {
        let prompt = arguments.get("prompt").and_then(Value::as_str);
        let schema = arguments.get("schema").filter(|schema| !schema.is_null());
        let validator = match schema.map(jsonschema::validator_for).transpose() {
            Ok(validator) => validator,
            Err(cause) => {
                let problem = format!("`schema` is not a JSON Schema: {cause}");
                return Ok(Outcome::failed(Status::InvalidInput, problem));
            }
        };
        let mut request = Request::new(SYSTEM, prompt.unwrap_or_default());
        if let Some(schema) = schema {
            request.system = format!("{SYSTEM} Reply with JSON that fits this schema: {schema}");
        }
        let mut content = json!([prompt, schema]);
        content.sort_all_objects();
        let question = sha256(content.to_string());
        let turn = Arc::clone(locked(&self.questions).entry(question.clone()).or_default());
        let _turn = turn.lock().await;

        let mut problem = String::new();
        for attempt in 1..=TRIES {
            let reply = self.reply(&key(&question, attempt), &request, family, history).await?;
            problem = match answer(&reply, validator.as_ref()) {
                Ok(answer) => return Ok(Outcome::ok(answer)),
                Err(problem) => one_line(&problem, 400),
            };
            let correction = Message::user(format!("That cannot be used: {problem}"));
            request.messages.extend([Message::assistant(&reply), correction]);
        }
        let problem = format!("the model gave no usable answer in {TRIES} tries: {problem}");
        Ok(Outcome::failed(Status::Error, problem))
    }

    fn models(&self) -> Result<Arc<Models>> {
        let start = || Models::new(&self.workspace, Recordings::default()).map(Arc::new);
        self.models.get_or_init(start).clone()
    }

    async fn reply(
        &self,
        key: &CallKey,
        request: &Request,
        family: Option<&str>,
        history: &History,
    ) -> Result<Reply> {
        let models = self.models()?;
        let model = models.source_name(key.role);
        if let Some(reply) = history.resumable_reply(key, &model)? {
            models.record(key, &reply)?;
            return Ok(reply);
        }
        let reply = models.complete(key, request).await?;
        history.record_reply(key, &model, &reply)?;
        let mut accounts = locked(&self.asked);
        for account in family.map(|name| Some(name.to_owned())).into_iter().chain([None]) {
            let asked = accounts.entry(account).or_default();
            asked.calls += 1;
            asked.tokens = asked.tokens.saturating_add(reply.usage.total());
        }
        Ok(reply)
    }
}

fn key(question: &str, attempt: u32) -> CallKey {
    CallKey {
        family: format!("({NAME})"),
        role: Role::Step,
        tool: None,
        attempt,
        examples: question.to_owned(),
        effort: None,
    }
}

fn answer(reply: &Reply, validator: Option<&Validator>) -> Result<Value, String> {
    let text = match reply.finish {
        Finish::Complete => reply.text.trim(),
        Finish::Truncated => return Err("the reply was cut off; be briefer".to_owned()),
        Finish::Refused => return Err("the model refused to answer".to_owned()),
    };
    let Some(validator) = validator else {
        return Ok(text.into());
    };
    // Models often leave the quotes off a lone string.
    let value = json_in(text).unwrap_or_else(|_| text.into());
    validator.validate(&value).map_err(|it| it.to_string())?;
    Ok(value)
}
