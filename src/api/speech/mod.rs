//! Real-time speech: recognition, translation, synthesis, voice conversion and assessment.
//!
//! All but flash recognition are WebSockets, of which only the handshake is a call.

mod call;
mod endpoints;
mod errors;

use std::sync::Arc;

use bytes::Bytes;
use hyper::http::request::Parts as Head;
use hyper::{HeaderMap, Response};
use serde_json::json;

use super::dialect::Evidence;
use super::protocol::Example;
use super::reply::{self, Replies, ReplyKind, TencentError};
use super::{Api, Call, Dialect, Protocol, SideDoor, Verified, caller_signature, rpc};
use crate::base::error::{Error, Kind};
use crate::base::host::Host;
use crate::policy::Pattern;
use crate::wire::headers::JSON;
use crate::wire::json;
use call::SpeechCall;
use endpoints::{DOMAIN, Endpoint, HOSTS};

/// The protocol of [`Api::Speech`].
pub(super) struct Speech;

impl Protocol for Speech {
    fn name(&self) -> &'static str {
        "speech"
    }

    /// Each host is its own, so that the local CA cannot stand in for Tencent's console.
    fn domains(&self) -> &'static [&'static str] {
        &HOSTS
    }

    fn built_in_routes(&self) -> &'static [(&'static str, &'static str)] {
        &endpoints::ROUTES
    }

    fn serves(&self, host: &str) -> bool {
        HOSTS.contains(&host)
    }

    fn check_host(&self, host: &str) -> Result<(), Error> {
        let labels = host.strip_suffix(DOMAIN);
        let is_in_domain = labels.is_some_and(|rest| rest.is_empty() || rest.ends_with('.'));
        if is_in_domain && !self.serves(host) {
            return Err(Kind::NoRoute.because(
                format!("{host} is not a host of speech"),
                format!("use one of {}", HOSTS.join(", ")),
            ));
        }
        Ok(())
    }

    /// API 3.0 does the same work on whole files.
    fn side_door<'a>(&self, host: &'a str) -> Option<SideDoor<'a>> {
        let (service, _) = host.split_once('.')?;
        Some(SideDoor {
            label: "tencent",
            main_api: Api::V3,
            service,
            keeps_names: false,
        })
    }

    fn sample_labels(&self) -> &'static [&'static str] {
        &["asr", "asr.cloud"]
    }

    fn service<'a>(&self, host: &'a Host) -> &'a str {
        host.first_label()
    }

    fn default_path(&self, base: &str) -> &'static str {
        if base.is_empty() { "/" } else { "" }
    }

    fn streams_body(&self, _: &Head) -> bool {
        true
    }

    fn sends_own_origin(&self) -> bool {
        true
    }

    fn read_call(&self, head: Arc<Head>, _: Bytes, max_parameters: usize) -> Result<Call, Error> {
        let call = SpeechCall::read(head.clone(), max_parameters)?;
        Ok(Call::new(Api::Speech, head, call))
    }

    /// API 2.0 finds the other spelling.
    fn secret_ids<'a>(&self, head: &'a Head) -> Vec<&'a [u8]> {
        caller_signature::values_in_head(head, "secretid")
    }

    /// Its services are in API 3.0 too, so only a route of its own shows that a rule is dead.
    fn correct_rule(&self, rule: &Pattern, is_own_route: bool) -> Option<&'static str> {
        let is_dead = !rule.may_start_with("Stream") && !rule.may_start_with("Flash");
        (is_own_route && is_dead)
            .then_some("the actions of speech are asr:Stream, asr:Flash, tts:Stream and soe:Stream")
    }

    fn replies(&self) -> &'static dyn Replies {
        &Self
    }

    fn recognises(&self, request: &Evidence<'_>) -> bool {
        let shows_key = request.query_has("secretid") || request.query_has("SecretId");
        let has_our_path = Endpoint::ending(request.head.uri.path()).is_some();
        (shows_key && has_our_path) || request.names_host_of(self)
    }

    fn dialect(&self, request: &Evidence<'_>) -> Dialect {
        let write = match Endpoint::ending(request.head.uri.path()) {
            Some(endpoint) if endpoint.is_synthesis() => errors::write_for_synthesis,
            None if request.head.uri.path().ends_with("/stream") => errors::write_for_synthesis,
            _ => errors::write_for_recognition,
        };
        Dialect {
            write,
            needs_200: false,
        }
    }

    fn write_verified(&self, verified: Verified<'_>) -> Response<String> {
        let body = json!({
            "code": 0,
            "message": verified.note,
            "request_id": verified.request_id,
            "final": 1,
            "sandbox": verified.call,
        });
        reply::with_body(JSON, format!("{body:#}\n"))
    }

    /// No call is a plain GET.
    fn example(&self, _: &str, _: &str) -> Option<Example> {
        None
    }
}

impl Replies for Speech {
    /// Some WebSocket libraries want `Sec-WebSocket-Accept` spelled just so.
    fn keeps_header_case(&self) -> bool {
        true
    }

    /// Its `code` is as API 2.0's.
    fn reply_kind(&self, start: &[u8]) -> ReplyKind {
        rpc::JsonReplies.reply_kind(start)
    }

    fn read_error(&self, body: &[u8]) -> Option<TencentError> {
        errors::read(body)
    }

    /// Recognition knows a stream only by the id that its caller chose.
    fn request_id(&self, _: &HeaderMap, start: &[u8]) -> Option<String> {
        let id = json::member(start, "request_id").or_else(|| json::member(start, "voice_id"))?;
        reply::identifier(&json::text(id))
    }

    fn request_id_at_end(&self, _: &[u8]) -> Option<String> {
        None
    }
}
