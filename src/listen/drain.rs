//! Counting connections, and telling them to finish.

use std::pin::Pin;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use tokio::sync::Notify;
use tokio::sync::futures::Notified;

/// Counts the open connections, and tells them when a shutdown has begun.
#[derive(Default)]
pub(crate) struct Drain {
    has_begun: AtomicBool,
    begun: Notify,
    /// When it began, and how long it may take.
    period: OnceLock<(Instant, Duration)>,
    count: Arc<Count>,
}

#[derive(Default)]
struct Count {
    connections: AtomicUsize,
    emptied: Notify,
}

/// Held for as long as a connection is open.
pub(crate) struct OpenConnection(Arc<Count>);

impl Drain {
    pub fn begin(&self, timeout: Duration) {
        self.period.get_or_init(|| (Instant::now(), timeout));
        self.has_begun.store(true, SeqCst);
        self.begun.notify_waiters();
    }

    pub fn has_begun(&self) -> bool {
        self.has_begun.load(SeqCst)
    }

    /// How long it is until every connection is cut.
    pub fn time_left(&self) -> Duration {
        let period = self.period.get();
        period.map_or(Duration::MAX, |(start, timeout)| {
            timeout.saturating_sub(start.elapsed())
        })
    }

    pub fn signal(&self) -> Signal<'_> {
        Signal {
            drain: self,
            notified: Box::pin(self.begun.notified()),
            is_registered: false,
        }
    }

    pub fn connections(&self) -> usize {
        self.count.connections.load(SeqCst)
    }

    pub fn count_in(&self) -> OpenConnection {
        self.count.connections.fetch_add(1, SeqCst);
        OpenConnection(self.count.clone())
    }

    pub async fn until_empty(&self) {
        while self.connections() > 0 {
            self.count.emptied.notified().await;
        }
    }
}

impl Drop for OpenConnection {
    fn drop(&mut self) {
        if self.0.connections.fetch_sub(1, SeqCst) == 1 {
            self.0.emptied.notify_one();
        }
    }
}

/// Ready once the drain has begun. It is polled with every request, so it takes the shared lock
/// only the first time, and must stay within one task.
pub(crate) struct Signal<'a> {
    drain: &'a Drain,
    notified: Pin<Box<Notified<'a>>>,
    is_registered: bool,
}

impl Future for Signal<'_> {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        if !std::mem::replace(&mut self.is_registered, true) {
            let _ = self.notified.as_mut().poll(cx);
        }
        if self.drain.has_begun() {
            Poll::Ready(())
        } else {
            Poll::Pending
        }
    }
}
