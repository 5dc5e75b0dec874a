//! What the lower layers report through `tracing`: warnings for everybody, and the rest on request.

use std::fmt::Debug;

use tracing::field::Field;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context, SubscriberExt};
use tracing_subscriber::util::SubscriberInitExt;
use tracing_subscriber::{EnvFilter, Layer};

use super::print;

pub fn start() {
    let warnings = Warnings.with_filter(Targets::new().with_target("evolve", Level::WARN));
    let details = EnvFilter::try_from_env("EVOLVE_LOG").ok().map(|filter| {
        let lines = tracing_subscriber::fmt::layer().with_writer(std::io::stderr);
        lines.with_filter(filter)
    });
    tracing_subscriber::registry()
        .with(warnings)
        .with(details)
        .init();
}

/// No setting turns these off: one of them says that isolation is weaker than it should be.
struct Warnings;

impl<Inner: Subscriber> Layer<Inner> for Warnings {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, Inner>) {
        event.record(&mut |field: &Field, value: &dyn Debug| {
            if field.name() == "message" {
                print::warning(format_args!("{value:?}"));
            }
        });
    }
}
