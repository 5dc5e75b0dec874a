//! Puts questions to a person, one at a time, and remembers the answers that are meant to last.

use std::collections::BTreeMap;

use tokio::sync::{Mutex, oneshot};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Consent {
    Yes,
    No,
    /// These two hold for the rest of the command.
    Always,
    Never,
}

/// Asks a question, and blocks until it is answered.
pub type Approver = fn(&str) -> Consent;

pub struct Approvals {
    /// `None` when nobody is at a terminal.
    approver: Option<Approver>,
    lasting: Mutex<BTreeMap<String, bool>>,
}

impl Approvals {
    pub fn new(approver: Option<Approver>) -> Self {
        let lasting = Mutex::default();
        Self { approver, lasting }
    }

    /// A lasting answer covers every later question with the same `subject`.
    pub async fn approves(&self, subject: String, question: String) -> bool {
        let Some(approver) = self.approver else {
            return false;
        };
        let mut lasting = self.lasting.lock().await;
        if let Some(approved) = lasting.get(&subject) {
            return *approved;
        }
        // On a thread of its own, which a command that fails meanwhile does not wait for.
        let (answer, answered) = oneshot::channel();
        std::thread::spawn(move || answer.send(approver(&question)));
        let consent = answered.await.unwrap_or(Consent::No);
        let may_go = matches!(consent, Consent::Yes | Consent::Always);
        if matches!(consent, Consent::Always | Consent::Never) {
            lasting.insert(subject, may_go);
        }
        may_go
    }
}
