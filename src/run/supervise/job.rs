//! A command that is running.

use std::ffi::{OsStr, OsString};
use std::io;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::PathBuf;
use std::process::{Command, ExitStatus};

use rustix::io::{Errno, retry_on_intr};
use rustix::process::{self, Pid, Signal, WaitOptions};

use crate::base::file::is_program;
use crate::run::environment::Environment;

/// What became of a command.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Change {
    /// By this signal.
    Stopped(i32),
    Continued,
    Ended(ExitStatus),
}

impl From<ExitStatus> for Change {
    fn from(status: ExitStatus) -> Self {
        match status.stopped_signal() {
            Some(signal) => Self::Stopped(signal),
            None if status.continued() => Self::Continued,
            None => Self::Ended(status),
        }
    }
}

/// A command, which is either our child or the child of a process that acts for us.
pub(crate) trait Job: Send + Sync + 'static {
    /// The child of ours whose death is the command's too.
    fn child(&self) -> Pid;

    /// The command's own process, if that can be found.
    fn command(&self) -> Option<Pid> {
        Some(self.child())
    }

    /// Blocks until the command stops, continues or ends, and returns what `waitpid` said.
    fn wait(&self) -> io::Result<ExitStatus>;

    /// Sees to it that the command has had `signal`, which reached us alone or our whole group.
    fn deliver(&self, signal: i32, reached_group: bool);
}

/// A command that is our own child.
pub(crate) struct Process(Pid);

impl Process {
    /// What `waitpid` is to report, beside an end.
    pub const CHANGES: WaitOptions = WaitOptions::UNTRACED.union(WaitOptions::CONTINUED);

    /// Starts `words` as a shell would.
    pub(in crate::run) fn spawn(words: &[OsString], environment: &Environment) -> io::Result<Self> {
        let spawn = |words: &[OsString]| {
            let (name, arguments) = words.split_first().ok_or(io::ErrorKind::NotFound)?;
            let mut command = Command::new(locate(name, environment));
            environment.apply_to(command.arg0(name).args(arguments));
            command.spawn()
        };
        let child = match spawn(words) {
            // A script with no `#!` line.
            Err(error) if Errno::from_io_error(&error) == Some(Errno::NOEXEC) => {
                let shell = ["/bin/sh", "-c", r#"exec "$0" "$@""#].map(OsString::from);
                spawn(&[&shell, words].concat())
            }
            spawned => spawned,
        }?;
        Ok(Self(Pid::from_child(&child)))
    }
}

/// To search a `PATH` that differs from ours, `Command` would fork, which takes a millisecond.
fn locate(name: &OsStr, environment: &Environment) -> PathBuf {
    let is_path = name.as_encoded_bytes().contains(&b'/');
    let folders = environment.paths("PATH").into_iter().filter(|_| !is_path);
    let found = folders.map(|it| it.join(name)).find(|it| is_program(it));
    found.unwrap_or_else(|| name.into())
}

impl Job for Process {
    fn child(&self) -> Pid {
        self.0
    }

    fn wait(&self) -> io::Result<ExitStatus> {
        let changed = retry_on_intr(|| process::waitpid(Some(self.0), Self::CHANGES))?;
        let (_, status) = changed.ok_or(Errno::CHILD)?;
        Ok(ExitStatus::from_raw(status.as_raw()))
    }

    fn deliver(&self, signal: i32, reached_group: bool) {
        let Some(signal) = Signal::from_named_raw(signal) else {
            return;
        };
        // A failure means that there is no one left to tell.
        let _ = if reached_group {
            // It has had it, unless it has left for a group of its own, as shells and `timeout` do.
            process::kill_process_group(self.0, signal)
        } else {
            process::kill_process(self.0, signal)
        };
    }
}
