//! Signals, job control and the exit status.

use std::fs::File;
use std::io::{self, IsTerminal};
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{ExitCode, ExitStatus};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread;
use std::time::{Duration, Instant};

use rustix::process::{self, Resource, Rlimit};
use signal_hook::consts::signal::*;
use signal_hook::low_level;

use super::job::{Change, Job};
use super::shell::Bystander;
use super::signals::{Catcher, Caught, PASSED_ON};
use super::terminal::Terminal;
use super::witness::Witness;

/// `timeout` and systemd signal us first and the others just after. This makes one event of that.
const SETTLE: Duration = Duration::from_millis(20);

enum Event {
    Caught(Caught),
    Changed(io::Result<Change>),
}

/// All that happened at about one time.
#[derive(Default)]
struct Burst {
    /// Each signal once.
    signals: Vec<Caught>,
    /// Only the latest counts.
    change: Option<Change>,
}

/// Catches signals from before the command starts, so that none is lost.
pub(crate) struct Supervisor {
    catcher: Catcher,
    sender: SyncSender<Event>,
    events: Receiver<Event>,
    /// Without a shell on this system there is none, and a signal to the group may come twice.
    witness: Option<Witness>,
    /// The first signals may be older than the command, which then missed even the terminal's.
    is_past_the_start: bool,
    guard: Option<Bystander>,
}

impl Supervisor {
    pub fn start() -> io::Result<Self> {
        let (sender, events) = sync_channel(32);
        let to_us = sender.clone();
        Ok(Self {
            catcher: Catcher::start(move |caught| to_us.send(Event::Caught(caught)).is_ok())?,
            sender,
            events,
            witness: None,
            is_past_the_start: false,
            guard: None,
        })
    }

    /// Sees to it that `folder` is removed even if we are killed.
    pub fn guard(&mut self, folder: &Path) {
        self.guard = Bystander::guard(folder).ok();
    }

    /// The status of a command that a signal has ended before its start.
    pub fn early_end(&self) -> Option<ExitStatus> {
        self.catcher.fatal().map(ExitStatus::from_raw)
    }

    /// Takes charge of a command that has just started.
    pub fn adopt(&mut self, job: &impl Job) {
        for event in self.events.try_iter() {
            if let Event::Caught(caught) = event {
                job.deliver(caught.signal, false);
            }
        }
        // It must be younger than the command, or it would vouch for signals that the command missed.
        self.witness = Witness::start(&PASSED_ON).ok();
        if let Some(guard) = &mut self.guard {
            guard.entrust(job.child());
        }
    }

    /// Blocks until the command has ended.
    pub fn watch(mut self, job: impl Job) -> io::Result<ExitStatus> {
        let job = Arc::new(job);
        self.report_changes(job.clone())?;
        release_streams();
        let mut is_stopped = false;
        loop {
            let mut burst = self.next_burst()?;
            match burst.change {
                Some(Change::Ended(status)) => return Ok(status),
                Some(change) => is_stopped = change != Change::Continued,
                None => {}
            }
            // A command that runs has no need of it, and has had it if it was sent to the group.
            let is_resumed = burst.take(SIGCONT) && is_stopped;
            // For these two, the terminal has stopped and continued the whole group.
            let stopped_by = match burst.change {
                Some(Change::Stopped(SIGTTIN | SIGTTOU)) => None,
                Some(Change::Stopped(signal)) if !is_resumed => Some(signal),
                _ => None,
            };
            let is_whole_job = is_stopped && burst.take(SIGTSTP);
            self.pass_on(&burst.signals, &*job);
            if is_resumed {
                resume(&*job);
            } else if is_whole_job || stopped_by.is_some_and(is_for_the_shell) {
                stop_with(&*job, is_whole_job)?;
                is_stopped = false;
            }
        }
    }

    fn report_changes(&self, job: Arc<impl Job>) -> io::Result<()> {
        let sender = self.sender.clone();
        let report = move || {
            loop {
                let change = job.wait().map(Change::from);
                let is_last = matches!(change, Ok(Change::Ended(_)) | Err(_));
                if sender.send(Event::Changed(change)).is_err() || is_last {
                    return;
                }
            }
        };
        thread::Builder::new().name("job".into()).spawn(report)?;
        Ok(())
    }

