mod model;
pub mod script;
mod workspace;

pub use model::{Answer, Prompt, ScriptedModel};
pub use workspace::{Ran, Workspace};
