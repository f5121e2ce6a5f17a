//! Cloud Infinite, which processes the images, media and documents in COS's buckets.
//!
//! It has COS's signature and XML errors, under hosts and action names of its own.

mod call;
mod hosts;

use std::sync::Arc;

use bytes::Bytes;
use hyper::http::request::Parts as Head;
use hyper::{HeaderMap, Response};

use super::cos::{self, Cos, CosCall};
use super::dialect::Evidence;
use super::protocol::Example;
use super::reply::{self, Replies, ReplyKind, TencentError};
use super::{Api, Call, Dialect, Protocol, SideDoor, Verified, rest};
use crate::base::error::Error;
use crate::base::host::Host;
use crate::policy::Pattern;
use crate::wire::json;
use call::CiCall;

const SERVICE: &str = "ci";

/// The protocol of [`Api::Ci`].
pub(super) struct Ci;

impl Protocol for Ci {
    fn name(&self) -> &'static str {
        SERVICE
    }

    fn domains(&self) -> &'static [&'static str] {
        &[hosts::DOMAIN]
    }

    /// COS's route for the domain takes these hosts too.
    fn built_in_routes(&self) -> &'static [(&'static str, &'static str)] {
        &[]
    }

    fn serves(&self, host: &str) -> bool {
        hosts::parse(host).is_some()
    }

    fn check_host(&self, _: &str) -> Result<(), Error> {
        Ok(())
    }

    /// A job can read and write any bucket, whichever one its host names.
    fn side_door<'a>(&self, host: &'a str) -> Option<SideDoor<'a>> {
        hosts::parse(host).map(|host| cos::hosts::door_to_buckets(host.label))
    }

    fn sample_labels(&self) -> &'static [&'static str] {
        &["example-1250000000"]
    }

    fn service<'a>(&self, _: &'a Host) -> &'a str {
        SERVICE
    }

    fn default_path(&self, base: &str) -> &'static str {
        if base.is_empty() { "/" } else { "" }
    }

    fn streams_body(&self, _: &Head) -> bool {
        true
    }

    fn sends_own_origin(&self) -> bool {
        false
    }

    fn read_call(&self, head: Arc<Head>, _: Bytes, max_parameters: usize) -> Result<Call, Error> {
        let call = CosCall::read(head.clone(), max_parameters)?;
        Ok(Call::new(Api::Ci, head, CiCall(call)))
    }

    fn secret_ids<'a>(&self, head: &'a Head) -> Vec<&'a [u8]> {
        super::caller_signature::values_in_head(head, "q-ak")
    }

    fn correct_rule(&self, rule: &Pattern, is_own_route: bool) -> Option<&'static str> {
        let is_dead = rule.is_meant_for(SERVICE, is_own_route) && !rest::may_match(rule);
        is_dead.then_some("a Cloud Infinite action is METHOD.first-segment, as in ci:POST.jobs")
    }

    fn replies(&self) -> &'static dyn Replies {
        &Self
    }

    fn recognises(&self, request: &Evidence<'_>) -> bool {
        request.names_host_of(self)
    }

    fn dialect(&self, request: &Evidence<'_>) -> Dialect {
        Cos.dialect(request)
    }

    fn write_verified(&self, verified: Verified<'_>) -> Response<String> {
        Cos.write_verified(verified)
    }

    fn example(&self, _: &str, _: &str) -> Option<Example> {
        Some(Example {
            action: "GET.jobs".into(),
            path_and_query: "/jobs".into(),
        })
    }
}

impl Replies for Ci {
    /// Its client is the COS SDK.
    fn keeps_header_case(&self) -> bool {
        true
    }

    /// Only a reply with an error's status is looked at.
    fn reply_kind(&self, _: &[u8]) -> ReplyKind {
        ReplyKind::Error
    }

    /// The calls that take JSON get their errors in JSON, with the same codes.
    fn read_error(&self, body: &[u8]) -> Option<TencentError> {
        let Some(code) = json::member(body, "Code") else {
            return Cos.read_error(body);
        };
        let message = json::member(body, "Message").map(json::text);
        cos::errors::explain(&json::text(code), &message.unwrap_or_default())
    }

    fn request_id(&self, headers: &HeaderMap, start: &[u8]) -> Option<String> {
        match headers.get("x-ci-request-id") {
            Some(id) => reply::identifier(id.as_bytes()),
            None => Cos.request_id(headers, start),
        }
    }

    fn request_id_at_end(&self, _: &[u8]) -> Option<String> {
        None
    }
}
