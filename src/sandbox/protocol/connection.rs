//! One runner, one job at a time. The host keeps every deadline itself.

use std::io;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use futures::{SinkExt, StreamExt};
use serde::{Deserialize, Serialize};
use serde_json::json;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::time::timeout;
use tokio_util::codec::{FramedRead, FramedWrite};

use super::answer::Answer;
use super::frame::{Codec, Frame, Kind, MAXIMUM_PAYLOAD, channel};
use super::tunnels::{Outbox, Tunnels};
use crate::error::Error;
use crate::sandbox::egress::{CallNetwork, Egress};
use crate::sandbox::limits::Limits;
use crate::sandbox::{Action, Job, Outcome, Status};

/// For starting, clearing up, or taking in a job and loading its imports, on a busy machine.
const TIMEOUT: Duration = Duration::from_secs(150);

/// For a runner to report on a call whose time is up.
const GRACE: Duration = Duration::from_secs(5);

/// The two streams to a runner, however it was launched. Dropping them ends it.
pub struct Link {
    pub reader: Pin<Box<dyn AsyncRead + Send>>,
    pub writer: Pin<Box<dyn AsyncWrite + Send>>,
}

#[derive(Clone, Copy, Serialize)]
pub struct Setup {
    pub limits: Limits,
    /// The runner uses no later version of Landlock, whatever the kernel offers.
    pub newest_landlock: u32,
}

#[derive(Clone, Copy, Deserialize)]
struct Ready {
    landlock: u32,
}

/// Why a connection is of no more use.
#[derive(Debug)]
pub enum Failure {
    /// None of the job has run, so it can go to another runner.
    BeforeStart(io::Error),
    Midway(io::Error),
    /// The time was up and the runner did not answer the cancel.
    Unresponsive(Box<Outcome>),
    /// The host lacked something that one of the call's requests needed.
    Unprepared(Error),
}

type Reader = FramedRead<Pin<Box<dyn AsyncRead + Send>>, Codec>;

pub struct Connection {
    reader: Reader,
    writer: FramedWrite<Pin<Box<dyn AsyncWrite + Send>>, Codec>,
    limits: Limits,
    egress: Arc<Egress>,
    call: u32,
    /// The version of Landlock that confines calls, or zero for none.
    pub landlock: u32,
}

impl Connection {
    pub async fn open(link: Link, setup: Setup, egress: &Arc<Egress>) -> io::Result<Self> {
        let mut connection = Self {
            reader: FramedRead::new(link.reader, Codec),
            writer: FramedWrite::new(link.writer, Codec),
            limits: setup.limits,
            egress: Arc::clone(egress),
            call: 0,
            landlock: 0,
        };
        let mut setup = json!(setup);
        setup["authority"] = egress.authority().into();
        connection.send(Kind::Setup, serde_json::to_vec(&setup)?).await?;
        let frame = timeout(TIMEOUT, receive(&mut connection.reader, 0)).await??;
        if frame.kind != Kind::Ready {
            return Err(unexpected(&frame));
        }
        connection.landlock = serde_json::from_slice::<Ready>(&frame.payload)?.landlock;
        Ok(connection)
    }

    pub async fn run(&mut self, job: &Job, limit: Duration) -> Result<Outcome, Failure> {
        let began = Instant::now();
        let network = match CallNetwork::new(&self.egress, job) {
            Ok(network) => Arc::new(network),
            Err(problem) => return Ok(Outcome::failed(Status::InvalidInput, problem)),
        };
        self.call = self.call.checked_add(1).unwrap_or(1);
        let first = timeout(TIMEOUT, self.submit(job)).await;
        let first = first.unwrap_or_else(|elapsed| Err(elapsed.into()));
        let first = first.map_err(Failure::BeforeStart)?;

        let mut answer = Answer::new(self.limits.output_bytes, job.events.clone());
        if first.kind != Kind::Started {
            // A job that cannot be set up is answered without being started.
            answer.add(&first).map_err(Failure::Midway)?;
        }
        let overdue = format!("the call took more than {} s", limit.as_secs_f64());
        let (mut tunnels, mut outbox) = Tunnels::new(self.call, Arc::clone(&network));
        let finished =
            within(limit, &network, self.serve(&mut answer, &mut tunnels, &mut outbox)).await;
        let finished = match finished {
            Some(finished) => Ok(finished),
            None => timeout(GRACE, self.cancel(&mut answer, &mut tunnels)).await,
        };
        tunnels.close(outbox).await;
        if let Some(error) = network.host_error() {
            return Err(Failure::Unprepared(error));
        }
        let Ok(finished) = finished else {
            let mut outcome = Outcome::failed(Status::Timeout, overdue);
            outcome.duration = began.elapsed();
            network.conclude(&mut outcome);
            return Err(Failure::Unresponsive(outcome.into()));
        };
        let outcome = finished.and_then(|()| answer.into_outcome());
        let mut outcome = outcome.map_err(Failure::Midway)?;
        if outcome.status == Status::Timeout {
            outcome.error = Some(overdue);
        }
        outcome.duration = began.elapsed();
        network.conclude(&mut outcome);
        Ok(outcome)
    }

