//! API 2.0, and the CMQ endpoints that still speak it: parameters under signature v1.

use std::sync::Arc;

use bytes::Bytes;
use hyper::Response;
use hyper::http::request::Parts as Head;
use serde_json::json;

use super::dialect::Evidence;
use super::protocol::Example;
use super::reply::{self, Replies};
use super::rpc::{self, V1Call};
use super::{Api, Call, Dialect, ErrorCode, ErrorReply, Protocol, SideDoor, Verified, v3};
use crate::base::error::{Error, Kind};
use crate::base::host::Host;
use crate::policy::Pattern;
use crate::wire::headers::JSON;

const PATH: &str = "/v2/index.php";

/// The protocol of [`Api::V2`].
pub(super) struct V2;

impl Protocol for V2 {
    fn name(&self) -> &'static str {
        "v2"
    }

    fn domains(&self) -> &'static [&'static str] {
        &["api.qcloud.com", "api.tencentyun.com", "tencenttdmq.com"]
    }

    fn built_in_routes(&self) -> &'static [(&'static str, &'static str)] {
        // `api.tencentyun.com` is left out: it has no HTTPS.
        &[
            ("api-2.0", "*.api.qcloud.com"),
            ("cmq", "*.public.tencenttdmq.com"),
        ]
    }

    fn serves(&self, host: &str) -> bool {
        match host.split_once('.') {
            Some((_, "api.qcloud.com" | "api.tencentyun.com")) => true,
            Some((service, "public.tencenttdmq.com")) => service.starts_with("cmq-"),
            _ => false,
        }
    }

    fn check_host(&self, _: &str) -> Result<(), Error> {
        Ok(())
    }

    fn side_door<'a>(&self, _: &'a str) -> Option<SideDoor<'a>> {
        None
    }

    fn sample_labels(&self) -> &'static [&'static str] {
        &["cvm", "cmq-gz"]
    }

    fn service<'a>(&self, host: &'a Host) -> &'a str {
        host.first_label()
    }

    fn default_path(&self, base: &str) -> &'static str {
        if base.is_empty() { PATH } else { "" }
    }

    fn streams_body(&self, _: &Head) -> bool {
        false
    }

    fn sends_own_origin(&self) -> bool {
        false
    }

    fn read_call(
        &self,
        head: Arc<Head>,
        body: Bytes,
        max_parameters: usize,
    ) -> Result<Call, Error> {
        rpc::check_head(&head, &body)?;
        let call = V1Call::read(Api::V2, head.clone(), &body, max_parameters)?;
        Ok(Call::new(Api::V2, head, call))
    }

    fn secret_ids<'a>(&self, head: &'a Head) -> Vec<&'a [u8]> {
        super::caller_signature::values_in_head(head, "SecretId")
    }

    fn correct_rule(&self, _: &Pattern, _: bool) -> Option<&'static str> {
        None
    }

    fn replies(&self) -> &'static dyn Replies {
        &rpc::JsonReplies
    }

    /// Its calls have no mark of their own, so it takes what no other API recognises.
    fn recognises(&self, _: &Evidence<'_>) -> bool {
        true
    }

    fn dialect(&self, request: &Evidence<'_>) -> Dialect {
        // An SDK for API 3.0 cannot read our errors, wherever its call was routed.
        if v3::is_from_sdk(&request.head.headers) {
            return Api::V3.dialect(request);
        }
        Dialect {
            write: write_error,
            needs_200: request.has_v1_signature(),
        }
    }

    fn write_verified(&self, verified: Verified<'_>) -> Response<String> {
        let body = json!({
            "code": 0,
            "codeDesc": "Success",
            "message": verified.note,
            "requestId": verified.request_id,
            "sandbox": verified.call,
        });
        reply::with_body(JSON, format!("{body:#}\n"))
    }

    fn example(&self, action: &str, base: &str) -> Option<Example> {
        let path = if base.is_empty() { PATH } else { "/" };
        Some(Example {
            action: action.to_owned(),
            path_and_query: format!("{path}?Action={action}&Region=gz"),
        })
    }
}

pub(super) fn write_error(error: &ErrorReply<'_>) -> Response<String> {
    let body = json!({
        "code": number(error.code),
        "codeDesc": error.code.name(),
        "message": error.message,
        "requestId": error.request_id,
    });
    reply::with_body(JSON, format!("{body}\n"))
}

fn number(code: ErrorCode) -> u32 {
    match code {
        ErrorCode::Proxy(Kind::BadRequest | Kind::TooLarge)
        | ErrorCode::Unreadable
        | ErrorCode::TooLarge => 4000,
        ErrorCode::Proxy(Kind::Unauthenticated) | ErrorCode::BadSignature => 4100,
        ErrorCode::UnknownKey => 4104,
        ErrorCode::Proxy(Kind::Forbidden) => 4300,
        ErrorCode::Proxy(Kind::Throttled) => 4400,
        ErrorCode::Stale | ErrorCode::Replayed => 4500,
        ErrorCode::Proxy(Kind::Upstream | Kind::OutcomeUnknown | Kind::Unavailable) => 6000,
        ErrorCode::Proxy(Kind::NoRoute) => 6100,
    }
}
