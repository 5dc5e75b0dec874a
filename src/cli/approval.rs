//! Asks the person at the terminal whether something may go ahead.

use std::io::{self, IsTerminal};

use indicatif::ProgressDrawTarget;

use super::print;
use crate::toolbox::{Approver, Consent};

/// `None` unless a person can both see a question and answer it.
pub fn approver() -> Option<Approver> {
    (io::stdin().is_terminal() && io::stderr().is_terminal()).then_some(ask)
}

fn ask(question: &str) -> Consent {
    // A line of progress would draw over the question.
    let _ = print::SCREEN.clear();
    print::SCREEN.set_draw_target(ProgressDrawTarget::hidden());
    print::question(format_args!("{question} [yes/No/always/never]"));
    let mut line = String::new();
    let length = io::stdin().read_line(&mut line).unwrap_or(0);
    print::SCREEN.set_draw_target(print::progress_target());
    match line.trim().to_lowercase().as_str() {
        _ if length == 0 => Consent::Never,
        "y" | "yes" => Consent::Yes,
        "a" | "always" => Consent::Always,
        "never" => Consent::Never,
        _ => Consent::No,
    }
}