    /// Sends the job, and returns the first frame of the answer.
    async fn submit(&mut self, job: &Job) -> io::Result<Frame> {
        let code = job.code.iter().map(|file| ("code", file));
        let files = code.chain(job.files.iter().map(|file| ("task", file)));
        for (channel, (folder, (name, content))) in (channel::FIRST_OPENED..).zip(files) {
            let place = json!({"folder": folder, "name": name}).to_string();
            self.queue(Kind::Open, channel, place.into()).await?;
            self.queue_data(channel, content.clone()).await?;
        }
        let action = serde_json::to_vec(&job.action)?;
        self.queue_data(channel::ACTION, action.into()).await?;

        let own_import = match job.action {
            Action::Call { .. } => None,
            Action::Test { .. } => Some("evolve_runner.call.testing"),
            Action::Inspect { .. } => Some("evolve_runner.inspection"),
        };
        let imports = job.imports.iter().map(String::as_str).chain(own_import);
        // They only save time, so a list too long for a frame is cut short.
        let imports: Vec<_> = imports.filter(|name| name.len() < 200).take(50).collect();
        let start = json!({ "imports": imports }).to_string();
        self.send(Kind::Start, start.into_bytes()).await?;
        receive(&mut self.reader, self.call).await
    }

    /// Serves the call's connections until it finishes. It is safe to interrupt.
    ///
    /// Reading never waits for writing: the runner may be unable to read until it has written.
    async fn serve(
        &mut self,
        answer: &mut Answer,
        tunnels: &mut Tunnels,
        outbox: &mut Outbox,
    ) -> io::Result<()> {
        let writing = async {
            while let Some(frame) = outbox.recv().await {
                self.writer.send(frame).await?;
            }
            Ok(())
        };
        let reading = gather(&mut self.reader, self.call, answer, tunnels);
        tokio::select! {
            // A result that has arrived counts, even if the runner has since gone.
            biased;
            finished = reading => finished,
            Err(cause) = writing => Err(cause),
        }
    }

    /// The call's last requests still reach the audit, but get no answer.
    async fn cancel(&mut self, answer: &mut Answer, tunnels: &mut Tunnels) -> io::Result<()> {
        let cancel = Frame {
            kind: Kind::Cancel,
            call: self.call,
            channel: channel::CONTROL,
            payload: Bytes::new(),
        };
        tokio::select! {
            biased;
            finished = gather(&mut self.reader, self.call, answer, tunnels) => finished,
            Err(cause) = self.writer.send(cancel) => Err(cause),
        }
    }

    async fn queue_data(&mut self, channel: u32, mut data: Bytes) -> io::Result<()> {
        while !data.is_empty() {
            let piece = data.split_to(data.len().min(MAXIMUM_PAYLOAD));
            self.queue(Kind::Data, channel, piece).await?;
        }
        Ok(())
    }

    async fn queue(&mut self, kind: Kind, channel: u32, payload: Bytes) -> io::Result<()> {
        let frame = Frame { kind, call: self.call, channel, payload };
        self.writer.feed(frame).await
    }

    async fn send(&mut self, kind: Kind, payload: Vec<u8>) -> io::Result<()> {
        self.queue(kind, channel::CONTROL, payload.into()).await?;
        self.writer.flush().await
    }
}

/// Gives `work` a time limit that leaves out the call's waits for a person or a capability.
async fn within<T>(
    limit: Duration,
    network: &CallNetwork,
    work: impl Future<Output = T>,
) -> Option<T> {
    let (began, mut work, mut left) = (Instant::now(), pin!(work), limit);
    loop {
        if let Ok(finished) = timeout(left, &mut work).await {
            return Some(finished);
        }
        left = (limit + network.waited()).checked_sub(began.elapsed())?;
    }
}

/// Reads until the call finishes.
async fn gather(
    reader: &mut Reader,
    call: u32,
    answer: &mut Answer,
    tunnels: &mut Tunnels,
) -> io::Result<()> {
    loop {
        let frame = receive(reader, call).await?;
        match frame.kind {
            Kind::Data => answer.add(&frame)?,
            Kind::Denied => answer.add_denial(&frame)?,
            Kind::Finished => return Ok(()),
            Kind::Connect | Kind::Relay | Kind::Taken | Kind::Close => tunnels.receive(frame)?,
            _ => return Err(unexpected(&frame)),
        }
    }
}

/// The next frame of this call. One that is late for an earlier call is dropped.
async fn receive(reader: &mut Reader, call: u32) -> io::Result<Frame> {
    loop {
        let ended = || Err(io::Error::other("its stream ended"));
        let frame = reader.next().await.unwrap_or_else(ended)?;
        if frame.call == call {
            return Ok(frame);
        }
    }
}

fn unexpected(frame: &Frame) -> io::Error {
    io::Error::other(format!("an unexpected {:?} frame", frame.kind))
}
