//! Whatever happens to a command, the library is the old or the new one, whole, and the next
//! command works. The binary has no hooks for this: `shim.c` strikes from outside.

#![expect(clippy::print_stderr, reason = "the harness shows it for the point that fails")]

mod damaged_history;
mod formats;
mod full_disk;
mod injection;
mod interrupts;
mod kills;
mod scenes;
mod together;
