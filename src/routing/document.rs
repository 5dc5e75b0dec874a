//! The text by which a tool or a flow is found.

#[derive(Clone, Debug, Default)]
pub struct Document {
    pub name: String,
    pub description: String,
    pub tags: Vec<String>,
    /// The instructions of tasks that it has solved.
    pub requests: Vec<String>,
}
