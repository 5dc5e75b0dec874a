//! Tests the confinement on this engine and kernel, by trying it as a tool would.

mod guarantees;

use std::time::Duration;

use bytes::Bytes;
use serde_json::Map;

use super::{Action, Files, Job, Outcome, Sandbox, Status};
use crate::error::Result;
pub use guarantees::Guarantee;

const SOURCE: &[u8] = include_bytes!("probes.py");

/// A promise of the sandbox, and whether it held when it was tried.
pub struct Probe {
    pub promise: &'static str,
    pub held: bool,
}

impl Sandbox {
    pub async fn probe(&self) -> Result<Vec<Probe>> {
        let confirmed = |outcome: &Outcome| outcome.output == true;
        let privileges = self.run(job("privileges", None)).await?;
        let network = self.run(job("network", None)).await?;
        let write = self.run(job("write", None)).await?;
        let read = self.run(job("read", None)).await?;
        let brief = Some(Duration::from_millis(200));
        let hang = self.run(job("hang", brief)).await?;
        let recorded = [&read, &write].map(|outcome| outcome.denials().next().is_some());
        let probes = [
            ("no privileges", confirmed(&privileges)),
            ("no network", confirmed(&network)),
            ("writes confined", confirmed(&write)),
            ("reads confined", confirmed(&read)),
            ("denials recorded", recorded == [true, true]),
            ("time limited", hang.status == Status::Timeout),
        ];
        Ok(probes.map(|(promise, held)| Probe { promise, held }).into())
    }
}

fn job(function: &str, timeout: Option<Duration>) -> Job {
    let action = Action::Call {
        module: "tools.probes".to_owned(),
        entry: function.to_owned(),
        arguments: Map::new(),
    };
    Job {
        code: Files::from([("tools/probes.py".to_owned(), Bytes::from_static(SOURCE))]),
        timeout,
        ..Job::new(action)
    }
}
