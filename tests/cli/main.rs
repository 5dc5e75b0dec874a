//! Tests of the `evolve` binary, against the real sandbox. They share one crate to link only once.

#![expect(
    clippy::unwrap_used,
    clippy::panic,
    reason = "a test fails by panicking"
)]

mod apply;
mod audit;
mod doctor;
mod image;
mod routing;
mod run;
mod sandbox;
mod support;
mod task_files;
mod tools;
