//! The Evaluator: runs a candidate on examples, and compares its outputs with gold on the host.

use futures::{StreamExt, TryStreamExt, stream};
use serde::Deserialize;
use serde_json::{Value, json};

use super::answers;
use super::counsel::{Counsel, Topic};
use super::guard::{self, Harm};
use super::progress::Stage;
use super::prompt::{Piece, Prompt};
use super::session::{Candidate, Halt, Session};
use crate::digest::fingerprint;
use crate::error::Result;
use crate::flow::{Execution, Flow};
use crate::history::{Miss, Moment};
use crate::library::Library;
use crate::model::{Request, Role};
use crate::sandbox::Status;
use crate::task::{Gold, Method, Score, Tally, Task, score};
use crate::text::head_and_tail;
use crate::toolbox::Toolbox;

const JUDGE_BYTES: usize = 20_000;

/// One example, run and scored.
#[derive(Clone, Debug)]
pub struct Case {
    pub task: Task,
    pub execution: Execution,
    pub score: Score,
}

/// A candidate's results on shown and gate examples.
#[derive(Clone, Debug)]
pub struct Trial {
    pub candidate: Candidate,
    pub cases: Vec<Case>,
    /// What worked before and would stop working.
    pub harms: Vec<Harm>,
    /// Whether it passes more than the examples that it was written from.
    generalises: bool,
}

/// Runs and scores the examples of one family.
#[derive(Clone, Copy)]
pub struct Bench<'run> {
    pub toolbox: &'run Toolbox,
    pub counsel: &'run Counsel<'run>,
    pub family: &'run str,
}

impl Case {
    pub fn miss(&self) -> Miss {
        let Execution { output, error, .. } = &self.execution;
        let result = error.clone().unwrap_or_else(|| output.to_string());
        Miss { task_id: self.task.id.clone(), result: head_and_tail(&result, 600).into_owned() }
    }
}

impl Trial {
    pub fn tally(&self) -> Tally {
        tally(&self.cases)
    }

    pub fn failures(&self) -> impl Iterator<Item = &Case> {
        self.cases.iter().filter(|case| !case.score.passed)
    }

    pub fn is_flawless(&self) -> bool {
        self.harms.is_empty() && self.failures().next().is_none()
    }

    /// Whether this candidate may be kept, and is better than the best so far.
    pub fn beats(&self, best: Option<&Self>) -> bool {
        let merit = |trial: &Self| {
            let credit: f64 = trial.cases.iter().map(|case| case.score.value).sum();
            (trial.tally().passed, credit)
        };
        self.harms.is_empty()
            && self.generalises
            && best.is_none_or(|best| merit(self) > merit(best))
    }
}

impl<'run> Session<'run> {
    pub fn bench(&self) -> Bench<'run> {
        Bench { toolbox: self.toolbox, counsel: self.counsel, family: self.family }
    }
}

impl Bench<'_> {
    pub async fn run(
        self,
        library: &Library,
        flow: &Flow,
        tasks: Vec<&Task>,
    ) -> Result<Vec<Case>, Halt> {
        let cases = tasks.into_iter().map(|task| self.case(library, flow, task));
        let cases = stream::iter(cases.collect::<Vec<_>>());
        cases.buffered(self.toolbox.jobs.get()).try_collect().await
    }

    async fn case(self, library: &Library, flow: &Flow, task: &Task) -> Result<Case, Halt> {
        let execution = self.toolbox.solve(library, self.family, flow, task).await?;
        let score = match &task.gold {
            Some(gold) if execution.status == Status::Ok => {
                scored(self.counsel, task, gold, &execution.output).await?
            }
            _ => Score { passed: false, value: 0.0, difference: String::new() },
        };
        let task = task.clone();
        Ok(Case { task, execution, score })
    }
}

pub async fn trial(session: &Session<'_>, candidate: Candidate) -> Result<Trial, Halt> {
    session.report(Stage::Trying);
    let Candidate { flow, library, .. } = &candidate;
    let cases = session.bench().run(library, flow, session.examples.seen()).await?;
    session.report(Stage::Tried(tally(&cases)));
    session.note(&Moment::Trial { score: tally(&cases) })?;

    let is_gate = |case: &&Case| !session.examples.is_visible(&case.task);
    let gate: Tally = cases.iter().filter(is_gate).map(|case| case.score.passed).collect();
    // One failed gate example may be a wrong label. All of several is a tool fitted to what it saw.
    let generalises = gate.passed > 0 || gate.total < 2 && tally(&cases).passed > 0;
    let harms = guard::harms(session, &candidate, &cases).await?;
    Ok(Trial { candidate, cases, harms, generalises })
}

pub fn tally(cases: &[Case]) -> Tally {
    cases.iter().map(|case| case.score.passed).collect()
}

/// Whether `output` is right. Only `semantic_similarity` can cost a model call.
pub async fn grade(
    counsel: &Counsel<'_>,
    task: &Task,
    gold: &Gold,
    output: &Value,
) -> Result<bool> {
    Ok(scored(counsel, task, gold, output).await?.passed)
}

async fn scored(
    counsel: &Counsel<'_>,
    task: &Task,
    gold: &Gold,
    output: &Value,
) -> Result<Score, Halt> {
    let score = score(output, gold);
    if score.passed
        || gold.method != Method::SemanticSimilarity
        || !judge(counsel, task, gold, output).await?
    {
        return Ok(score);
    }
    Ok(Score { passed: true, value: 1.0, difference: String::new() })
}

/// The judge sees gold in a conversation of its own, and only its verdict comes back.
async fn judge(
    counsel: &Counsel<'_>,
    task: &Task,
    gold: &Gold,
    output: &Value,
) -> Result<bool, Halt> {
    #[derive(Deserialize)]
    struct Said {
        same_meaning: bool,
    }

    let (references, output) = (json!(gold.any_of).to_string(), output.to_string());
    let topic = Topic {
        role: Role::Judge,
        tool: None,
        examples: fingerprint([task.key(), &references, &output]),
    };
    if let Some(verdict) = counsel.verdict(&topic) {
        return Ok(verdict);
    }
    let pieces = [
        Piece::new("question:", &task.instruction, &[]),
        Piece::new("right answers, any of which will do:", references, &[]),
        Piece::new("answer to judge:", output, &[]),
    ];
    let mut prompt = Prompt::default();
    prompt.excerpts("Case", &pieces, JUDGE_BYTES);
    let request =
        Request::new(include_str!("prompts/judge.md"), prompt).expecting(answers::verdict());
    let verdict = counsel.ask_for(&topic, request, |said: Said| Ok(said.same_meaning)).await?;
    counsel.keep_verdict(topic, verdict);
    Ok(verdict)
}
