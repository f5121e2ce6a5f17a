//! Log lines. A thread of their own writes them, so that a stalled stderr cannot stall a call.

use std::io::{self, IsTerminal, Write};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::time::Duration;

use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

const MAX_QUEUED_LINES: usize = 1024;
/// The target of lines that no `RUST_LOG` hides.
const ALWAYS: &str = "tcsign::always";

/// The values of `--log-format`.
#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Format {
    Text,
    Json,
}

/// What the writing thread is asked to do.
enum Message {
    Line(Vec<u8>),
    Flush(SyncSender<()>),
}

/// The way to the writing thread.
struct Log {
    format: Format,
    queue: SyncSender<Message>,
    dropped: AtomicU64,
}

static LOG: OnceLock<Log> = OnceLock::new();

/// `RUST_LOG` overrides `level`.
pub(crate) fn init(format: Format, level: Level) {
    let (queue, lines) = sync_channel(MAX_QUEUED_LINES);
    let log = LOG.get_or_init(|| Log {
        format,
        queue,
        dropped: AtomicU64::new(0),
    });
    let writer = std::thread::Builder::new().name("log".into());
    if writer.spawn(move || write_lines(&lines)).is_err() {
        return;
    }
    let wanted = std::env::var("RUST_LOG")
        .ok()
        .filter(|text| !text.is_empty())
        .and_then(|text| text.parse().ok());
    let filter = wanted
        .unwrap_or_else(|| Targets::new().with_default(level))
        .with_target(ALWAYS, Level::INFO);
    let layer = tracing_subscriber::fmt::layer()
        .with_target(false)
        .with_writer(move || log);
    let layer = match format {
        Format::Text => layer.with_ansi(shows_colour()).boxed(),
        Format::Json => layer.json().flatten_event(true).boxed(),
    };
    // This fails only in a program that embeds us and has a subscriber of its own, which then gets our events.
    let _ = tracing_subscriber::registry()
        .with(filter)
        .with(layer)
        .try_init();
}

fn shows_colour() -> bool {
    let variable = |name| std::env::var_os(name).filter(|value| !value.is_empty());
    let understands_codes = match variable("TERM") {
        Some(name) => name != "dumb",
        // Windows Terminal does, and the old console prints them as text.
        None => !cfg!(windows) || variable("WT_SESSION").is_some(),
    };
    understands_codes && io::stderr().is_terminal() && variable("NO_COLOR").is_none()
}

/// Tells the user something that they need at any log level, such as a port.
pub(crate) fn announce(text: &str) {
    if !print_plainly(&format!("tcsign: {text}\n")) {
        tracing::info!(target: ALWAYS, "{text}");
    }
}

/// For a command whose job is to find faults.
pub(crate) fn warning(text: &str) {
    if !print_plainly(&format!("warning: {text}\n")) {
        tracing::warn!(target: ALWAYS, "{text}");
    }
}

/// Reports why the program is about to exit.
pub(crate) fn fatal(text: &str) {
    if !print_plainly(&format!("error: {text}\n")) {
        tracing::error!(target: ALWAYS, "{text}");
    }
}

fn print_plainly(line: &str) -> bool {
    LOG.get()
        .filter(|log| log.format == Format::Text)
        .is_some_and(|mut log| log.write_all(line.as_bytes()).is_ok())
}

/// Waits a little for the queue to empty.
pub(crate) fn flush() {
    let (done, wait) = sync_channel(1);
    if LOG
        .get()
        .is_some_and(|log| log.queue.try_send(Message::Flush(done)).is_ok())
    {
        let _ = wait.recv_timeout(Duration::from_secs(1));
    }
}

/// Lines lost because stderr was too slow.
pub(crate) fn dropped() -> u64 {
    LOG.get().map_or(0, |log| log.dropped.load(Relaxed))
}

fn write_lines(lines: &Receiver<Message>) {
    // There is nowhere left to report a failure of stderr.
    for message in lines {
        match message {
            Message::Line(line) => _ = io::stderr().write_all(&line),
            Message::Flush(done) => _ = done.send(()),
        }
    }
}

impl Write for &Log {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        if self.queue.try_send(Message::Line(line.to_vec())).is_err() {
            self.dropped.fetch_add(1, Relaxed);
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
