//! A call's connections to the proxy, each on a channel of its own.
//!
//! Each side sends one `Relay` and then waits for `Taken`. That bounds what either has to hold,
//! and what a cancel has to queue behind.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use bytes::{BufMut, Bytes, BytesMut};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::sync::mpsc::error::TrySendError;
use tokio::sync::mpsc::{self, Receiver, Sender};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::frame::{Frame, Kind, MAXIMUM_PAYLOAD};
use crate::sandbox::egress::{self, Session};

/// The runner keeps fewer open than this. The rest is room for those that are closing.
const MOST_TUNNELS: usize = 512;
const OUTBOX_FRAMES: usize = 8;

/// For the proxy to put on record a request whose sender did not wait for the answer.
const LINGER: Duration = Duration::from_millis(200);

/// The frames that wait to go to the runner.
pub type Outbox = Receiver<Frame>;

pub struct Tunnels {
    call: u32,
    session: Arc<Session>,
    outbox: Sender<Frame>,
    open: HashMap<u32, Inlet>,
    /// Each returns its channel.
    tasks: JoinSet<u32>,
}

/// Passes the runner's frames to a tunnel. Dropping it says that the call has hung up.
struct Inlet {
    data: Sender<Bytes>,
    taken: Sender<Bytes>,
}

impl Tunnels {
    pub fn new(call: u32, session: Arc<Session>) -> (Self, Outbox) {
        let (outbox, frames) = mpsc::channel(OUTBOX_FRAMES);
        let tunnels = Self { call, session, outbox, open: HashMap::new(), tasks: JoinSet::new() };
        (tunnels, frames)
    }

    pub fn receive(&mut self, frame: Frame) -> io::Result<()> {
        let queue = match (frame.kind, self.open.get(&frame.channel)) {
            (Kind::Relay, Some(inlet)) => &inlet.data,
            (Kind::Taken, Some(inlet)) => &inlet.taken,
            (Kind::Connect, None) => {
                self.connect(frame.channel);
                return Ok(());
            }
            _ => {
                self.open.remove(&frame.channel);
                return Ok(());
            }
        };
        match queue.try_send(frame.payload) {
            Err(TrySendError::Full(_)) => Err(io::Error::other("it relayed data out of turn")),
            _ => Ok(()),
        }
    }

    /// Ends every connection. Once it returns, the session has no more to record.
    pub async fn close(mut self, outbox: Outbox) {
        drop(outbox);
        self.open.clear();
        let ended = async { while self.tasks.join_next().await.is_some() {} };
        if timeout(LINGER, ended).await.is_err() {
            self.tasks.shutdown().await;
        }
    }

    fn connect(&mut self, channel: u32) {
        while let Some(ended) = self.tasks.try_join_next() {
            if let Ok(channel) = ended {
                self.open.remove(&channel);
            }
        }
        let tunnel = Tunnel { call: self.call, channel, outbox: self.outbox.clone() };
        if self.tasks.len() >= MOST_TUNNELS {
            // If even this finds no room, the connection waits for the end of its call.
            let _ = self.outbox.try_send(tunnel.frame(Kind::Close, Bytes::new()));
            return;
        }
        let ((data, data_queue), (taken, taken_queue)) = (mpsc::channel(1), mpsc::channel(1));
        self.open.insert(channel, Inlet { data, taken });
        let session = Arc::clone(&self.session);
        self.tasks.spawn(tunnel.run(session, data_queue, taken_queue));
    }
}

struct Tunnel {
    call: u32,
    channel: u32,
    outbox: Sender<Frame>,
}

impl Tunnel {
    async fn run(
        self,
        session: Arc<Session>,
        mut data: Receiver<Bytes>,
        mut taken: Receiver<Bytes>,
    ) -> u32 {
        let (ours, proxys) = tokio::io::duplex(MAXIMUM_PAYLOAD);
        let (mut reader, mut writer) = tokio::io::split(ours);
        let inward = async {
            // What the proxy will no longer read is dropped, so that the call gets to its answer.
            while let Some(piece) = data.recv().await {
                let _ = writer.write_all(&piece).await;
                self.send(Kind::Taken, Bytes::new()).await;
            }
            let _ = writer.shutdown().await;
            sleep(LINGER).await;
        };
        let outward = async {
            loop {
                let mut piece = BytesMut::with_capacity(MAXIMUM_PAYLOAD).limit(MAXIMUM_PAYLOAD);
                if reader.read_buf(&mut piece).await.unwrap_or(0) == 0 {
                    break;
                }
                self.send(Kind::Relay, piece.into_inner().freeze()).await;
                taken.recv().await;
            }
        };
        let served = async { tokio::join!(egress::serve(proxys, &session), outward) };
        tokio::select! {
            () = inward => {}
            _ = served => self.send(Kind::Close, Bytes::new()).await,
        }
        self.channel
    }

    async fn send(&self, kind: Kind, payload: Bytes) {
        // It fails only when the call is over.
        let _ = self.outbox.send(self.frame(kind, payload)).await;
    }

    fn frame(&self, kind: Kind, payload: Bytes) -> Frame {
        Frame { kind, call: self.call, channel: self.channel, payload }
    }
}
