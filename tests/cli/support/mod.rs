mod model;
pub mod script;
mod workspace;

pub use model::{Prompt, ScriptedModel};
pub use workspace::{Ran, Workspace};
