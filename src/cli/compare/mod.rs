//! `evolve compare`: the library against direct answers and throwaway code.

mod summary;

use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZeroUsize;

use serde_json::json;

use super::example_options::{ExampleOptions, Examples};
use super::recording_options::RecordingOptions;
use super::view::View;
use super::{Context, Exit, audit, context, print, run};
use crate::compare::{Comparison, ComparisonRun};
use crate::error::{Error, Result};
use crate::evolution::{self, Options, RunContext, Summary};
use crate::examples::{ExampleLookup, Splitter};
use crate::library::Library;
use crate::model::Models;
use crate::model_calls::Spend;
use crate::solve::FamilyFinder;
use crate::task::Task;
use crate::text::counted;
use crate::toolbox::Toolbox;

#[derive(clap::Args)]
pub struct Arguments {
    /// The most tasks of one family to try; each costs at least two model calls
    #[arg(long, value_name = "N", default_value = "30")]
    sample: NonZeroUsize,
    /// Show the model no examples, not even those that the library was written from
    #[arg(long)]
    no_examples: bool,
    #[command(flatten)]
    recording: RecordingOptions,
    #[command(flatten)]
    examples: ExampleOptions,
}

struct Comparing<'run> {
    toolbox: &'run Toolbox,
    models: &'run Models,
    arguments: &'run Arguments,
    examples: &'run Examples<'run>,
    view: View,
    /// These three stand even when the command stops on an error.
    comparisons: Vec<Comparison>,
    left_out: Vec<Error>,
    spend: Spend,
}

pub async fn run(context: &Context, arguments: Arguments) -> Result<Exit> {
    let examples = arguments.examples.read(context, false)?;
    let models = arguments.recording.models(context)?;
    let toolbox = context.toolbox("compare")?;
    toolbox.share_models(&models);
    let mut comparing = Comparing {
        toolbox,
        models: &models,
        arguments: &arguments,
        examples: &examples,
        view: View::new(),
        comparisons: Vec::new(),
        left_out: Vec::new(),
        spend: Spend::default(),
    };
    let result = comparing.run().await;
    let Comparing { view, comparisons, left_out, mut spend, .. } = comparing;
    view.clear();
    spend += toolbox.capabilities.asked(None).into();

    if context.json && (result.is_ok() || !comparisons.is_empty()) {
        print::json(&json!({
            "families": comparisons,
            "model_calls": spend.model_calls,
            "tokens": spend.tokens,
            "replay": models.is_replay(),
        }))?;
    } else if !comparisons.is_empty() {
        summary::table(&comparisons)?;
        run::summary::total(spend, models.is_replay())?;
    }
    comparisons.iter().for_each(summary::caveats);
    left_out.iter().for_each(print::error);
    audit::mention_denials(&toolbox.history)?;
    if result.is_err() && spend.model_calls > 0 && !models.is_replay() {
        print::note(
            "The comparison has stopped. Run it again to resume: no reply is paid for twice.",
        );
    }
    result.map(|()| Exit::done_if(left_out.is_empty()))
}

impl Comparing<'_> {
    async fn run(&mut self) -> Result<()> {
        let (toolbox, examples) = (self.toolbox, self.examples);
        toolbox.capabilities.discover().await;
        let library = self.grown(context::library(toolbox).await?).await?;
        let mut families = BTreeMap::<_, Vec<&Task>>::new();
        for (task, family) in examples.tasks.iter().zip(self.families_in(&library)) {
            families.entry(family).or_default().push(task);
        }
        if let Some(strays) = families.remove(&None) {
            let message =
                format!("no family fits {}, from this one on", counted(strays.len(), "task"));
            self.left_out
                .push(Error::work(message).at(&strays[0].place).hint("name one with --family"));
        }

        let comparer = ComparisonRun {
            toolbox,
            library: &library,
            models: self.models,
            lookup: &ExampleLookup::new(toolbox, &examples.tasks),
            sample: self.arguments.sample.get(),
            with_examples: !self.arguments.no_examples,
            observer: &|family, approach, done, total| {
                self.view.count(family, approach, done, total);
            },
        };
        let splitter = Splitter::new(toolbox, &library)?;
        for (family, tasks) in families.into_iter().filter_map(|(name, tasks)| Some((name?, tasks)))
        {
            let unseen = comparer.unseen(&tasks, &splitter);
            let lacks =
                |what| Error::work(format!("family `{family}` was not compared: it has no {what}"));
            if !library.has_flow(&family) {
                self.left_out.push(lacks("flow").hint("grow one with `evolve run --retry`"));
            } else if unseen.is_empty() {
                let hint = "give it tasks that had no part in growing it";
                self.left_out.push(lacks("unseen task").hint(hint));
            } else {
                self.comparisons.push(comparer.run(&family, &unseen, &mut self.spend).await?);
                self.view.clear();
            }
        }
        // Until now, a command that stopped would have had a use for every family's replies.
        self.comparisons.iter().try_for_each(|comparison| comparer.close(&comparison.family))
    }

    /// Grows the families that are new to the library. One that it has is measured as it is, or
    /// the tasks would stop being unseen.
    async fn grown(&mut self, library: Library) -> Result<Library> {
        let tasks = &self.examples.tasks;
        let families = self.families_in(&library);
        let placed = tasks.iter().zip(&families).filter(|(_, family)| family.is_some());
        let known_files: BTreeSet<_> = placed.map(|(task, _)| &task.place.file).collect();
        let is_new = |(task, family): &(&Task, &Option<String>)| match family {
            Some(name) => library.family(name).is_none() && !library.has_flow(name),
            None => !known_files.contains(&task.place.file),
        };
        let new: Vec<_> =
            tasks.iter().zip(&families).filter(is_new).map(|(task, _)| task.clone()).collect();
        if new.is_empty() {
            return Ok(library);
        }

        print::note(format_args!(
            "First growing tools from the {} that the library has none for.",
            counted(new.len(), "task")
        ));
        let (toolbox, models) = (self.toolbox, self.models);
        self.examples.remember(&toolbox.history)?;
        let options = Options { family: self.examples.family.clone(), ..Options::default() };
        let observer = &|family: &str, stage| self.view.show(family, &stage);
        let mut growth = Summary::default();
        let run = RunContext { toolbox, models, options, observer };
        let result = evolution::run(&run, library, &new, &mut growth).await;
        self.spend += growth.spend;
        growth.reports.iter().for_each(run::summary::explain);
        result?;
        toolbox.library().await
    }

    /// The family of each task, as `apply` would choose it.
    fn families_in(&self, library: &Library) -> Vec<Option<String>> {
        let family = self.examples.family.as_deref();
        let finder = FamilyFinder::new(library, family);
        self.examples.tasks.iter().map(|task| finder.family_of(task)).collect()
    }
}
