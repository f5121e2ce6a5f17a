//! The calls that wait for an answer, and the answers that wait for a call.
//!
//! Nothing here waits or reads a clock. A question outlives its caller, so that an answer that
//! comes late is there for the caller's next try.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use tokio::sync::oneshot;

use super::{Digest, Identity, Question, Scope};

pub(super) const MAX_QUESTIONS: usize = 100;
/// Past this the oldest grant ends early, which can only cause another question.
const MAX_GRANTS: usize = 1000;

/// How long a question, or its answer, is kept with no caller.
const KEPT: Duration = Duration::from_secs(10 * 60);
const ACTION_GRANT: Duration = Duration::from_secs(15 * 60);
const UPLOAD_GRANT: Duration = Duration::from_secs(24 * 60 * 60);

/// A caller that gives up just after its yes retries a call that has run.
const SENT_BEFORE: &str = "Beware: the same call was approved within the last ten minutes.";

/// What a person or a program says to a question.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Answer {
    Yes,
    No,
    /// Yes, and the same to this action on these resources for 15 minutes.
    YesForAWhile,
}

/// A call that needs a yes.
pub(crate) struct Asking {
    pub question: Question,
    pub identity: Identity,
    /// Whether its caller's leaving shows at once. It does not while a body is unread.
    pub is_watched: bool,
}

#[derive(Default)]
pub(super) struct Room {
    /// The oldest first.
    entries: Vec<Entry>,
    grants: VecDeque<Grant>,
    /// The calls that have used up a yes of late, and when.
    sent: VecDeque<(Digest, Instant)>,
    tickets: u64,
    is_closed: bool,
}

struct Entry {
    question: Question,
    identity: Identity,
    /// Whether it is for the approval program to answer, and not for a person.
    is_for_program: bool,
    answer: Option<Answer>,
    caller: Option<Caller>,
    /// When it is forgotten, if it has no caller then.
    until: Instant,
}

struct Caller {
    ticket: u64,
    is_watched: bool,
    /// Dropped to wake the caller.
    waker: Option<oneshot::Sender<()>>,
}

/// A yes to all the calls in a scope.
struct Grant {
    scope: Scope,
    until: Instant,
}

/// What becomes of a call that comes in.
pub(super) enum Admission {
    Granted,
    Waits(Ticket),
    Full,
    Closed,
}

/// One caller's claim to the answer to a question.
pub(super) struct Ticket {
    pub number: u64,
    pub id: String,
    /// The question, unless an earlier try of the same call has put it already.
    pub new_question: Option<Box<Question>>,
    pub is_for_program: bool,
    pub is_answered: bool,
    /// Ready when there is no more to wait for.
    pub woken: oneshot::Receiver<()>,
}

/// What a ticket turns out to be worth.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Ending {
    Approved,
    Refused,
    Unanswered,
    /// A repeat of the call has taken its question over.
    Replaced,
    Closed,
}

impl Room {
    pub fn enter(&mut self, mut asking: Asking, is_for_program: bool, now: Instant) -> Admission {
        self.forget_old(now);
        if self.is_closed {
            return Admission::Closed;
        }
        let is_granted = |grant: &Grant| asking.identity.is_within(&grant.scope);
        if self.grants.iter().any(is_granted) {
            return Admission::Granted;
        }
        let mut new_question = None;
        let index = match self.earlier_try(&asking.identity) {
            Some(index) => index,
            None if self.entries.len() >= MAX_QUESTIONS => return Admission::Full,
            None => {
                if self
                    .sent
                    .iter()
                    .any(|(call, _)| *call == asking.identity.call)
                {
                    asking.question.notes.push(SENT_BEFORE.into());
                }
                new_question = Some(Box::new(asking.question.clone()));
                self.entries.push(Entry {
                    question: asking.question,
                    identity: asking.identity,
                    is_for_program,
                    answer: None,
                    caller: None,
                    until: now,
                });
                self.entries.len() - 1
            }
        };
        self.tickets += 1;
        let entry = &mut self.entries[index];
        let (waker, woken) = oneshot::channel();
        entry.caller = Some(Caller {
            ticket: self.tickets,
            is_watched: asking.is_watched,
            waker: entry.answer.is_none().then_some(waker),
        });
        Admission::Waits(Ticket {
            number: self.tickets,
            id: entry.question.id.clone(),
            new_question,
            is_for_program: entry.is_for_program,
            is_answered: entry.answer.is_some(),
            woken,
        })
    }