    fn next_burst(&self) -> io::Result<Burst> {
        let mut burst = Burst::default();
        let mut next = self.events.recv().ok();
        let settled = Instant::now() + SETTLE;
        while let Some(event) = next {
            match event {
                Event::Changed(change) => {
                    burst.change = Some(change?);
                    // One that came before this change is spent.
                    burst.take(SIGCONT);
                }
                Event::Caught(caught) if burst.has(caught.signal) => {}
                Event::Caught(caught) => burst.signals.push(caught),
            }
            if let Some(Change::Ended(_)) = burst.change {
                break;
            }
            let left = settled.saturating_duration_since(Instant::now());
            next = self.events.recv_timeout(left).ok();
        }
        Ok(burst)
    }

    fn pass_on(&mut self, signals: &[Caught], job: &impl Job) {
        if signals.is_empty() {
            return;
        }
        // The next one starts first, so that there is never a time with none.
        let next = Witness::start(&PASSED_ON).ok();
        let last = std::mem::replace(&mut self.witness, next);
        let witnessed = last.map(Witness::dismiss).unwrap_or_default();
        for caught in signals {
            let is_from_terminal = caught.is_from_terminal && self.is_past_the_start;
            let reached_group = is_from_terminal || witnessed.contains(&caught.signal);
            job.deliver(caught.signal, reached_group);
        }
        self.is_past_the_start = true;
    }
}

impl Burst {
    fn has(&self, signal: i32) -> bool {
        self.signals.iter().any(|caught| caught.signal == signal)
    }

    /// Removes `signal`, and says whether it was there.
    fn take(&mut self, signal: i32) -> bool {
        let was_there = self.has(signal);
        self.signals.retain(|caught| caught.signal != signal);
        was_there
    }
}

/// With no job control, nobody is waiting to hear of a SIGSTOP.
fn is_for_the_shell(stopped_by: i32) -> bool {
    stopped_by != SIGSTOP || Terminal::open().is_some()
}

/// Stops as the command has, so that the shell sees it. When we are continued, so is the command.
fn stop_with(job: &impl Job, is_whole_job: bool) -> io::Result<()> {
    let terminal = Terminal::open();
    let taken_by = terminal.as_ref().and_then(Terminal::other_holder);
    // Whoever stopped the command alone may continue it alone.
    let stopped_alone = job.command().filter(|_| !is_whole_job);
    let waker = stopped_alone.map(Bystander::waker);
    low_level::raise(SIGSTOP)?;
    drop(waker);
    if let Some((terminal, group)) = terminal.zip(taken_by) {
        terminal.hand_to(group);
    }
    resume(job);
    Ok(())
}

fn resume(job: &impl Job) {
    job.deliver(SIGCONT, true);
    job.deliver(SIGCONT, false);
}

/// While we hold a pipe too, its other end cannot see the command close it.
fn release_streams() {
    if let Ok(nothing) = File::options().read(true).write(true).open("/dev/null") {
        // A keyring's command may ask for a passphrase there.
        if !io::stdin().is_terminal() {
            let _ = rustix::stdio::dup2_stdin(&nothing);
        }
        let _ = rustix::stdio::dup2_stdout(&nothing);
    }
}

/// Dies of the signal that the command died of. A shell ends its script on Ctrl-C only then, and
/// systemd takes SIGTERM for a clean stop but 143 for a failure.
pub(crate) fn end_as(status: ExitStatus) -> ExitCode {
    let Some(signal) = status.signal() else {
        return ExitCode::from(status.code().unwrap_or(1) as u8);
    };
    // The first process of a container is immune to its own signals.
    if !process::getpid().is_init() {
        let no_core = Rlimit {
            current: Some(0),
            maximum: Some(0),
        };
        let _ = process::setrlimit(Resource::Core, no_core);
        let _ = low_level::emulate_default_handler(signal);
    }
    ExitCode::from((128 + signal) as u8)
}
