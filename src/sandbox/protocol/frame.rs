//! A frame is a header and a payload of bytes. Numbers are big-endian.
//!
//! | version | kind | call | channel | payload size |
//! |---------|------|------|---------|--------------|
//! | 1 byte  | 1    | 4    | 4       | 4            |

use std::io;

use bytes::{Buf, BufMut, Bytes, BytesMut};
use tokio_util::codec::{Decoder, Encoder};

const VERSION: u8 = 1;
const HEADER_SIZE: usize = 14;

/// Larger data travels in pieces, so that no frame waits long behind another.
pub const MAXIMUM_PAYLOAD: usize = 64 * 1024;

/// The channels that every call has. `Open` names the others. Tunnels are numbered apart.
pub mod channel {
    pub const CONTROL: u32 = 0;
    pub const ACTION: u32 = 1;
    pub const OUTPUT: u32 = 2;
    pub const REPORT: u32 = 3;
    pub const FIRST_OPENED: u32 = 4;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Setup = 1,
    Ready = 2,
    Open = 3,
    Data = 4,
    Start = 5,
    Started = 6,
    Cancel = 7,
    Finished = 8,
    Connect = 9,
    Relay = 10,
    Taken = 11,
    Close = 12,
    Denied = 13,
}

impl Kind {
    const ALL: [Self; 13] = [
        Self::Setup,
        Self::Ready,
        Self::Open,
        Self::Data,
        Self::Start,
        Self::Started,
        Self::Cancel,
        Self::Finished,
        Self::Connect,
        Self::Relay,
        Self::Taken,
        Self::Close,
        Self::Denied,
    ];
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    pub kind: Kind,
    /// Zero when the frame belongs to no call.
    pub call: u32,
    pub channel: u32,
    pub payload: Bytes,
}

pub struct Codec;

impl Encoder<Frame> for Codec {
    type Error = io::Error;

    fn encode(&mut self, frame: Frame, buffer: &mut BytesMut) -> io::Result<()> {
        let size = checked_size(frame.payload.len())?;
        buffer.put_slice(&[VERSION, frame.kind as u8]);
        buffer.put_u32(frame.call);
        buffer.put_u32(frame.channel);
        buffer.put_u32(size);
        buffer.put_slice(&frame.payload);
        Ok(())
    }
}

impl Decoder for Codec {
    type Item = Frame;
    type Error = io::Error;

    fn decode(&mut self, buffer: &mut BytesMut) -> io::Result<Option<Frame>> {
        let Some(mut header) = buffer.get(..HEADER_SIZE) else {
            return Ok(None);
        };
        let (version, code) = (header.get_u8(), header.get_u8());
        if version != VERSION {
            return Err(invalid(format!("version {version}, not {VERSION}")));
        }
        let kind = Kind::ALL.into_iter().find(|kind| *kind as u8 == code);
        let kind = kind.ok_or_else(|| invalid(format!("unknown kind {code}")))?;
        let (call, channel, size) = (header.get_u32(), header.get_u32(), header.get_u32());
        let size = size as usize;
        checked_size(size)?;
        if buffer.len() < HEADER_SIZE + size {
            return Ok(None);
        }
        buffer.advance(HEADER_SIZE);
        Ok(Some(Frame { kind, call, channel, payload: buffer.split_to(size).freeze() }))
    }
}

fn checked_size(size: usize) -> io::Result<u32> {
    let checked = u32::try_from(size).ok().filter(|_| size <= MAXIMUM_PAYLOAD);
    checked.ok_or_else(|| invalid(format!("{size} bytes")))
}

fn invalid(mut what: String) -> io::Error {
    what.insert_str(0, "a frame of ");
    io::Error::new(io::ErrorKind::InvalidData, what)
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::properties::{cut, cuts, seeded};

    fn frames() -> impl Strategy<Value = Vec<Frame>> {
        let kind = proptest::sample::select(Kind::ALL.to_vec());
        let parts = (kind, any::<u32>(), any::<u32>(), vec(any::<u8>(), 0..40));
        let frame = parts.prop_map(|(kind, call, channel, payload)| Frame {
            kind,
            call,
            channel,
            payload: payload.into(),
        });
        vec(frame, 1..6)
    }

    fn encoded(frames: &[Frame]) -> BytesMut {
        let mut bytes = BytesMut::new();
        for frame in frames {
            Codec.encode(frame.clone(), &mut bytes).unwrap();
        }
        bytes
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn frames_survive_however_the_stream_is_cut(sent in frames(), cuts in cuts()) {
            let (mut buffer, mut received) = (BytesMut::new(), Vec::new());
            for bytes in cut(&encoded(&sent), &cuts) {
                buffer.put_slice(bytes);
                while let Some(frame) = Codec.decode(&mut buffer).unwrap() {
                    received.push(frame);
                }
            }
            prop_assert_eq!(received, sent);
            prop_assert!(buffer.is_empty());
        }

        #[test]
        fn stream_that_ends_early_yields_its_whole_frames_and_no_part_of_the_next(
            sent in frames(),
            end: proptest::sample::Index,
        ) {
            let mut buffer = encoded(&sent);
            buffer.truncate(end.index(buffer.len()));
            let whole = (0..sent.len()).rfind(|count| encoded(&sent[..*count]).len() <= buffer.len());
            let received: Vec<_> = std::iter::from_fn(|| Codec.decode(&mut buffer).unwrap()).collect();
            prop_assert_eq!(&received[..], &sent[..whole.unwrap()]);
            prop_assert_eq!(Codec.decode_eof(&mut buffer).is_err(), !buffer.is_empty());
        }

        #[test]
        fn both_ends_have_the_same_limit(size in MAXIMUM_PAYLOAD - 2..MAXIMUM_PAYLOAD + 3) {
            let frame = Frame { kind: Kind::Data, call: 0, channel: 0, payload: vec![0; size].into() };
            let header = [&[VERSION, 4][..], &[0; 8], &u32::try_from(size).unwrap().to_be_bytes()];
            let is_sent = Codec.encode(frame, &mut BytesMut::new()).is_ok();
            let is_awaited = Codec.decode(&mut header.concat().as_slice().into()).is_ok();
            prop_assert_eq!([is_sent, is_awaited], [size <= MAXIMUM_PAYLOAD; 2]);
        }

        #[test]
        fn damaged_stream_yields_only_frames_that_it_spells_out(
            sent in frames(),
            damage in vec(any::<(proptest::sample::Index, u8)>(), 1..4),
        ) {
            let mut damaged = encoded(&sent);
            for (place, byte) in damage {
                *place.get_mut(&mut damaged) = byte;
            }
            let (mut buffer, mut received) = (damaged.clone(), Vec::new());
            while let Ok(Some(frame)) = Codec.decode(&mut buffer) {
                received.push(frame);
            }
            prop_assert_eq!([encoded(&received), buffer].concat(), damaged.to_vec());
        }
    }

    #[test]
    fn bad_header_is_refused_before_its_payload_arrives() {
        let refusal = |version: u8, kind: u8, size: u32| {
            let header = [&[version, kind][..], &[0; 8], &size.to_be_bytes()].concat();
            let decoded = Codec.decode(&mut header.as_slice().into());
            decoded.unwrap_err().to_string()
        };
        assert_eq!(refusal(2, 4, 0), "a frame of version 2, not 1");
        assert_eq!(refusal(1, 99, 0), "a frame of unknown kind 99");
        assert_eq!(refusal(1, 4, 65_537), "a frame of 65537 bytes");
    }
}
