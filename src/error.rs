//! The error that reaches a user: what failed and where, why, and what to do next.

use std::fmt;
use std::io;
use std::path::Path;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Whose fault an error is. It decides the exit status, and whether the loop may learn from it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// A task or a tool failed.
    Work,
    /// The model's replies could not be used. That says nothing about the tasks.
    Reply,
    /// The user's input or usage is wrong.
    Input,
    /// A site or the browser failed. Only the work that needs it stops.
    Web,
    /// The engine, the provider or the disk failed.
    Environment,
}

impl Fault {
    /// Whether the same work may succeed later. Such a fault is never diagnosed, stored as a
    /// result, or counted against a tool.
    pub fn is_temporary(self) -> bool {
        matches!(self, Self::Web | Self::Environment)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    pub fault: Fault,
    pub message: String,
    pub hint: Option<String>,
}

impl Error {
    pub fn work(message: impl Into<String>) -> Self {
        Self::new(Fault::Work, message)
    }

    pub fn input(message: impl Into<String>) -> Self {
        Self::new(Fault::Input, message)
    }

    pub fn reply(message: impl Into<String>) -> Self {
        Self::new(Fault::Reply, message)
    }

    pub fn web(message: impl Into<String>) -> Self {
        Self::new(Fault::Web, message)
    }

    pub fn environment(message: impl Into<String>) -> Self {
        Self::new(Fault::Environment, message)
    }

    /// A failed file operation, as in `Error::file("read", path, &cause)`.
    pub fn file(operation: &str, path: &Path, cause: &io::Error) -> Self {
        use io::ErrorKind as Kind;
        let (fault, hint) = match cause.kind() {
            Kind::NotFound | Kind::NotADirectory | Kind::IsADirectory | Kind::InvalidFilename => {
                (Fault::Input, "check the path")
            }
            Kind::StorageFull | Kind::QuotaExceeded => {
                (Fault::Environment, "free some disk space and try again")
            }
            _ => (Fault::Environment, "check the permissions of the path"),
        };
        let message = format!("cannot {operation} {}: {cause}", path.display());
        Self::new(fault, message).hint(hint)
    }

    /// Says what to do next.
    #[must_use]
    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self
    }

    /// Puts the place, such as `tasks.jsonl:7`, before the message.
    #[must_use]
    pub fn at(mut self, place: impl fmt::Display) -> Self {
        self.message = format!("{place}: {}", self.message);
        self
    }

    /// The message and the hint as one line, for a row or a reply.
    pub fn with_hint(&self) -> String {
        match &self.hint {
            Some(hint) => format!("{self}; {hint}"),
            None => self.to_string(),
        }
    }

    fn new(fault: Fault, message: impl Into<String>) -> Self {
        Self { fault, message: message.into(), hint: None }
    }
}
