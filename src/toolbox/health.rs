//! Each tool's reuse and health, counted from the traces in the history.

use std::collections::BTreeMap;

use serde::Serialize;

use super::Toolbox;
use crate::error::Result;
use crate::library::Library;

/// The family under which a tool is tried on tasks that it was not written for. Such calls say
/// nothing of its health.
pub const REUSE_TRIAL: &str = "(guess)";

#[derive(Clone, Debug, Default, Serialize)]
pub struct Health {
    /// Those whose flows reach it.
    pub families: Vec<String>,
    /// Of the current version. A call from inside another tool is not seen.
    pub calls: u32,
    pub success_rate: Option<f64>,
    pub mean_ms: Option<f64>,
    /// Spent on its drafts, over all versions.
    pub build_tokens: i64,
    /// Tasks that reached it, in families that it was not written for.
    pub reused_tasks: u32,
}

impl Toolbox {
    /// By tool name.
    pub fn health(&self, library: &Library) -> Result<BTreeMap<String, Health>> {
        let counts = self.history.call_counts()?;
        let tokens = self.history.build_tokens()?;
        let mut by_tool = BTreeMap::<_, Vec<_>>::new();
        let mut tasks_by_family = BTreeMap::<&str, u32>::new();
        for count in counts.iter().filter(|count| count.family.as_deref() != Some(REUSE_TRIAL)) {
            by_tool.entry((&count.tool, &count.hash)).or_default().push(count);
            if let Some(family) = &count.family {
                let tasks = tasks_by_family.entry(family).or_default();
                *tasks = count.tasks.max(*tasks);
            }
        }

        let mut health = BTreeMap::new();
        for tool in library.tools() {
            let own = by_tool.remove(&(&tool.name, &tool.record.hash)).unwrap_or_default();
            let calls: u32 = own.iter().map(|count| count.calls).sum();
            let mean = |total: f64| (calls > 0).then(|| total / f64::from(calls));
            let entry = Health {
                calls,
                success_rate: mean(own.iter().map(|count| f64::from(count.succeeded)).sum()),
                mean_ms: mean(own.iter().map(|count| count.total_ms).sum()),
                build_tokens: tokens.get(&tool.name).copied().unwrap_or(0),
                ..Health::default()
            };
            health.insert(tool.name.clone(), entry);
        }
        for (family, _) in library.flows() {
            for tool in library.tools_of(family) {
                let entry = health.entry(tool.name.clone()).or_default();
                entry.families.push(family.to_owned());
                if !tool.record.written_for.contains(family) {
                    entry.reused_tasks += tasks_by_family.get(family).copied().unwrap_or(0);
                }
            }
        }
        Ok(health)
    }
}
