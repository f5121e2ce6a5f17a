//! A WebSocket whose handshake we signed.
//!
//! Its bytes pass untouched as they arrive, and a side that does not read holds the other back. We
//! follow the frames for two things alone: Tencent's errors, and a place to put a Close of our own.

use std::io;
use std::pin::pin;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt, ReadHalf, WriteHalf, split};
use tokio::sync::watch;
use tokio::time::timeout;

use super::Drain;
use super::relay::{Counts, silence};
use crate::attempt::note_message;
use crate::base::limits::KIB;
use crate::base::socket::Socket;
use crate::telemetry::{Outcome, Record};
use crate::wire::websocket::{Frames, GOING_AWAY, close_by_client, close_by_server};

const BUFFER: usize = 16 * KIB;
/// How long both sides have to take our Close and hang up.
const FAREWELL: Duration = Duration::from_secs(1);
/// Speech comes many times a second, so a stream that is this quiet need not hold up a shutdown.
const IDLE_IN_DRAIN: Duration = Duration::from_secs(3);

/// Runs until both sides have ended, or until it is time for us to close both.
pub(super) async fn carry(
    caller: Socket,
    server: Socket,
    record: Box<Record>,
    idle_timeout: Duration,
    drain: &Drain,
) {
    let Counts {
        record,
        sent,
        received,
    } = &mut Counts::new(record);
    let sent = &*sent;
    let received = &*received;
    let facts = &mut record.facts;
    let (from_caller, to_caller) = split(caller);
    let (from_server, to_server) = split(server);
    let leave = watch::Sender::new(false);
    let mut up = Flow::new(from_caller, to_server, sent, &leave);
    let mut down = Flow::new(from_server, to_caller, received, &leave);

    let outcome = {
        let sending = up.send(close_by_client(GOING_AWAY));
        let receiving = down.receive(close_by_server(GOING_AWAY), |message| {
            note_message(facts, message)
        });
        let mut talking = pin!(async { tokio::try_join!(sending, receiving) });
        let moved = || sent.load(Relaxed) + received.load(Relaxed);
        tokio::select! {
            ended = &mut talking => ended.map_or(Outcome::Abandoned, |((), outcome)| outcome),
            () = time_to_leave(moved, idle_timeout, drain) => {
                leave.send_replace(true);
                let _ = timeout(FAREWELL, talking).await;
                Outcome::CutShort
            }
        }
    };
    facts.outcome = if facts.error_code.is_some() {
        Outcome::TencentError
    } else if down.frames.has_closed {
        // Once the server has said that it is done, it no longer matters how the connections end.
        Outcome::Ok
    } else {
        outcome
    };
}

/// Returns after a silence, or just before a shutdown would cut the stream off.
async fn time_to_leave(moved: impl Fn() -> u64, idle_timeout: Duration, drain: &Drain) {
    tokio::select! {
        () = silence(idle_timeout, &moved) => return,
        () = drain.signal() => {}
    }
    let left = drain.time_left();
    let last_moment = left - (2 * FAREWELL).min(left / 2);
    let _ = timeout(
        last_moment,
        silence(idle_timeout.min(IDLE_IN_DRAIN), &moved),
    )
    .await;
}

/// One direction.
struct Flow<'a> {
    from: ReadHalf<Socket>,
    to: WriteHalf<Socket>,
    count: &'a AtomicU64,
    frames: Frames,
    is_leaving: watch::Receiver<bool>,
}

/// The end of a [`Flow`] at which it broke.
enum Broken {
    Source,
    Sink,
}

/// There is no one left to carry frames for.
struct CallerGone;

impl<'a> Flow<'a> {
    fn new(
        from: ReadHalf<Socket>,
        to: WriteHalf<Socket>,
        count: &'a AtomicU64,
        leave: &watch::Sender<bool>,
    ) -> Self {
        Self {
            from,
            to,
            count,
            frames: Frames::default(),
            is_leaving: leave.subscribe(),
        }
    }

    /// From the caller. A server that takes no more may still have an error to tell of.
    async fn send(&mut self, close: Vec<u8>) -> Result<(), CallerGone> {
        if let Err(Broken::Source) = self.pass(&close, |_| {}).await {
            return Err(CallerGone);
        }
        self.finish().await;
        Ok(())
    }

    /// From the server. A client knows by the missing Close if the stream was cut short.
    async fn receive(
        &mut self,
        close: Vec<u8>,
        on_text: impl FnMut(&[u8]),
    ) -> Result<Outcome, CallerGone> {
        let outcome = match self.pass(&close, on_text).await {
            Ok(()) => Outcome::Ok,
            Err(Broken::Source) => Outcome::CutShort,
            Err(Broken::Sink) => return Err(CallerGone),
        };
        self.finish().await;
        Ok(outcome)
    }

    /// Copies until the source ends. If we leave first, `close` follows the frame that is passing.
    async fn pass(&mut self, close: &[u8], mut on_text: impl FnMut(&[u8])) -> Result<(), Broken> {
        let mut buffer = Vec::with_capacity(BUFFER);
        loop {
            let is_leaving = *self.is_leaving.borrow_and_update();
            let rest_of_frame = self.frames.rest_of_frame();
            let most = match (is_leaving, rest_of_frame) {
                (false, _) => u64::MAX,
                (true, 0) if self.frames.has_closed => return Ok(()),
                (true, 0) => return self.write(close).await,
                (true, rest) => rest,
            };
            let mut source = (&mut self.from).take(most);
            let read = tokio::select! {
                read = source.read_buf(&mut buffer) => read,
                _ = self.is_leaving.changed() => continue,
            };
            // Many libraries hang up without a word to TLS.
            match read.map_err(|error| error.kind()) {
                Ok(1..) => {}
                Ok(0) | Err(io::ErrorKind::UnexpectedEof) if rest_of_frame == 0 => return Ok(()),
                Ok(0) | Err(_) => return Err(Broken::Source),
            }
            self.frames.follow(&buffer, &mut on_text);
            self.write(&buffer).await?;
            self.count.fetch_add(buffer.len() as u64, Relaxed);
            buffer.clear();
        }
    }

    async fn write(&mut self, bytes: &[u8]) -> Result<(), Broken> {
        self.to.write_all(bytes).await.map_err(|_| Broken::Sink)?;
        self.to.flush().await.map_err(|_| Broken::Sink)
    }

    /// Closing on unread input would send a reset, which can destroy the last frames on their way.
    async fn finish(&mut self) {
        let _ = self.to.shutdown().await;
        let _ = tokio::io::copy(&mut self.from, &mut tokio::io::sink()).await;
    }
}
