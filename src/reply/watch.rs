//! Completing a call's record as its reply passes, without holding any of it back.

use super::peek::PeekedReply;
use crate::api::reply::{self, MAX_ERROR, Reading};
use crate::telemetry::{Outcome, Record};
use crate::upstream::SendError;

/// Enough of a long reply's end to hold its request id.
const TAIL: usize = 160;

/// A record, and what is still to be learned for it. Unless it is told of the reply's end, the
/// call counts as abandoned.
pub(super) struct Watch {
    record: Box<Record>,
    /// The last bytes, kept only while the request id is unknown.
    tail: Option<Vec<u8>>,
    /// The body so far, kept only while it may yet turn out to be an error.
    possible_error: Option<Vec<u8>>,
}

impl Watch {
    pub fn new(reply: &PeekedReply, mut record: Box<Record>) -> Self {
        let PeekedReply {
            head,
            start,
            reading,
            ..
        } = reply;
        let mut tail = None;
        if record.is_audited()
            && let Some(api) = record.facts.api
        {
            record.facts.request_id =
                (api.replies.request_id)(&head.headers, &reply::plain(head, start));
            tail = (reply.is_message && record.facts.request_id.is_none()).then(Vec::new);
        }
        record.facts.status = Some(head.status.as_u16());
        record.facts.error_code = reading.error().map(|error| error.code.clone());
        Self {
            record,
            tail,
            possible_error: (*reading == Reading::Unfinished).then(Vec::new),
        }
    }

    pub fn saw(&mut self, data: &[u8]) {
        self.record.facts.bytes_out += data.len() as u64;
        if let Some(tail) = &mut self.tail {
            tail.extend_from_slice(&data[data.len().saturating_sub(TAIL)..]);
            tail.drain(..tail.len().saturating_sub(TAIL));
        }
        if let Some(body) = &mut self.possible_error {
            // COS sends blanks for as long as a copy takes.
            let data = if body.last().is_none_or(|&last| last == b'>') {
                data.trim_ascii_start()
            } else {
                data
            };
            if body.len() + data.len() <= MAX_ERROR {
                body.extend_from_slice(data);
            } else {
                self.possible_error = None;
            }
        }
    }

    pub fn cut_short(&mut self, failure: &SendError) {
        let facts = &mut self.record.facts;
        tracing::warn!(
            route = facts.route.as_deref(),
            "a reply was cut short: {failure}"
        );
        facts.outcome = Outcome::CutShort;
    }

    pub fn ended(&mut self) {
        let facts = &mut self.record.facts;
        if let (Some(api), Some(tail)) = (facts.api, &self.tail) {
            facts.request_id = (api.replies.request_id_at_end)(tail);
        }
        if let (Some(api), Some(body)) = (facts.api, &self.possible_error)
            && let Reading::Error(error) = Reading::of(api.replies, body, true)
        {
            facts.error_code = Some(error.code);
        }
        let is_error = facts.error_code.is_some() || facts.status >= Some(400);
        facts.outcome = if is_error {
            Outcome::TencentError
        } else {
            Outcome::Ok
        };
    }
}
