//! Windows, where the console sends Ctrl-C and Ctrl-Break to the command itself.

use std::ffi::OsString;
use std::io;
use std::path::Path;
use std::process::{Child, Command, ExitCode, ExitStatus};

use crate::run::environment::Environment;

/// A command that is running.
pub(crate) trait Job: Send + 'static {
    fn wait(self) -> io::Result<ExitStatus>;
}

/// A command that is our own child.
pub(crate) struct Process(Child);

impl Process {
    /// Starts `words` as a shell would.
    pub(in crate::run) fn spawn(words: &[OsString], environment: &Environment) -> io::Result<Self> {
        let (name, arguments) = words.split_first().ok_or(io::ErrorKind::NotFound)?;
        // `Command` looks only for `.exe`, and npm's programs end in `.cmd`.
        let program = which::which(name).unwrap_or_else(|_| name.into());
        let mut command = Command::new(program);
        environment.apply_to(command.args(arguments));
        command.spawn().map(Self)
    }
}

impl Job for Process {
    fn wait(mut self) -> io::Result<ExitStatus> {
        self.0.wait()
    }
}

/// Both end a process that has no handler.
pub(crate) fn heed_signals_from_the_start() -> io::Result<()> {
    Ok(())
}

/// Keeps those two from ending us before the command.
pub(crate) struct Supervisor {
    _ctrl_c: tokio::signal::windows::CtrlC,
    _ctrl_break: tokio::signal::windows::CtrlBreak,
}

impl Supervisor {
    pub fn start() -> io::Result<Self> {
        Ok(Self {
            _ctrl_c: tokio::signal::windows::ctrl_c()?,
            _ctrl_break: tokio::signal::windows::ctrl_break()?,
        })
    }

    pub fn guard(&mut self, _folder: &Path) {}

    pub fn early_end(&self) -> Option<ExitStatus> {
        None
    }

    pub fn adopt(&mut self, _job: &impl Job) {}

    /// Blocks until the command has ended.
    pub fn watch(self, job: impl Job) -> io::Result<ExitStatus> {
        job.wait()
    }
}

/// An `ExitCode` has only eight bits, and a status here has 32.
pub(crate) fn end_as(status: ExitStatus) -> ExitCode {
    std::process::exit(status.code().unwrap_or(1))
}
