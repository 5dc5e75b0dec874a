//! `--record` and `--replay`, which the commands that ask a model share.

use std::path::PathBuf;
use std::sync::Arc;

use super::{Context, print};
use crate::error::Result;
use crate::model::{Models, Recordings};

#[derive(clap::Args)]
pub struct RecordingOptions {
    /// Keep the model's replies in this file
    #[arg(long, value_name = "FILE", conflicts_with = "replay")]
    record: Option<PathBuf>,
    /// Take the model's replies from this file; all code is still built, tested and run
    #[arg(long, value_name = "FILE")]
    replay: Option<PathBuf>,
}

impl RecordingOptions {
    pub fn is_given(&self) -> bool {
        self.record.is_some() || self.replay.is_some()
    }

    pub fn models(&self, context: &Context) -> Result<Arc<Models>> {
        let settings = &context.workspace.settings;
        let is_modelless = settings.model.name.is_none() && settings.model.roles.is_empty();
        let configured =
            settings.run.replay.as_ref().filter(|_| is_modelless && self.record.is_none());
        let replay =
            self.replay.clone().or(configured.map(|path| context.workspace.root().join(path)));
        let recordings = Recordings { record: self.record.clone(), replay: replay.clone() };
        let models = Models::new(&context.workspace, recordings)?;
        if let Some(path) = replay {
            print::note(format_args!(
                "This is a replay of {}: no model is called, and every tool is built, tested and run.",
                path.display()
            ));
        }
        Ok(Arc::new(models))
    }
}
