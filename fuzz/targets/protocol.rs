//! All that a runner sends.

#![expect(clippy::unwrap_used, reason = "a target fails by panicking")]

use bytes::BytesMut;
use tokio_util::codec::{Decoder, Encoder};

use super::answer::Answer;
use super::frame::{Codec, Frame, Kind};
use crate::sandbox::{Decision, EventSink};

/// The frames do not depend on how the bytes arrive, and spell out those bytes again.
pub fn frames(bytes: &[u8]) {
    let frames = decode([bytes]);
    assert_eq!(decode(bytes.chunks(3)), frames);
    let sink = EventSink::new(|events| assert_eq!(events[0].decision, Decision::Denied));
    let (mut written, mut answer) = (BytesMut::new(), Answer::new(256, sink));
    for frame in frames {
        let added = match frame.kind {
            Kind::Data => answer.add(&frame),
            Kind::Denied => answer.add_denial(&frame),
            _ => Ok(()),
        };
        if added.is_err() {
            return;
        }
        Codec.encode(frame, &mut written).unwrap();
    }
    assert!(bytes.starts_with(&written));
    if let Ok(outcome) = answer.into_outcome() {
        assert!(outcome.events.iter().all(|event| event.decision == Decision::Denied));
    }
}

/// The frames before the first fault.
fn decode<'bytes>(pieces: impl IntoIterator<Item = &'bytes [u8]>) -> Vec<Frame> {
    let (mut buffer, mut frames) = (BytesMut::new(), Vec::new());
    for piece in pieces {
        buffer.extend_from_slice(piece);
        frames.extend(std::iter::from_fn(|| Codec.decode(&mut buffer).ok()?));
    }
    frames
}
