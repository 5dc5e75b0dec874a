//! Solving one task with a model and no library: by an answer, or by code that runs once.
//!
//! Both get what the Builder gets: the shown examples, and as many drafts.

use std::time::Instant;

use serde_json::{Value, json};

use super::comparison::Attempt;
use crate::error::Result;
use crate::examples::VisibleExample;
use crate::model::{Message, Request, Role, fences, json_in};
use crate::model_calls::{CallPurpose, ModelCalls, Spend, whole_text};
use crate::prompt::numbered::WHOLE_TASK_BYTES;
use crate::prompt::{FILES_SHOWN, Piece, Prompt, error_report, example, question};
use crate::sandbox::{Allowlist, Status, task_file_path};
use crate::task::Task;
use crate::text::head_and_tail;
use crate::toolbox::{Builtin, Scope, Toolbox};

const ERROR_BYTES: usize = 6000;

pub struct Baseline<'run> {
    toolbox: &'run Toolbox,
    calls: &'run ModelCalls<'run>,
    family: &'run str,
    /// The start of every prompt. It never varies, so a provider can cache it.
    opening: Prompt,
    has_examples: bool,
}

/// An output, or what the model is told before it tries again.
type Tried = Result<Value, String>;

impl<'run> Baseline<'run> {
    pub async fn new(
        toolbox: &'run Toolbox,
        calls: &'run ModelCalls<'run>,
        family: &'run str,
        examples: &[VisibleExample],
    ) -> Result<Self> {
        let mut pieces = Vec::new();
        for shown in examples {
            pieces.extend(example(toolbox, shown).await?);
        }
        let mut opening = Prompt::default();
        opening.excerpts("Examples", &pieces, toolbox.workspace.settings.run.excerpt_bytes());
        Ok(Self { toolbox, calls, family, opening, has_examples: !examples.is_empty() })
    }

    pub async fn direct(&self, task: &Task) -> Result<Attempt> {
        let pieces = self.question(task).await?;
        let mut prompt = self.opening.clone();
        prompt.excerpts("The task", &pieces, WHOLE_TASK_BYTES);
        let request = Request::new(include_str!("prompts/direct.md"), prompt);
        let read = async |text: &str| Ok(answer_in(text));
        let attempt = self.converse(Role::Answerer, task, request, read).await?;
        let is_cut = task.files.len() > FILES_SHOWN
            || pieces.iter().map(Piece::bytes).sum::<usize>() > WHOLE_TASK_BYTES;
        Ok(Attempt { is_cut, ..attempt })
    }

    pub async fn throwaway(&self, task: &Task) -> Result<Attempt> {
        let settings = &self.toolbox.workspace.settings;
        let mut prompt = self.opening.clone();
        prompt.section(
            "Packages that it may import",
            Allowlist::new(&settings.sandbox)?.packages().join(", "),
        );
        prompt.section("Hosts that it can reach", settings.network.reachable().join(", "));
        prompt.excerpts("The task", &self.question(task).await?, settings.run.excerpt_bytes());
        let request = Request::new(include_str!("prompts/throwaway.md"), prompt);
        let run = async |text: &str| self.run_code(text, task).await;
        self.converse(Role::Scripter, task, request, run).await
    }

    async fn question(&self, task: &Task) -> Result<Vec<Piece>> {
        question(self.toolbox, &VisibleExample::without_gold(task)).await
    }

    /// Asks until a reply gives an output. Whether that is right, the model never hears.
    async fn converse(
        &self,
        role: Role,
        task: &Task,
        mut request: Request,
        try_reply: impl AsyncFn(&str) -> Result<Tried>,
    ) -> Result<Attempt> {
        let alone = if self.has_examples { "" } else { " alone" };
        let purpose = CallPurpose { role, tool: None, examples: format!("{}{alone}", task.key()) };
        let mut attempt = Attempt::default();
        for _ in 0..self.toolbox.workspace.settings.run.drafts.get() {
            let reply = self.calls.ask(&purpose, &request).await?;
            let began = Instant::now();
            let tried = match whole_text(&reply) {
                Ok(text) => try_reply(text).await?,
                Err(problem) => Err(problem),
            };
            // A reply that a stopped command paid for counts as it did then.
            attempt.spend += Spend { model_calls: 1, tokens: reply.usage.total() };
            attempt.time += reply.duration + began.elapsed();
            let problem = match tried {
                Ok(output) => return Ok(Attempt { output: Some(output), ..attempt }),
                Err(problem) => problem,
            };
            let correction =
                format!("That failed: {}\nTry again.", head_and_tail(&problem, ERROR_BYTES));
            request.messages.extend([Message::assistant(&reply), Message::user(correction)]);
        }
        Ok(attempt)
    }

    async fn run_code(&self, reply: &str, task: &Task) -> Result<Tried> {
        let Some(fence) =
            fences(reply).into_iter().rfind(|fence| fence.code.contains("def solve("))
        else {
            return Ok(Err("the reply has no fenced block with `def solve(…)`".to_owned()));
        };
        let files: Vec<_> = task.files.iter().map(|file| task_file_path(&file.name)).collect();
        let argument =
            json!({"instruction": task.instruction, "input": task.input, "files": files});
        let (program, scope) =
            (Builtin { name: "solve", source: &fence.code }, Scope::of(self.family, task)?);
        let outcome = self.toolbox.call_builtin(&program, ("task", argument), &scope).await?;
        if let Some(fault) = &outcome.site_fault {
            return Err(fault.error().at(format_args!("family `{}`", self.family)));
        }
        Ok(if outcome.status == Status::Ok {
            Ok(outcome.output)
        } else {
            Err(error_report(&outcome))
        })
    }
}

fn answer_in(reply: &str) -> Tried {
    let answer = json_in(reply)?.get_mut("answer").map(Value::take);
    answer.ok_or_else(|| r#"the reply does not end with {"answer": …}"#.to_owned())
}
