//! A call's connections to the proxy, each on a channel of its own.
//!
//! Each side sends one `Relay` and then waits for `Taken`. That bounds what either has to hold,
//! and what a cancel has to queue behind. The runner's `Close` carries what it had not yet relayed,
//! so that a request is on record even if its sender did not wait for the answer.

use std::collections::HashMap;
use std::future::pending;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use bytes::{BufMut, Bytes, BytesMut};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::sync::mpsc::error::TrySendError;
use tokio::sync::mpsc::{self, Receiver, Sender};
use tokio::task::JoinSet;
use tokio::time::timeout;
use tokio_util::sync::{CancellationToken, DropGuard};

use super::frame::{Frame, Kind, MAXIMUM_PAYLOAD};
use crate::sandbox::egress::{self, CallNetwork};

/// The runner keeps fewer open than this. The rest is room for those that are closing.
const MOST_TUNNELS: usize = 512;
const OUTBOX_FRAMES: usize = 8;
/// The one in flight, and the one that comes with `Close`.
const PIECES: usize = 2;

/// For the proxy to read what a call has left behind. It waits for no server then, so only a flood
/// takes this long.
const TIMEOUT: Duration = Duration::from_secs(10);

/// The frames that wait to go to the runner.
pub type Outbox = Receiver<Frame>;

pub struct Tunnels {
    call: u32,
    network: Arc<CallNetwork>,
    outbox: Sender<Frame>,
    open: HashMap<u32, TunnelInput>,
    /// Each returns its channel.
    tasks: JoinSet<u32>,
}

/// Passes the runner's frames to a tunnel. Dropping it says that the call has hung up.
struct TunnelInput {
    data: Sender<Bytes>,
    taken: Sender<Bytes>,
    _hangs_up: DropGuard,
}

impl Tunnels {
    pub fn new(call: u32, network: Arc<CallNetwork>) -> (Self, Outbox) {
        let (outbox, frames) = mpsc::channel(OUTBOX_FRAMES);
        let tunnels = Self { call, network, outbox, open: HashMap::new(), tasks: JoinSet::new() };
        (tunnels, frames)
    }

    pub fn receive(&mut self, frame: Frame) -> io::Result<()> {
        let Frame { kind, channel, payload, .. } = frame;
        let passed = match (kind, self.open.get(&channel)) {
            (Kind::Connect, None) => {
                self.connect(channel);
                Ok(())
            }
            (Kind::Relay | Kind::Close, Some(input)) => input.data.try_send(payload),
            (Kind::Taken, Some(input)) => input.taken.try_send(payload),
            _ => Ok(()),
        };
        if kind == Kind::Close {
            self.open.remove(&channel);
        }
        match passed {
            Err(TrySendError::Full(_)) => Err(io::Error::other("it relayed data out of turn")),
            _ => Ok(()),
        }
    }

    /// Ends every connection. Once it returns, the network has no more to record.
    pub async fn close(mut self, outbox: Outbox) {
        drop(outbox);
        self.open.clear();
        let ended = async { while self.tasks.join_next().await.is_some() {} };
        if timeout(TIMEOUT, ended).await.is_err() {
            self.network.deny_flood();
            self.tasks.shutdown().await;
        }
    }

    fn connect(&mut self, channel: u32) {
        while let Some(ended) = self.tasks.try_join_next() {
            if let Ok(channel) = ended {
                self.open.remove(&channel);
            }
        }
        let hung_up = CancellationToken::new();
        let tunnel = Tunnel { call: self.call, channel, outbox: self.outbox.clone(), hung_up };
        if self.tasks.len() >= MOST_TUNNELS {
            self.network.deny_flood();
            // If even this finds no room, the connection waits for the end of its call.
            let _ = self.outbox.try_send(tunnel.frame(Kind::Close, Bytes::new()));
            return;
        }
        let ((data, data_queue), (taken, taken_queue)) = (mpsc::channel(PIECES), mpsc::channel(1));
        let input = TunnelInput { data, taken, _hangs_up: tunnel.hung_up.clone().drop_guard() };
        self.open.insert(channel, input);
        let network = Arc::clone(&self.network);
        self.tasks.spawn(tunnel.run(network, data_queue, taken_queue));
    }
}

struct Tunnel {
    call: u32,
    channel: u32,
    outbox: Sender<Frame>,
    hung_up: CancellationToken,
}

impl Tunnel {
    async fn run(
        self,
        network: Arc<CallNetwork>,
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
            // The proxy ends the tunnel, once it has read to the end.
            pending::<()>().await;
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
        let served =
            async { tokio::join!(egress::serve(proxys, &network, &self.hung_up), outward) };
        tokio::select! {
            () = inward => {}
            _ = served => self.send(Kind::Close, Bytes::new()).await,
        }
        self.channel
    }

    async fn send(&self, kind: Kind, payload: Bytes) {
        if !self.hung_up.is_cancelled() {
            // It fails only when the call is over.
            let _ = self.outbox.send(self.frame(kind, payload)).await;
        }
    }

    fn frame(&self, kind: Kind, payload: Bytes) -> Frame {
        Frame { kind, call: self.call, channel: self.channel, payload }
    }
}
