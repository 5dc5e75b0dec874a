//! All writing to the terminal. Text from tasks, tools and models cannot send escape codes.

use std::borrow::Cow;
use std::fmt::Display;
use std::io::{self, Write};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering};

use console::{Alignment, measure_text_width, pad_str, style};
use indicatif::MultiProgress;
use indicatif::ProgressDrawTarget;
use serde::Serialize;

use crate::error::{Error, Result};
use crate::sandbox::Event;

/// The live lines of progress on stderr.
pub static SCREEN: LazyLock<MultiProgress> =
    LazyLock::new(|| MultiProgress::with_draw_target(progress_target()));

static IS_LOGGING: AtomicBool = AtomicBool::new(false);

/// From now on, what would go to stderr becomes an event of the log.
pub fn send_to_log() {
    IS_LOGGING.store(true, Ordering::Relaxed);
}

/// Where progress bars go. Nothing draws on a log.
pub fn progress_target() -> ProgressDrawTarget {
    if is_logging() { ProgressDrawTarget::hidden() } else { ProgressDrawTarget::stderr() }
}

fn is_logging() -> bool {
    IS_LOGGING.load(Ordering::Relaxed)
}

/// Writes a line of data to stdout.
pub fn line(text: impl Display) -> Result<()> {
    write_out(&inert(&text.to_string()))
}

/// Writes part of a line to stdout, at once.
pub fn piece(text: &str) {
    let mut stdout = io::stdout().lock();
    let written = write!(stdout, "{}", inert(text)).and_then(|()| stdout.flush());
    if let Err(problem) = checked(written) {
        error(&problem);
        std::process::exit(3);
    }
}

/// Writes a value to stdout as one line of JSON.
pub fn json(value: &impl Serialize) -> Result<()> {
    let text = serde_json::to_string(value)
        .map_err(|cause| Error::environment(format!("cannot write JSON: {cause}")))?;
    write_out(&text)
}

/// Writes aligned columns to stdout, under a bold header.
pub fn table<const COLUMNS: usize>(
    header: [&str; COLUMNS],
    rows: impl IntoIterator<Item = [String; COLUMNS]>,
) -> Result<()> {
    let clean = |cell: String| inert(&cell).replace(['\n', '\t'], " ");
    let rows = rows.into_iter().map(|row| row.map(clean));
    let rows: Vec<_> = [header.map(str::to_owned)].into_iter().chain(rows).collect();
    let widths: [usize; COLUMNS] = std::array::from_fn(|column| {
        let cells = rows.iter().map(|row| measure_text_width(&row[column]));
        cells.max().unwrap_or(0)
    });
    for (index, row) in rows.iter().enumerate() {
        let cells = row.iter().zip(widths);
        let padded = cells.map(|(cell, width)| pad_str(cell, width, Alignment::Left, None));
        let text = padded.collect::<Vec<_>>().join("  ");
        let text = style(text.trim_end());
        write_out(&if index == 0 { text.bold() } else { text }.to_string())?;
    }
    Ok(())
}

/// Writes aligned names and values to stdout, leaving out the empty ones.
pub fn fields<'name>(fields: impl IntoIterator<Item = (&'name str, String)>) -> Result<()> {
    let mut filled = fields.into_iter().filter(|(_, value)| !value.is_empty());
    filled.try_for_each(|(name, value)| line(format_args!("{name:10} {value}")))
}

/// Writes a unified diff to stdout.
pub fn diff(text: &str) -> Result<()> {
    inert(text).lines().try_for_each(|line| write_out(&coloured(line).to_string()))
}

/// Writes a unified diff to stderr, for a question about it.
pub fn diff_note(text: &str) {
    for line in inert(text).lines() {
        write_err(&coloured(line).for_stderr().to_string());
    }
}

fn coloured(line: &str) -> console::StyledObject<&str> {
    match line.chars().next() {
        Some('+') => style(line).green(),
        Some('-') => style(line).red(),
        Some('@') => style(line).cyan(),
        _ => style(line),
    }
}

/// Writes a line of progress to stderr.
pub fn note(text: impl Display) {
    write_err(&inert(&text.to_string()));
}

pub fn warning(text: impl Display) {
    if is_logging() {
        return tracing::warn!("{text}");
    }
    labelled(style("warning:").yellow(), &text.to_string());
}

pub fn hint(text: impl Display) {
    labelled(style("hint:").cyan(), &text.to_string());
}

/// Leaves the cursor after the question.
pub fn question(text: impl Display) {
    let label = style("approve:").yellow().bold().for_stderr();
    let _ = write!(io::stderr().lock(), "{label} {} ", inert(&text.to_string()));
}

pub fn denial(event: &Event) {
    let Event { operation, target, reason, .. } = event;
    labelled(style("denied:").yellow(), &format!("{operation} {target}: {reason}"));
}

/// Gives the line of settings that would allow a denied host.
pub fn allow_hint(line: impl Display) {
    hint(format_args!(
        "if tools should reach that host, add it under [network] in evolve.toml: {line}"
    ));
}

pub fn error(error: &Error) {
    if is_logging() {
        return tracing::error!(hint = error.hint, "{error}");
    }
    labelled(style("error:").red(), &error.message);
    if let Some(next_step) = &error.hint {
        hint(next_step);
    }
}

/// Spells out the control characters that a terminal would obey.
pub fn inert(text: &str) -> Cow<'_, str> {
    let obeyed = |character: char| match character {
        '\n' | '\t' => false,
        // These reorder the text around them.
        '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => true,
        _ => character.is_control(),
    };
    if !text.contains(obeyed) {
        return Cow::Borrowed(text);
    }
    let mut spelled = String::new();
    for character in text.chars() {
        if obeyed(character) {
            spelled.extend(character.escape_default());
        } else {
            spelled.push(character);
        }
    }
    Cow::Owned(spelled)
}

fn labelled(label: console::StyledObject<&str>, text: &str) {
    write_err(&format!("{} {}", label.bold().for_stderr(), inert(text)));
}

fn write_out(text: &str) -> Result<()> {
    checked(writeln!(io::stdout().lock(), "{text}"))
}

fn checked(written: io::Result<()>) -> Result<()> {
    match written {
        // The reader has all it wants, as `head` does. End as a program killed by SIGPIPE would.
        Err(cause) if cause.kind() == io::ErrorKind::BrokenPipe => std::process::exit(141),
        result => result.map_err(|cause| Error::file("write", "stdout".as_ref(), &cause)),
    }
}

fn write_err(text: &str) {
    if is_logging() {
        return tracing::info!("{}", console::strip_ansi_codes(text));
    }
    // If stderr is gone there is nowhere left to say so.
    let _ = writeln!(io::stderr().lock(), "{text}");
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escape_codes_are_spelled_out() {
        assert_eq!(inert("a\u{1b}[2J\rb\n"), "a\\u{1b}[2J\\rb\n");
    }
}
