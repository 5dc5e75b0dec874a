//! `run --review`: a person reads each change before it is saved.

use crate::cli::print;
use crate::error::{Error, Result};

/// Shows the diff and reads the answer from stdin. Only a yes approves.
pub fn approve(family: &str, diff: &str) -> Result<bool> {
    print::diff_note(diff);
    print::note(format_args!("Keep this change for {family}? [y/N]"));
    let mut answer = String::new();
    std::io::stdin()
        .read_line(&mut answer)
        .map_err(|cause| Error::file("read", "stdin".as_ref(), &cause))?;
    Ok(["y", "yes"].contains(&answer.trim().to_lowercase().as_str()))
}
