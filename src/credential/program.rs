//! Running a program that prints a secret, such as a password manager.
//!
//! A run may make a person type a passphrase, so what it printed is kept, and nothing but
//! [`Program::run`] and [`Program::mark_stale`] causes another. What it printed is never shown.
//! Everything here blocks.

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::process::{ExitStatus, Stdio};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::io::AsyncReadExt;
use tokio::process::{Child, Command};
use zeroize::Zeroizing;

use crate::base::diagnostic::Diagnostic;
use crate::base::limits::KIB;
use crate::base::text::{self, quote};

const MAX_OUTPUT: usize = 64 * KIB;
/// A program may leave an agent behind that holds its output open, so its exit ends the reading.
const LAST_READ: Duration = Duration::from_millis(200);

/// What to run. No shell reads it.
#[derive(PartialEq)]
pub(crate) struct Invocation {
    pub program: PathBuf,
    pub arguments: Vec<String>,
    pub folder: PathBuf,
    pub timeout: Duration,
}

/// An [`Invocation`], and what came of it.
pub(crate) struct Program {
    pub invocation: Invocation,
    /// Held across a run, so that there is one prompt at a time.
    memory: Mutex<Memory>,
}

/// What earlier runs have shown.
#[derive(Default)]
struct Memory {
    /// The last output that made sense. It is an error only if none ever has.
    last: Option<Result<Zeroizing<String>, Diagnostic>>,
    is_stale: bool,
}

impl Program {
    pub fn new(invocation: Invocation) -> Self {
        Self {
            invocation,
            memory: Mutex::default(),
        }
    }

    /// Parses what it printed last, after running it if it never ran or is stale.
    pub fn read<T>(&self, parse: impl Fn(&str) -> Result<T, Diagnostic>) -> Result<T, Diagnostic> {
        let mut memory = self.memory.lock();
        match &memory.last {
            Some(Ok(output)) if !memory.is_stale => return self.parsed(output, &parse),
            Some(Err(problem)) if !memory.is_stale => return Err(problem.clone()),
            _ => {}
        }
        match (self.run_into(&mut memory, &parse), &memory.last) {
            (Err(problem), Some(Ok(output))) => {
                tracing::warn!("the last output stays in force: {}", problem.one_line());
                self.parsed(output, &parse)
            }
            (result, _) => result,
        }
    }

    /// Runs it, whatever it printed before.
    pub fn run<T>(&self, parse: impl Fn(&str) -> Result<T, Diagnostic>) -> Result<T, Diagnostic> {
        self.run_into(&mut self.memory.lock(), &parse)
    }

    /// Makes the next [`Self::read`] run it again.
    pub fn mark_stale(&self) {
        self.memory.lock().is_stale = true;
    }

    pub fn has_output(&self) -> bool {
        matches!(self.memory.lock().last, Some(Ok(_)))
    }

    fn run_into<T>(
        &self,
        memory: &mut Memory,
        parse: &impl Fn(&str) -> Result<T, Diagnostic>,
    ) -> Result<T, Diagnostic> {
        memory.is_stale = false;
        let result = self.invocation.output().and_then(|output| {
            let parsed = self.parsed(&output, parse)?;
            memory.last = Some(Ok(output));
            Ok(parsed)
        });
        if let Err(problem) = &result
            && !matches!(memory.last, Some(Ok(_)))
        {
            memory.last = Some(Err(problem.clone()));
        }
        result
    }

    fn parsed<T>(
        &self,
        output: &str,
        parse: &impl Fn(&str) -> Result<T, Diagnostic>,
    ) -> Result<T, Diagnostic> {
        parse(output).map_err(|problem| {
            problem.context(format!(
                "cannot use what {} printed",
                self.invocation.name()
            ))
        })
    }
}

impl Invocation {
    /// Leaves out the arguments, which may hold a secret.
    pub fn name(&self) -> String {
        let file = self.program.file_name().unwrap_or_default();
        format!("the program {}", quote(file.as_encoded_bytes()))
    }

    fn output(&self) -> Result<Zeroizing<String>, Diagnostic> {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build();
        runtime
            .map_err(|error| self.cannot_run(&error))?
            .block_on(self.supervise())
    }

    async fn supervise(&self) -> Result<Zeroizing<String>, Diagnostic> {
        let mut child = self.spawn().map_err(|error| self.cannot_run(&error))?;
        // Sized at once, since growing would leave copies of a secret behind.
        let mut output = Zeroizing::new(Vec::with_capacity(2 * MAX_OUTPUT));
        let ended = tokio::time::timeout(self.timeout, collect(&mut child, &mut output)).await;
        let _ = child.kill().await;
        let name = self.name();
        match ended {
            Ok(Ok(Some(status))) if status.success() => Ok(text::decode(&output)),
            Ok(Ok(Some(status))) => Err(Diagnostic::new(
                format!("{name} failed ({status})"),
                "run it by hand to see why",
            )),
            Ok(Ok(None)) => Err(Diagnostic::new(
                format!("{name} printed more than {} KiB", MAX_OUTPUT / KIB),
                "make it print nothing but the secret",
            )),
            Ok(Err(error)) => Err(self.cannot_run(&error)),
            Err(_) => Err(Diagnostic::new(
                format!("{name} did not end within {:?}", self.timeout),
                "answer its prompt, or set `timeout` beside `command`",
            )),
        }
    }

    fn spawn(&self) -> io::Result<Child> {
        // A terminal is there for a prompt. Any other input is meant for the command under `run`.
        let input = if io::stdin().is_terminal() {
            Stdio::inherit()
        } else {
            Stdio::null()
        };
        self.command().stdin(input).stdout(Stdio::piped()).spawn()
    }

    pub fn command(&self) -> Command {
        let mut command = Command::new(self.found());
        command.args(&self.arguments).current_dir(&self.folder);
        command
    }

    /// Windows by itself finds only an `.exe`, and tools that npm installs are `.cmd` files.
    fn found(&self) -> PathBuf {
        let found = cfg!(windows).then(|| which::which(&self.program).ok());
        found.flatten().unwrap_or_else(|| self.program.clone())
    }

    pub fn cannot_run(&self, error: &io::Error) -> Diagnostic {
        Diagnostic::new(
            format!("cannot run {}: {error}", self.name()),
            "check its name and PATH, and give each argument as an item of its own",
        )
    }
}

/// Reads until the child has ended. `None` if it printed too much.
async fn collect(child: &mut Child, output: &mut Vec<u8>) -> io::Result<Option<ExitStatus>> {
    let stdout = child.stdout.take().ok_or(io::ErrorKind::BrokenPipe)?;
    let mut stdout = stdout.take(MAX_OUTPUT as u64 + 1);
    let has_left = async {
        let _ = child.wait().await;
        tokio::time::sleep(LAST_READ).await;
    };
    tokio::select! {
        biased;
        read = stdout.read_to_end(output) => { read?; }
        () = has_left => {}
    }
    if output.len() > MAX_OUTPUT {
        return Ok(None);
    }
    child.wait().await.map(Some)
}
