//! The lines of the audit log. Users keep these, so a field is only ever added.

use std::time::Duration;

use jiff::Timestamp;
use serde::{Serialize, Serializer};

use crate::telemetry::{Decision, Facts};

/// One call.
#[derive(Serialize)]
pub(super) struct Line<'a> {
    #[serde(serialize_with = "in_milliseconds")]
    time: Timestamp,
    client: Option<&'a str>,
    route: Option<&'a str>,
    credential: Option<&'a str>,
    target: Option<&'a str>,
    service: Option<&'a str>,
    action: Option<&'a str>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    further_actions: &'a [String],
    region: Option<&'a str>,
    decision: Decision,
    outcome: &'a str,
    status: Option<u16>,
    error_code: Option<&'a str>,
    request_id: Option<&'a str>,
    tries: u32,
    bytes_in: u64,
    bytes_out: u64,
    duration_ms: f64,
}

impl<'a> Line<'a> {
    pub fn new(facts: &'a Facts, duration: Duration) -> Self {
        let streamed = facts.upload.as_ref().map(|upload| upload.bytes());
        Self {
            time: Timestamp::now(),
            client: facts.client.as_deref(),
            route: facts.route.as_deref(),
            credential: facts.credential.as_deref(),
            target: facts.target.as_ref().map(|target| &*target.authority),
            service: facts.service(),
            action: facts.action.as_deref(),
            further_actions: &facts.further_actions,
            region: facts.region.as_deref(),
            decision: facts.decision,
            outcome: facts.outcome.name(),
            status: facts.status,
            error_code: facts.error_code.as_deref(),
            request_id: facts.request_id.as_deref(),
            tries: facts.tries,
            bytes_in: streamed.unwrap_or(facts.bytes_in),
            bytes_out: facts.bytes_out,
            duration_ms: duration.as_micros() as f64 / 1000.0,
        }
    }
}

/// The calls that were refused while the log was behind, and so have no lines of their own.
#[derive(Serialize)]
pub(super) struct Gap {
    #[serde(serialize_with = "in_milliseconds")]
    time: Timestamp,
    decision: Decision,
    outcome: &'static str,
    unrecorded: u64,
}

impl Gap {
    pub fn new(unrecorded: u64) -> Self {
        Self {
            time: Timestamp::now(),
            decision: Decision::Refused,
            outcome: "unavailable",
            unrecorded,
        }
    }
}

fn in_milliseconds<S: Serializer>(time: &Timestamp, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(&format_args!("{time:.3}"))
}
