//! COS, the object store. A body is not signed, so it can stream.

mod actions;
mod call;
mod caller_signature;
mod confine;
pub(super) mod errors;
mod hosts;
mod objects;
mod path_style;
mod presign;
mod probe;
mod processing;
mod s3;
mod sandbox;
mod style;

use std::sync::Arc;

use bytes::Bytes;
use hyper::HeaderMap;
use hyper::header::{AUTHORIZATION, HeaderValue};
use hyper::http::request::Parts as Head;

use super::common::call::Format;
use super::common::caller_signature::values_in_head;
use super::common::dialect::{Dialect, Evidence};
use super::common::protocol::{Example, Protocol};
use super::common::reply::{self, Replies};
use crate::base::error::Error;
use crate::policy::Pattern;
use crate::wire::{headers, xml};
pub(crate) use actions::intended_action;
pub(super) use call::CosCall;
pub(crate) use hosts::usual_bucket_name;
pub(crate) use presign::OwnersLink;
use s3::S3Call;
pub(super) use style::{Style, is_signed};

pub(super) use probe::key_probe;

pub(super) const PROTOCOL: Protocol = Protocol {
    name: "cos",
    domains: &hosts::DOMAINS,
    built_in_routes: &[("cos", "*.myqcloud.com"), ("cos-cn", "*.tencentcos.cn")],
    job_labels: &[hosts::BATCH],
    service: Some(hosts::SERVICE),
    parse_host: hosts::parse,
    check_host: |_| Ok(()),
    default_path: "/",
    has_buckets: true,
    streams_body: |head| !(s3::is_s3(head) && s3::is_held(head)),
    sends_own_origin: false,
    takes_basic_key: false,
    read,
    secret_ids: |head| {
        secret_ids(head)
            .into_iter()
            .chain(s3::secret_ids(head))
            .collect()
    },
    correct_rule,
    replies: &REPLIES,
    recognises,
    dialect,
    write_verified: sandbox::write,
    example: Some(Example {
        host: "example-1250000000.cos.ap-guangzhou.myqcloud.com",
        action: "GET",
        rest: "hello.txt",
    }),
};

pub(super) const REPLIES: Replies = Replies {
    // The COS SDK hands the headers to its users as a plain dictionary.
    keeps_header_case: true,
    kind: errors::reply_kind,
    read_error: errors::read,
    request_id,
    request_id_at_end: |_| None,
};

fn read(head: Arc<Head>, body: Bytes, max_parameters: usize) -> Result<Box<dyn Format>, Error> {
    if s3::is_s3(&head) {
        return presign::if_asked(S3Call::read(head.clone(), body, max_parameters)?, head);
    }
    presign::if_asked(CosCall::read(head.clone(), max_parameters)?, head)
}

/// Those under COS's own signature.
pub(super) fn secret_ids(head: &Head) -> Vec<&[u8]> {
    values_in_head(head, "q-ak")
}

/// CAM's names, such as `cos:DeleteObject`, are not ours, and a `deny` of one denies nothing.
fn correct_rule(rule: &Pattern, is_own_route: bool) -> Option<&'static str> {
    let is_dead = rule.is_meant_for(hosts::SERVICE, is_own_route) && !rule.may_match_method();
    is_dead.then_some(
        "a COS action is a method or METHOD.subresource, as in cos:DELETE and cos:PUT.acl",
    )
}

fn recognises(request: &Evidence<'_>) -> bool {
    let authorization = headers::text(&request.head.headers, AUTHORIZATION).unwrap_or_default();
    authorization.starts_with("q-") || request.query_has("q-signature") || s3::is_s3(request.head)
}

fn dialect(request: &Evidence<'_>) -> Dialect {
    if s3::is_s3(request.head) {
        return Dialect::with_status(s3::errors::write);
    }
    Dialect::with_status(errors::write)
}

pub(super) fn request_id(headers: &HeaderMap, start: &[u8]) -> Option<String> {
    let in_head = headers.get("x-cos-request-id");
    let in_head = in_head.or_else(|| headers.get("x-amz-request-id"));
    let in_head = in_head.map(HeaderValue::as_bytes);
    reply::identifier(in_head.or_else(|| xml::element(start, "RequestId"))?)
}
