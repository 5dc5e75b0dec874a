mod workspace;

pub use workspace::{Ran, Workspace};
