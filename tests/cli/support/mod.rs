pub mod containers;
pub mod engine;
mod model;
#[cfg(target_os = "linux")]
pub mod process_tree;
mod project;
mod results;
pub mod script;
mod service;
mod setup;
pub mod site;
mod waiting;
mod workspace;

pub use model::{Answer, Prompt, ScriptedModel};
pub use service::Service;
pub use waiting::eventually;
pub use workspace::{Ran, Workspace, isolation};
