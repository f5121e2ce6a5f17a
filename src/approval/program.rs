//! `[approval] command`: a program that answers in place of a person.

use std::io;
use std::path::Path;
use std::process::{ExitStatus, Stdio};

use tokio::io::AsyncWriteExt;
use tokio::process::Child;

use super::{Answer, Question, render};
use crate::credential::Invocation;

/// The keyring's approval program.
pub(crate) struct Program {
    invocation: Invocation,
    is_found: bool,
}

impl Program {
    /// Its file is chosen now, so that a caller cannot later put its own where the name would lead.
    pub fn find(mut invocation: Invocation) -> Self {
        let found = which::which(&invocation.program);
        let is_found = found.is_ok();
        invocation.program = found.unwrap_or(invocation.program);
        Self {
            invocation,
            is_found,
        }
    }

    pub fn file(&self) -> Option<&Path> {
        self.is_found.then_some(&self.invocation.program)
    }

    /// Only the status 0, in time, is a yes.
    pub(super) async fn consult(&self, question: &Question) -> Answer {
        let (program, name) = (&self.invocation, self.invocation.name());
        if !self.is_found {
            tracing::warn!("{name} was missing when the keyring was read, which means no");
            return Answer::No;
        }
        let input = render::json(question) + "\n";
        match tokio::time::timeout(program.timeout, run(program, input)).await {
            Ok(Ok(status)) if status.success() => return Answer::Yes,
            Ok(Ok(status)) => tracing::info!("{name} refused the call {} ({status})", question.id),
            Ok(Err(error)) => tracing::warn!("{}", program.cannot_run(&error).one_line()),
            Err(_) => tracing::warn!(
                "{name} did not answer within {:?}, which means no; raise approval.timeout",
                program.timeout
            ),
        }
        Answer::No
    }
}

async fn run(program: &Invocation, input: String) -> io::Result<ExitStatus> {
    let mut command = program.command();
    // Under `run`, stdout belongs to the command.
    command.stdin(Stdio::piped()).stdout(Stdio::null());
    #[cfg(unix)]
    command.process_group(0);
    let mut family = Family::of(command.spawn()?);
    let stdin = family.leader.stdin.take();
    // A program may answer without reading the question.
    let writing = async {
        if let Some(mut stdin) = stdin {
            let _ = stdin.write_all(input.as_bytes()).await;
        }
        std::future::pending().await
    };
    tokio::select! {
        status = family.leader.wait() => status,
        never = writing => never,
    }
}

/// A program and its children, which are all ended on drop.
struct Family {
    leader: Child,
    #[cfg(unix)]
    group: Option<rustix::process::Pid>,
}

impl Family {
    fn of(leader: Child) -> Self {
        Self {
            #[cfg(unix)]
            group: (leader.id()).and_then(|id| rustix::process::Pid::from_raw(id.cast_signed())),
            leader,
        }
    }
}

impl Drop for Family {
    #[cfg(unix)]
    fn drop(&mut self) {
        if let Some(group) = self.group {
            let _ = rustix::process::kill_process_group(group, rustix::process::Signal::KILL);
        }
    }

    /// Windows finds the children by their parent, so only while that still runs.
    #[cfg(not(unix))]
    fn drop(&mut self) {
        let Some(id) = self.leader.id() else {
            return;
        };
        let killing = std::process::Command::new("taskkill")
            .args(["/F", "/T", "/PID", &id.to_string()])
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn();
        if killing.is_err() {
            let _ = self.leader.start_kill();
        }
    }
}
