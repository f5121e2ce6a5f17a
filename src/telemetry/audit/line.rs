//! The lines of the audit log. Users keep these, so a field is only ever added.

use std::time::Duration;

use jiff::Timestamp;
use serde::{Serialize, Serializer};

use crate::policy::{PRESIGN, Resources};
use crate::telemetry::{Approval, Decision, Facts};

/// A caller can make up thousands in one URL. A real call has two or three.
const MAX_ACTIONS: usize = 32;
/// The caller chooses the region too.
const MAX_REGION: usize = 64;

/// One call.
#[derive(Serialize)]
pub(super) struct Line<'a> {
    #[serde(serialize_with = "in_milliseconds")]
    time: Timestamp,
    client: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    by: Option<&'static str>,
    route: Option<&'a str>,
    credential: Option<&'a str>,
    target: Option<&'a str>,
    service: Option<&'a str>,
    action: Option<&'a str>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    further_actions: Vec<&'a str>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    unknown_actions: Vec<&'a str>,
    region: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    resources: Option<&'a Resources>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    resources_partial: bool,
    decision: Decision,
    #[serde(skip_serializing_if = "Option::is_none")]
    approval: Option<&'static str>,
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
        let operation = facts.operation.as_deref();
        let further = operation.map_or(&[][..], |operation| &operation.further);
        let further = further.iter().map(String::as_str);
        let unknown = operation.map_or(&[][..], |operation| &operation.unknown);
        let region = operation.and_then(|operation| operation.region.as_deref());
        Self {
            time: Timestamp::now(),
            client: facts.client.as_deref(),
            by: facts.is_ours.then_some("tcsign"),
            route: facts.route.as_deref(),
            credential: facts.credential.as_deref(),
            target: facts.target.as_ref().map(|target| &*target.authority),
            service: facts.service(),
            action: facts.action(),
            further_actions: other_actions(
                facts,
                further.chain(facts.is_presigned.then_some(PRESIGN)),
            ),
            unknown_actions: other_actions(facts, unknown.iter().map(String::as_str)),
            region: region.map(|region| &region[..region.floor_char_boundary(MAX_REGION)]),
            resources: facts.resources.as_deref(),
            resources_partial: facts
                .resources
                .as_ref()
                .is_some_and(|listed| !listed.is_exact()),
            decision: facts.decision,
            approval: facts.approval.map(|it| Approval::NAMES[it as usize]),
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

/// Each of `actions` once, less the call's main one.
fn other_actions<'a>(facts: &Facts, actions: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let mut listed = Vec::new();
    for action in actions.filter(|&action| Some(action) != facts.action()) {
        if listed.len() < MAX_ACTIONS && !listed.contains(&action) {
            listed.push(action);
        }
    }
    listed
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
