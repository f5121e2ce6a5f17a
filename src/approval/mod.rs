//! Holding a call until a person or a program says yes.

mod identity;
mod parameters;
mod program;
mod protocol;
mod question;
pub(crate) mod render;
mod room;
mod socket;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::task::JoinSet;

use crate::base::env::Env;
use crate::base::error::{Error, Kind};
use crate::telemetry::{Approval, log};
pub(crate) use identity::{Digest, Identity, Scope};
pub(crate) use parameters::cut;
pub(crate) use program::Program;
pub(crate) use protocol::Remote;
pub(crate) use question::Question;
use room::{Admission, Ending, MAX_QUESTIONS, Room, Ticket};
pub(crate) use room::{Answer, Asking};

/// `[approval]`
pub(crate) struct Settings {
    /// How long a caller is held.
    pub timeout: Duration,
    /// What answers in place of a person.
    pub program: Option<Arc<Program>>,
}

/// One proxy's questions, and its ways to get them answered.
#[derive(Default)]
pub(crate) struct Approvals {
    room: Arc<Mutex<Room>>,
    /// The socket's file and its server, from the first question for a person.
    socket: Mutex<Option<(socket::Published, JoinSet<()>)>>,
    /// The program that makes the calls, if there is only one, as under `run`.
    command: OnceLock<String>,
    has_announced: AtomicBool,
}

/// A caller's wait for an answer. Dropping it tells the room that the caller has gone.
pub(crate) struct Wait<'a> {
    room: &'a Mutex<Room>,
    ticket: Ticket,
    timeout: Duration,
}

/// Why a call got no yes.
pub(crate) struct Refusal {
    pub approval: Approval,
    pub error: Error,
}

impl Approvals {
    /// Names the one command that this proxy serves. Stderr is then told of the first question alone.
    pub fn set_command(&self, name: String) {
        let _ = self.command.set(name);
    }

    /// Puts the question, unless it has been put already. `None` if a grant covers the call.
    pub fn ask(&self, mut asking: Asking, settings: &Settings) -> Result<Option<Wait<'_>>, Error> {
        if settings.program.is_none() {
            self.listen()?;
        }
        asking.question.command = self.command.get().cloned();
        let is_for_program = settings.program.is_some();
        let admission = self
            .room
            .lock()
            .enter(asking, is_for_program, Instant::now());
        let mut ticket = match admission {
            Admission::Waits(ticket) => ticket,
            Admission::Granted => return Ok(None),
            Admission::Full => return Err(full()),
            Admission::Closed => return Err(closed()),
        };
        match (ticket.new_question.take(), &settings.program) {
            (Some(question), Some(program)) => self.consult(program.clone(), question),
            (Some(question), None) => self.announce(&question),
            (None, _) => {}
        }
        Ok(Some(Wait {
            room: &self.room,
            ticket,
            timeout: settings.timeout,
        }))
    }

    /// Admits the rest of a multipart upload whose start was approved.
    pub fn grant_upload(&self, upload: Scope) {
        self.room.lock().grant_upload(upload, Instant::now());
    }

    pub fn is_granted(&self, scope: &Scope) -> bool {
        self.room.lock().is_granted(scope, Instant::now())
    }

    /// How many questions have no answer yet.
    pub fn unanswered(&self) -> usize {
        self.room.lock().unanswered(Instant::now())
    }

    /// Refuses the calls that wait, and all that would.
    pub fn close(&self) {
        self.room.lock().close();
        self.socket.lock().take();
    }

    fn listen(&self) -> Result<(), Error> {
        let mut socket = self.socket.lock();
        if self.room.lock().is_closed() || socket.as_ref().is_some_and(|(file, _)| file.exists()) {
            return Ok(());
        }
        let (listener, file) = socket::listen(&Env::of_process()).map_err(|error| {
            Kind::Unavailable.because(
                format!(
                    "the call needs approval, and the socket for that cannot be opened: {error}"
                ),
                "let tcsign write there, or set approval.command",
            )
        })?;
        let mut server = JoinSet::new();
        server.spawn(protocol::serve(listener, self.room.clone()));
        *socket = Some((file, server));
        Ok(())
    }

    /// The program outlives a caller that gives up, so that the caller's retry finds its answer.
    fn consult(&self, program: Arc<Program>, question: Box<Question>) {
        let room = self.room.clone();
        tokio::spawn(async move {
            let answer = program.consult(&question).await;
            room.lock()
                .answer(&question.id, answer, true, Instant::now());
        });
    }

    fn announce(&self, question: &Question) {
        let action = render::action(question);
        if self.command.get().is_none() {
            let id = &question.id;
            tracing::info!("{action} waits for approval as {id}; answer with `tcsign approve`");
        } else if !self.has_announced.swap(true, Relaxed) {
            log::announce(&format!(
                "{action} waits for approval; type `tcsign approve` in another terminal"
            ));
        }
    }
}

impl Wait<'_> {
    /// Whether the answer was given before this try of the call came.
    pub fn was_answered(&self) -> bool {
        self.ticket.is_answered
    }

    /// Waits for the answer or the timeout, and returns whether there is a yes. It is not used up yet.
    pub async fn until_answered(&mut self) -> bool {
        let woken = &mut self.ticket.woken;
        if self.ticket.is_for_program {
            // The program is under the same timeout, which for it ends in a no.
            let _ = woken.await;
        } else {
            let _ = tokio::time::timeout(self.timeout, woken).await;
        }
        self.room.lock().is_approved(self.ticket.number)
    }

    /// Uses up the answer.
    pub fn end(self) -> Result<(), Refusal> {
        let ending = self.room.lock().redeem(self.ticket.number, Instant::now());
        let (approval, error) = match ending {
            Ending::Approved => return Ok(()),
            Ending::Refused => (Approval::Refused, self.refused()),
            Ending::Unanswered => (Approval::Unanswered, self.still_waits()),
            Ending::Replaced => (Approval::Unanswered, replaced()),
            Ending::Closed => (Approval::Unanswered, closed()),
        };
        Err(Refusal { approval, error })
    }

    fn refused(&self) -> Error {
        let cause = match self.ticket.is_for_program {
            true => "the call needs approval, and the approval program refused it or failed",
            false => "the call needs approval, and a person refused it",
        };
        Kind::Forbidden.because(cause, "do not repeat it unless the key's owner agrees")
    }

    fn still_waits(&self) -> Error {
        let id = &self.ticket.id;
        Kind::Forbidden.because(
            format!("the call was not sent, and still waits for approval with the id {id}"),
            format!(
                "ask the key's owner to run `tcsign approve {id}`, \
                 and repeat the same call once it is approved"
            ),
        )
    }
}

impl Drop for Wait<'_> {
    fn drop(&mut self) {
        self.room.lock().leave(self.ticket.number, Instant::now());
    }
}

fn full() -> Error {
    Kind::Unavailable.because(
        format!("the call needs approval, and {MAX_QUESTIONS} calls wait for it already"),
        "try again once `tcsign approve` has answered some",
    )
}

fn closed() -> Error {
    Kind::Unavailable.because(
        "the call needs approval, and the proxy is shutting down. Nothing was sent",
        "try again",
    )
}

fn replaced() -> Error {
    Kind::Forbidden.because(
        "the call was not sent, since a repeat of it waits for approval in its place",
        "wait for the reply to that one",
    )
}
