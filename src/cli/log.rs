//! What the lower layers report through `tracing`: warnings and progress for everybody, and the
//! rest on request.

use std::fmt::Debug;

use tracing::field::Field;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::{FilterExt, Targets};
use tracing_subscriber::fmt::format::FmtSpan;
use tracing_subscriber::layer::{Context, SubscriberExt};
use tracing_subscriber::util::SubscriberInitExt;
use tracing_subscriber::{EnvFilter, Layer, fmt};

use super::print;
use crate::progress;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    Text,
    /// A JSON object a line, with a span for each model call and tool call
    Json,
}

pub fn start(format: Format) {
    let details = || fmt::layer().with_writer(std::io::stderr).with_span_events(FmtSpan::CLOSE);
    let wanted = std::env::var("EVOLVE_LOG").ok();
    let registry = tracing_subscriber::registry();
    match format {
        Format::Text => {
            let shown = Targets::new().with_target("evolve", Level::WARN);
            let messages = Messages.with_filter(shown.with_target(progress::TARGET, Level::INFO));
            let details = wanted.map(|wanted| details().with_filter(EnvFilter::new(wanted)));
            registry.with(details).with(messages).init();
        }
        Format::Json => {
            print::send_to_log();
            let filter = EnvFilter::new(wanted.unwrap_or("evolve=info".to_owned()));
            let filter = filter.or(Targets::new().with_target("evolve", Level::WARN));
            let lines = details().json().flatten_event(true).with_span_list(false);
            registry.with(lines.with_filter(filter)).init();
        }
    }
}

/// Warnings and progress. No setting turns them off: one says that isolation is weaker than it
/// should be.
struct Messages;

impl<Inner: Subscriber> Layer<Inner> for Messages {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, Inner>) {
        event.record(&mut |field: &Field, value: &dyn Debug| match (
            field.name(),
            event.metadata().target(),
        ) {
            ("message", progress::TARGET) => {
                print::SCREEN.suspend(|| print::note(format_args!("{value:?}")));
            }
            ("message", _) => print::warning(format_args!("{value:?}")),
            _ => {}
        });
    }
}