    /// An entry for the same call whose caller has gone, or may have. One with an answer comes first.
    fn earlier_try(&self, identity: &Identity) -> Option<usize> {
        let is_earlier_try = |&index: &usize| {
            let entry = &self.entries[index];
            let is_awaited = entry.caller.as_ref().is_some_and(|it| it.is_watched);
            entry.identity.call == identity.call && !is_awaited
        };
        let tries = (0..self.entries.len()).filter(is_earlier_try);
        tries.min_by_key(|&index| self.entries[index].answer.is_none())
    }

    /// The questions that a person can answer, the oldest first.
    pub fn questions(&mut self, now: Instant) -> Vec<Question> {
        self.forget_old(now);
        let open = self.entries.iter().filter(|entry| entry.is_open(false));
        let listed = |entry: &Entry| Question {
            caller_waits: entry.caller.is_some(),
            ..entry.question.clone()
        };
        open.map(listed).collect()
    }

    /// How many questions have no answer yet.
    pub fn unanswered(&mut self, now: Instant) -> usize {
        self.forget_old(now);
        let entries = self.entries.iter();
        entries.filter(|entry| entry.answer.is_none()).count()
    }

    /// Returns whether the caller is still there, or `None` if there is no such question.
    pub fn answer(
        &mut self,
        id: &str,
        answer: Answer,
        is_from_program: bool,
        now: Instant,
    ) -> Option<bool> {
        self.forget_old(now);
        let is_meant =
            |entry: &&mut Entry| entry.question.id == id && entry.is_open(is_from_program);
        let entry = self.entries.iter_mut().find(is_meant)?;
        entry.settle(answer);
        entry.until = now + KEPT;
        let caller_waits = entry.caller.is_some();
        let identity = &entry.identity;
        let action = (answer == Answer::YesForAWhile).then(|| identity.action.clone());
        let upload = identity.upload.clone();
        let upload = upload.filter(|_| answer != Answer::No && identity.speaks_for_upload);
        if let Some(action) = action {
            self.grant(action, now + ACTION_GRANT);
        }
        if let Some(upload) = upload {
            self.grant_upload(upload, now);
        }
        Some(caller_waits)
    }

    pub fn grant_upload(&mut self, upload: Scope, now: Instant) {
        self.grant(upload, now + UPLOAD_GRANT);
    }

    pub fn is_granted(&mut self, scope: &Scope, now: Instant) -> bool {
        self.forget_old(now);
        self.grants.iter().any(|grant| grant.scope.covers(scope))
    }

    /// It answers the questions that it covers. Those with no caller go, since it admits their repeats.
    fn grant(&mut self, scope: Scope, until: Instant) {
        self.entries.retain_mut(|entry| {
            let is_covered = entry.identity.is_within(&scope) && entry.answer != Some(Answer::No);
            if is_covered {
                entry.settle(Answer::Yes);
            }
            !is_covered || entry.caller.is_some()
        });
        if self.grants.len() == MAX_GRANTS {
            self.grants.pop_front();
        }
        self.grants.push_back(Grant { scope, until });
    }

    pub fn is_approved(&self, ticket: u64) -> bool {
        let answer = self.held_by(ticket).and_then(|it| self.entries[it].answer);
        answer.is_some_and(|answer| answer != Answer::No)
    }

    /// Ends a caller's wait. An answer is used up by this, and a question without one stays.
    pub fn redeem(&mut self, ticket: u64, now: Instant) -> Ending {
        let Some(index) = self.held_by(ticket) else {
            return match self.is_closed {
                true => Ending::Closed,
                false => Ending::Replaced,
            };
        };
        let Some(answer) = self.entries[index].answer else {
            self.entries[index].lose_caller(now);
            return Ending::Unanswered;
        };
        let entry = self.entries.remove(index);
        if answer == Answer::No {
            return Ending::Refused;
        }
        if self.sent.len() == MAX_QUESTIONS {
            self.sent.pop_front();
        }
        self.sent.push_back((entry.identity.call, now));
        Ending::Approved
    }

    /// For a caller that has hung up. Its answer, if it has one, is kept for its next try.
    pub fn leave(&mut self, ticket: u64, now: Instant) {
        let Some(index) = self.held_by(ticket) else {
            return;
        };
        self.entries[index].lose_caller(now);
        // That try may have come in on another thread before the hang-up was seen.
        let (left, later) = (&self.entries[index], &self.entries[index + 1..]);
        let is_repeated = later
            .iter()
            .any(|it| it.identity.call == left.identity.call);
        if is_repeated && left.answer.is_none() {
            self.entries.remove(index);
        }
    }

    /// Wakes every caller that has no answer, and takes no more.
    pub fn close(&mut self) {
        self.is_closed = true;
        self.entries.retain(|entry| entry.answer.is_some());
    }

    pub fn is_closed(&self) -> bool {
        self.is_closed
    }

