//! A tunnel to a host that has no route. Its bytes pass untouched.

use std::io;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt, ReadHalf, WriteHalf, split};
use tokio::time::sleep;

use crate::base::limits::KIB;
use crate::base::socket::Socket;
use crate::telemetry::{Outcome, Record};

/// Completes the record however the tunnel ends.
pub(super) struct Counts {
    pub record: Box<Record>,
    pub sent: AtomicU64,
    pub received: AtomicU64,
}

impl Counts {
    pub fn new(record: Box<Record>) -> Self {
        Self {
            record,
            sent: 0.into(),
            received: 0.into(),
        }
    }
}

impl Drop for Counts {
    fn drop(&mut self) {
        self.record.facts.bytes_in = *self.sent.get_mut();
        self.record.facts.bytes_out = *self.received.get_mut();
    }
}

/// Copies both ways until both have ended, or a whole `idle_timeout` has passed in silence.
pub(super) async fn relay(
    caller: Socket,
    server: Socket,
    record: Box<Record>,
    idle_timeout: Duration,
) {
    let Counts {
        record,
        sent,
        received,
    } = &mut Counts::new(record);
    let [(from_caller, to_caller), (from_server, to_server)] =
        [caller, server].map(|mut socket| {
            socket.resets_unless_shut_down = true;
            split(socket)
        });
    let sent = &*sent;
    let received = &*received;
    let copying = async {
        tokio::try_join!(
            copy(from_caller, to_server, sent),
            copy(from_server, to_caller, received)
        )
    };
    let moved = || sent.load(Relaxed) + received.load(Relaxed);
    record.facts.outcome = tokio::select! {
        copied = copying => copied.map_or(Outcome::CutShort, |_| Outcome::Ok),
        () = silence(idle_timeout, moved) => Outcome::CutShort,
    };
}

/// Returns once the count of bytes `moved` has stood still for `length`, or an eighth more at most.
pub(super) async fn silence(length: Duration, moved: impl Fn() -> u64) {
    const LOOKS: u32 = 8;
    let mut quiet_looks = 0;
    while quiet_looks < LOOKS {
        let before = moved();
        sleep(length / LOOKS).await;
        quiet_looks = if moved() == before {
            quiet_looks + 1
        } else {
            0
        };
    }
}

async fn copy(
    mut from: ReadHalf<Socket>,
    mut to: WriteHalf<Socket>,
    count: &AtomicU64,
) -> io::Result<()> {
    let mut buffer = Vec::with_capacity(32 * KIB);
    while from.read_buf(&mut buffer).await? > 0 {
        to.write_all(&buffer).await?;
        to.flush().await?;
        count.fetch_add(buffer.len() as u64, Relaxed);
        buffer.clear();
    }
    to.shutdown().await
}
