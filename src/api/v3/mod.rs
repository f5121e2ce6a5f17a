//! API 3.0: JSON under TC3, or plain parameters under signature v1.

mod arguments;
mod authorization;
mod body;
mod hosts;
mod own_call;
mod tc3;

use std::sync::Arc;

use bytes::Bytes;
use hyper::header::AUTHORIZATION;
use hyper::http::request::Parts as Head;
use hyper::{HeaderMap, Response};
use serde_json::json;

use super::common::call::Format;
use super::common::dialect::{Dialect, ErrorReply, Evidence};
use super::common::protocol::{Example, Protocol, Verified};
use super::common::reply;
use super::rpc::{self, V1Call};
use crate::base::error::Error;
use crate::base::host::Host;
use crate::policy::Pattern;
use crate::wire::headers::{self, JSON};
use authorization::Authorization;
use hosts::MAIN_DOMAIN;
pub(crate) use own_call::OwnCall;
use tc3::Tc3Call;

pub(super) const PROTOCOL: Protocol = Protocol {
    name: "v3",
    domains: &hosts::DOMAINS,
    built_in_routes: &hosts::ROUTES,
    job_labels: &[],
    service: None,
    parse_host: hosts::parse,
    check_host: hosts::refuse_cloudbase,
    default_path: "/",
    has_buckets: false,
    streams_body: |_| false,
    sends_own_origin: false,
    takes_basic_key: false,
    read,
    secret_ids,
    correct_rule,
    replies: &rpc::REPLIES,
    recognises,
    dialect,
    write_verified,
    example: Some(Example {
        host: "cvm.tencentcloudapi.com",
        action: "DescribeInstances",
        rest: "?Action=ACTION&Version=2017-03-12&Region=ap-guangzhou",
    }),
};

fn read(head: Arc<Head>, body: Bytes, max_parameters: usize) -> Result<Box<dyn Format>, Error> {
    rpc::check_head(&head, &body)?;
    if tc3::is_tc3(&head, &body) {
        return Ok(Box::new(Tc3Call::read(head, body, max_parameters)?));
    }
    Ok(Box::new(V1Call::read(head, &body, max_parameters)?))
}

fn secret_ids(head: &Head) -> Vec<&[u8]> {
    let authorization = Authorization::parse(&head.headers);
    Vec::from_iter(authorization.map(|found| found.secret_id.as_bytes()))
}

fn correct_rule(rule: &Pattern, _: bool) -> Option<&'static str> {
    let names_a_host = rule.service()?.contains('.');
    names_a_host.then_some("a service is the first label of its host, as in cvm:Describe*")
}

pub(super) fn recognises(request: &Evidence<'_>) -> bool {
    let head = request.head;
    is_from_sdk(&head.headers)
        || head.headers.contains_key(headers::TC_ACTION)
        || (head.uri.path() == "/" && request.has_version())
}

pub(super) fn dialect(request: &Evidence<'_>) -> Dialect {
    Dialect {
        write: write_error,
        needs_200: is_from_sdk(&request.head.headers) || request.has_v1_signature(),
    }
}

fn write_verified(verified: Verified<'_>) -> Response<String> {
    let response = json!({
        "Message": verified.note,
        "Sandbox": verified.call,
        "RequestId": verified.request_id,
    });
    reply::with_body(JSON, format!("{:#}\n", json!({ "Response": response })))
}

/// The host of the service in the caller's own credential scope. An SDK that has the proxy as its
/// endpoint names its target in no other way.
pub(crate) fn host_in_scope(headers: &HeaderMap) -> Option<Host> {
    let service = Host::parse(Authorization::parse(headers)?.service)?;
    if service.port.is_some() || service.name().contains(['.', ':']) {
        return None;
    }
    Host::parse(&format!("{service}.{MAIN_DOMAIN}"))
}

/// Whether the `Authorization` header is one that only API 3.0's SDKs write.
pub(super) fn is_from_sdk(headers: &HeaderMap) -> bool {
    let authorization = headers::text(headers, AUTHORIZATION).unwrap_or_default();
    authorization.starts_with("TC3-") || tc3::is_keyless(headers)
}

/// The Python SDK accepts no charset after `application/json`.
fn write_error(error: &ErrorReply<'_>) -> Response<String> {
    let response = json!({
        "Error": { "Code": error.code.name(), "Message": error.message },
        "RequestId": error.request_id,
    });
    reply::with_body(JSON, format!("{}\n", json!({ "Response": response })))
}