    fn held_by(&self, ticket: u64) -> Option<usize> {
        let holds = |entry: &Entry| entry.caller.as_ref().is_some_and(|it| it.ticket == ticket);
        self.entries.iter().position(holds)
    }

    fn forget_old(&mut self, now: Instant) {
        self.entries
            .retain(|entry| entry.caller.is_some() || now < entry.until);
        self.grants.retain(|grant| now < grant.until);
        self.sent.retain(|(_, time)| now < *time + KEPT);
    }
}

impl Entry {
    fn is_open(&self, to_program: bool) -> bool {
        self.answer.is_none() && self.is_for_program == to_program
    }

    fn settle(&mut self, answer: Answer) {
        self.answer = Some(answer);
        if let Some(caller) = &mut self.caller {
            caller.waker = None;
        }
    }

    fn lose_caller(&mut self, now: Instant) {
        self.caller = None;
        self.until = now + KEPT;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MINUTE: Duration = Duration::from_secs(60);

    fn asking(action: &str, resources: &[&str]) -> Asking {
        let kind = Digest::of([action]);
        Asking {
            question: Question::blank(),
            identity: Identity {
                call: kind.and(resources),
                action: Scope {
                    kind,
                    resources: resources.iter().map(|it| Digest::of([it])).collect(),
                },
                upload: None,
                speaks_for_upload: false,
            },
            is_watched: true,
        }
    }

    #[track_caller]
    fn wait(room: &mut Room, asking: Asking, now: Instant) -> Ticket {
        match room.enter(asking, false, now) {
            Admission::Waits(ticket) => ticket,
            _ => panic!("the call does not wait"),
        }
    }

    #[test]
    fn a_question_and_then_its_answer_each_outlive_the_caller_by_ten_minutes() {
        let (mut room, start) = (Room::default(), Instant::now());
        let [a, b] = ["a", "b"].map(|name| wait(&mut room, asking("Stop", &[name]), start));
        let left = start + 60 * MINUTE;
        assert_eq!(room.questions(left).len(), 2);
        room.leave(a.number, left);
        assert_eq!(room.redeem(b.number, left), Ending::Unanswered);

        let answered = left + 9 * MINUTE;
        assert_eq!(
            room.answer(&a.id, Answer::Yes, false, answered),
            Some(false)
        );
        assert_eq!(room.questions(answered).len(), 1);
        assert_eq!(room.answer(&b.id, Answer::Yes, false, left + KEPT), None);

        let repeated = answered + 9 * MINUTE;
        let repeat = wait(&mut room, asking("Stop", &["a"]), repeated);
        assert!(repeat.is_answered);
        room.leave(repeat.number, repeated);
        assert!(!wait(&mut room, asking("Stop", &["a"]), repeated + KEPT).is_answered);
    }

    #[test]
    fn a_grant_answers_what_it_covers_and_ends_after_15_minutes() {
        let (mut room, start) = (Room::default(), Instant::now());
        let [both, one, other] = [&["a", "b"][..], &["a"], &["a", "c"]]
            .map(|it| wait(&mut room, asking("Stop", it), start));
        room.answer(&both.id, Answer::YesForAWhile, false, start);
        assert_eq!(room.redeem(both.number, start), Ending::Approved);
        assert_eq!(room.redeem(one.number, start), Ending::Approved);
        assert_eq!(room.redeem(other.number, start), Ending::Unanswered);

        let mut is_granted = |action, minutes: u32| {
            let admission = room.enter(asking(action, &["b"]), false, start + minutes * MINUTE);
            matches!(admission, Admission::Granted)
        };
        assert!(is_granted("Stop", 14) && !is_granted("Terminate", 14));
        assert!(!is_granted("Stop", 15));
    }

    #[test]
    fn a_repeat_that_overtakes_the_hang_up_leaves_one_question() {
        let (mut room, now) = (Room::default(), Instant::now());
        let [first, second] = [(); 2].map(|()| wait(&mut room, asking("Run", &[]), now));
        assert_eq!(room.unanswered(now), 2);
        room.leave(first.number, now);
        let listed = Vec::from_iter(room.questions(now).into_iter().map(|it| it.id));
        assert_eq!(listed, [second.id]);
    }

    #[test]
    fn a_person_can_neither_see_nor_answer_what_the_program_is_asked() {
        let (mut room, now) = (Room::default(), Instant::now());
        let Admission::Waits(ticket) = room.enter(asking("Run", &[]), true, now) else {
            panic!("the call does not wait");
        };
        assert!(room.questions(now).is_empty());
        assert_eq!(room.answer(&ticket.id, Answer::Yes, false, now), None);
        assert_eq!(room.answer(&ticket.id, Answer::No, true, now), Some(true));
    }
}
