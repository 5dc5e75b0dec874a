//! From a response's bytes to a raw reply, wherever they are cut. The bytes say whether they are
//! server-sent events or plain JSON: neither the request nor the content type can be relied on.

use serde_json::Value;

use super::{Raw, Stop, Wire};
use crate::model::Finish;
use crate::model::failure::{Cause, Failure, json_of};

/// The most that a plain reply, or one event, may hold.
const MAX_MEGABYTES: usize = 8;
/// A stream spends a few hundred bytes on each token.
const MAX_STREAM_MEGABYTES: usize = 64;

pub struct Decoder {
    pub raw: Raw,
    wire: Wire,
    /// All bytes so far, until one line shows that they are events.
    plain: Option<Vec<u8>>,
    line: Vec<u8>,
    data: String,
    after_return: bool,
    received: usize,
    closed: bool,
}

impl Decoder {
    pub fn new(wire: Wire) -> Self {
        Self {
            raw: Raw::default(),
            wire,
            plain: Some(Vec::new()),
            line: Vec::new(),
            data: String::new(),
            after_return: false,
            received: 0,
            closed: false,
        }
    }

    /// Whether the server has said that nothing follows.
    pub fn is_closed(&self) -> bool {
        self.closed
    }

    pub fn feed(&mut self, bytes: &[u8]) -> Result<(), Failure> {
        if let Some(plain) = &mut self.plain {
            plain.extend_from_slice(bytes);
        }
        for &byte in bytes {
            match byte {
                b'\n' if self.after_return => {}
                b'\n' | b'\r' => self.end_line()?,
                _ => self.line.push(byte),
            }
            self.after_return = byte == b'\r';
        }
        self.received += bytes.len();
        let held = self.plain.as_ref().map_or(self.line.len() + self.data.len(), Vec::len);
        Failure::if_larger(held, MAX_MEGABYTES)?;
        Failure::if_larger(self.received, MAX_STREAM_MEGABYTES)
    }

    /// Fails unless the bytes held a reply that came to its end.
    pub fn end(&mut self) -> Result<(), Failure> {
        self.end_line()?;
        self.end_line()?;
        if let Some(plain) = self.plain.take() {
            let body = json_of(&plain)?;
            for event in body.as_array().map_or(std::slice::from_ref(&body), Vec::as_slice) {
                self.absorb(event)?;
            }
            if self.raw.stop.is_none() {
                return Err(Failure::new(Cause::Transient, format!("no reply in {body}")));
            }
        }
        if self.closed && self.raw.stop.is_none() && !self.raw.is_empty() {
            self.raw.finish(Finish::Complete);
        }
        match &self.raw.stop {
            Some(Stop::Finished(_)) => Ok(()),
            Some(Stop::BadCall(reason)) => Err(Failure::new(Cause::BadCall, reason)),
            Some(Stop::Failed(reason)) => {
                Err(Failure::new(Cause::Transient, format!("the reply ended with `{reason}`")))
            }
            None => Err(Failure::new(Cause::Transient, "the stream was cut off")),
        }
    }

    fn end_line(&mut self) -> Result<(), Failure> {
        let bytes = std::mem::take(&mut self.line);
        let line = String::from_utf8_lossy(&bytes);
        let line = line.trim_start_matches('\u{feff}');
        if self.closed {
            return Ok(());
        }
        if [":", "event:", "data:"].iter().any(|field| line.starts_with(field)) {
            self.plain = None;
        }
        match line.strip_prefix("data:").map(str::trim) {
            Some("[DONE]") => self.closed = true,
            // Some servers leave out the blank line between events.
            Some(data) if self.data.is_empty() => match serde_json::from_str(data) {
                Ok(event) => self.absorb(&event)?,
                Err(_) => self.data.push_str(data),
            },
            Some(data) => self.data.extend(["\n", data]),
            None if line.is_empty() && !self.data.is_empty() => {
                // Skipping it could leave a hole in code that looks whole.
                let event =
                    serde_json::from_str(&std::mem::take(&mut self.data)).map_err(|_| {
                        Failure::new(Cause::Transient, "an event of the stream is broken")
                    })?;
                self.absorb(&event)?;
            }
            None => {}
        }
        Ok(())
    }

    fn absorb(&mut self, event: &Value) -> Result<(), Failure> {
        Failure::if_reported(event)?;
        self.wire.absorb(&mut self.raw, event);
        Ok(())
    }
}
