//! The audit log: one JSON line for each call, written by a thread of its own.
//!
//! A call that was admitted always gets its line. When the writer falls behind, new calls are
//! refused instead, and a line says how many.

mod line;
mod sink;

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use parking_lot::{Condvar, Mutex};
use serde::Serialize;

use super::Facts;
use crate::base::limits::MIB;
use line::{Gap, Line};
pub(crate) use sink::AuditLog;
use sink::Sink;

/// Some 3,000 lines. Calls in flight may add theirs beyond it, which `limits.connections` bounds.
const MAX_QUEUE: usize = MIB;
/// Lines gather for this long, so that a busy proxy makes few writes and wakes the writer seldom.
const GATHER: Duration = Duration::from_millis(10);
const RETRY: Duration = Duration::from_millis(250);

/// An open audit log.
pub(crate) struct Audit(Arc<Backlog>);

/// What the calls and the writing thread share.
#[derive(Default)]
struct Backlog {
    queue: Mutex<Queue>,
    changed: Condvar,
    is_full: AtomicBool,
    unrecorded: AtomicU64,
}

/// The lines that wait for the writing thread, and its state.
#[derive(Default)]
struct Queue {
    lines: Vec<u8>,
    is_writing: bool,
    must_reopen: bool,
}

impl Audit {
    pub fn open(destination: &AuditLog) -> io::Result<Self> {
        let sink = Sink::open(destination)?;
        let backlog = Arc::new(Backlog::default());
        let writer = backlog.clone();
        std::thread::Builder::new()
            .name("audit".into())
            .spawn(move || writer.write_forever(sink))?;
        Ok(Self(backlog))
    }

    /// Whether there is room for a new call's line. If not, the call is counted as unrecorded.
    pub fn admit(&self) -> bool {
        let is_full = self.0.is_full.load(Relaxed);
        if is_full {
            self.0.unrecorded.fetch_add(1, Relaxed);
        }
        !is_full
    }

    pub fn unrecorded(&self) -> u64 {
        self.0.unrecorded.load(Relaxed)
    }

    pub(super) fn write(&self, facts: &Facts, duration: Duration) {
        self.0.push(&Line::new(facts, duration));
    }

    /// For log rotation.
    pub fn reopen(&self) {
        self.0.queue.lock().must_reopen = true;
        self.0.changed.notify_all();
    }

    /// Blocks until every line is written, and returns whether they were.
    pub fn flush(&self, patience: Duration) -> bool {
        let is_busy = |queue: &mut Queue| queue.is_writing || !queue.lines.is_empty();
        let mut queue = self.0.queue.lock();
        let waited = self.0.changed.wait_while_for(&mut queue, is_busy, patience);
        !waited.timed_out()
    }
}

impl Backlog {
    fn push(&self, line: &impl Serialize) {
        let mut queue = self.queue.lock();
        let was_empty = queue.lines.is_empty();
        // Writing plain fields to memory cannot fail.
        let _ = serde_json::to_writer(&mut queue.lines, line);
        queue.lines.push(b'\n');
        if queue.lines.len() >= MAX_QUEUE && !self.is_full.swap(true, Relaxed) {
            tracing::error!(
                "the audit log has fallen behind; calls are refused until it catches up"
            );
        }
        if was_empty && !queue.is_writing {
            self.changed.notify_all();
        }
    }

    fn write_forever(&self, mut sink: Sink) {
        let mut batch = Vec::new();
        let mut reported = 0;
        loop {
            {
                let mut queue = self.queue.lock();
                queue.is_writing = false;
                self.changed.notify_all();
                self.changed.wait_while(&mut queue, |queue| {
                    queue.lines.is_empty() && !queue.must_reopen
                });
                queue.is_writing = true;
            }
            std::thread::sleep(GATHER);
            std::mem::swap(&mut batch, &mut self.queue.lock().lines);
            self.write_batch(&mut sink, &mut batch);

            self.is_full
                .store(self.queue.lock().lines.len() >= MAX_QUEUE, Relaxed);
            let unrecorded = self.unrecorded.load(Relaxed);
            if unrecorded > reported {
                self.push(&Gap::new(unrecorded - reported));
                reported = unrecorded;
            }
        }
    }

    /// Does not give up: the queue behind it fills, and calls are refused.
    fn write_batch(&self, sink: &mut Sink, batch: &mut Vec<u8>) {
        let mut has_failed = false;
        loop {
            if std::mem::take(&mut self.queue.lock().must_reopen)
                && let Err(error) = sink.reopen()
            {
                tracing::error!(
                    "cannot reopen the audit log, and keep writing to the old file: {error}"
                );
            }
            let Err(error) = sink.write(batch) else {
                return;
            };
            if !std::mem::replace(&mut has_failed, true) {
                tracing::error!("cannot write the audit log: {error}; trying again until it works");
            }
            std::thread::sleep(RETRY);
        }
    }
}
