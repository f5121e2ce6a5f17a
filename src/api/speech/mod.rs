//! Real-time speech: recognition, translation, synthesis, voice conversion and assessment.
//!
//! All but flash recognition are WebSockets, of which only the handshake is a call.

mod call;
mod endpoints;
mod errors;

use hyper::{HeaderMap, Response};
use serde_json::json;

use super::common::caller_signature::values_in_head;
use super::common::dialect::{Dialect, Evidence};
use super::common::host::{Api, ServiceHost, api_3_host};
use super::common::protocol::{Protocol, Verified};
use super::common::reply::{self, Replies};
use super::rpc;
use crate::base::error::{Error, Kind};
use crate::base::host::{Host, is_within};
use crate::policy::Pattern;
use crate::wire::headers::JSON;
use crate::wire::json;
use call::SpeechCall;
use endpoints::{DOMAIN, Endpoint, HOSTS};

pub(super) const PROTOCOL: Protocol = Protocol {
    name: "speech",
    // The hosts are listed one by one, so that the local CA cannot impersonate Tencent's console.
    domains: &HOSTS,
    built_in_routes: &endpoints::ROUTES,
    job_labels: &[],
    service: None,
    parse_host,
    check_host,
    default_path: "/",
    has_buckets: false,
    streams_body: |_| true,
    sends_own_origin: true,
    takes_basic_key: false,
    read: |head, _, max_parameters| Ok(Box::new(SpeechCall::read(head, max_parameters)?)),
    // API 2.0's `secret_ids` finds the spelling `SecretId`.
    secret_ids: |head| values_in_head(head, "secretid"),
    correct_rule,
    replies: &Replies {
        // Some WebSocket libraries want `Sec-WebSocket-Accept` spelled just so.
        keeps_header_case: true,
        // Its `code` is as API 2.0's.
        kind: rpc::REPLIES.kind,
        read_error: errors::read,
        request_id,
        request_id_at_end: |_| None,
    },
    recognises,
    dialect,
    write_verified,
    // No call is a plain GET.
    example: None,
};

fn parse_host(host: &Host) -> Option<ServiceHost> {
    HOSTS.contains(&host.name()).then(|| ServiceHost {
        // API 3.0 does the same work on whole files.
        usual_name: Some(api_3_host(host.first_label())),
        ..ServiceHost::new(Api::Speech, host, host.first_label())
    })
}

fn check_host(host: &str) -> Result<(), Error> {
    if is_within(host, DOMAIN) && !HOSTS.contains(&host) {
        return Err(Kind::NoRoute.because(
            format!("{host} is not a host of speech"),
            format!("use one of {}", HOSTS.join(", ")),
        ));
    }
    Ok(())
}

/// Its services are in API 3.0 too, so only a route of its own shows that a rule is dead.
fn correct_rule(rule: &Pattern, is_own_route: bool) -> Option<&'static str> {
    let is_dead = !rule.may_start_with("Stream") && !rule.may_start_with("Flash");
    (is_own_route && is_dead)
        .then_some("the actions of speech are asr:Stream, asr:Flash, tts:Stream and soe:Stream")
}

fn recognises(request: &Evidence<'_>) -> bool {
    let shows_key = request.query_has("secretid") || request.query_has("SecretId");
    let has_our_path = Endpoint::ending(request.head.uri.path()).is_some();
    (shows_key && has_our_path) || request.names_host(parse_host)
}

fn dialect(request: &Evidence<'_>) -> Dialect {
    Dialect::with_status(match Endpoint::ending(request.head.uri.path()) {
        Some(endpoint) if endpoint.is_synthesis() => errors::write_for_synthesis,
        None if request.head.uri.path().ends_with("/stream") => errors::write_for_synthesis,
        _ => errors::write_for_recognition,
    })
}

fn write_verified(verified: Verified<'_>) -> Response<String> {
    let body = json!({
        "code": 0,
        "message": verified.note,
        "request_id": verified.request_id,
        "final": 1,
        "sandbox": verified.call,
    });
    reply::with_body(JSON, format!("{body:#}\n"))
}

/// Recognition knows a stream only by the id that its caller chose.
fn request_id(_: &HeaderMap, start: &[u8]) -> Option<String> {
    let id = json::member(start, "request_id").or_else(|| json::member(start, "voice_id"))?;
    reply::identifier(&json::text(id))
}
