mod model;
#[cfg(target_os = "linux")]
pub mod process_tree;
mod project;
pub mod script;
mod service;
mod workspace;

pub use model::{Answer, Prompt, ScriptedModel};
pub use service::Service;
pub use workspace::{Ran, Workspace, isolation};
