//! API 2.0, and the CMQ endpoints that still speak it: parameters under signature v1.

use std::sync::Arc;

use bytes::Bytes;
use hyper::Response;
use hyper::http::request::Parts as Head;
use serde_json::json;

use super::common::call::Format;
use super::common::caller_signature::values_in_head;
use super::common::dialect::{Dialect, ErrorCode, ErrorReply, Evidence};
use super::common::host::{Api, ServiceHost};
use super::common::protocol::{Example, Protocol, Verified};
use super::common::reply;
use super::rpc::{self, V1Call};
use super::v3;
use crate::base::error::{Error, Kind};
use crate::base::host::Host;
use crate::wire::headers::JSON;

pub(super) const PROTOCOL: Protocol = Protocol {
    name: "v2",
    domains: &["api.qcloud.com", "api.tencentyun.com", "tencenttdmq.com"],
    // `api.tencentyun.com` is left out: it has no HTTPS.
    built_in_routes: &[
        ("api-2.0", "*.api.qcloud.com"),
        ("cmq", "*.public.tencenttdmq.com"),
    ],
    job_labels: &[],
    service: None,
    parse_host,
    check_host: |_| Ok(()),
    default_path: "/v2/index.php",
    has_buckets: false,
    streams_body: |_| false,
    sends_own_origin: false,
    takes_basic_key: false,
    read,
    secret_ids: |head| values_in_head(head, "SecretId"),
    correct_rule: |_, _| None,
    replies: &rpc::REPLIES,
    // Its calls have no mark of their own, so it takes what no other API recognises.
    recognises: |_| true,
    dialect,
    write_verified,
    example: Some(Example {
        host: "cvm.api.qcloud.com",
        action: "DescribeInstances",
        rest: "?Action=ACTION&Region=gz",
    }),
};

fn parse_host(host: &Host) -> Option<ServiceHost> {
    let (service, domain) = host.name().split_once('.')?;
    let is_ours = match domain {
        "api.qcloud.com" | "api.tencentyun.com" => true,
        "public.tencenttdmq.com" => service.starts_with("cmq-"),
        _ => false,
    };
    is_ours.then(|| ServiceHost::new(Api::V2, host, service))
}

fn read(head: Arc<Head>, body: Bytes, max_parameters: usize) -> Result<Box<dyn Format>, Error> {
    rpc::check_head(&head, &body)?;
    Ok(Box::new(V1Call::read(head, &body, max_parameters)?))
}

fn dialect(request: &Evidence<'_>) -> Dialect {
    // An SDK for API 3.0 cannot read our errors, wherever its call was routed.
    if v3::is_from_sdk(&request.head.headers) {
        return v3::dialect(request);
    }
    Dialect {
        write: write_error,
        needs_200: request.has_v1_signature(),
    }
}

fn write_verified(verified: Verified<'_>) -> Response<String> {
    let body = json!({
        "code": 0,
        "codeDesc": "Success",
        "message": verified.note,
        "requestId": verified.request_id,
        "sandbox": verified.call,
    });
    reply::with_body(JSON, format!("{body:#}\n"))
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
