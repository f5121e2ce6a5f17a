//! COS, the object store. A body is not signed, so it can stream.

mod actions;
mod call;
mod caller_signature;
mod confine;
pub(super) mod errors;
pub(super) mod hosts;
mod path_style;
mod presign;
mod processing;
mod s3;
mod sandbox;
mod style;

use std::sync::Arc;

use bytes::Bytes;
use hyper::header::{AUTHORIZATION, HeaderValue};
use hyper::http::request::Parts as Head;
use hyper::{HeaderMap, Response};

use super::call::Format;
use super::dialect::Evidence;
use super::protocol::Example;
use super::reply::{self, Replies, ReplyKind, TencentError};
use super::{Api, Call, Dialect, Protocol, SideDoor, Verified, rest};
use crate::base::error::Error;
use crate::base::host::Host;
use crate::policy::Pattern;
use crate::wire::{headers, xml};
pub(super) use call::{CosCall, is_signed};
pub(crate) use path_style::{bucket_host, is_regional};
pub(crate) use presign::{Lifetime, OwnersLink};
use presign::{LinkCall, Terms};
use s3::S3Call;
pub(super) use style::Style;

const SERVICE: &str = "cos";

/// The protocol of [`Api::Cos`].
pub(super) struct Cos;

impl Protocol for Cos {
    fn name(&self) -> &'static str {
        "cos"
    }

    fn domains(&self) -> &'static [&'static str] {
        &hosts::DOMAINS
    }

    fn built_in_routes(&self) -> &'static [(&'static str, &'static str)] {
        &[("cos", "*.myqcloud.com"), ("cos-cn", "*.tencentcos.cn")]
    }

    fn serves(&self, host: &str) -> bool {
        hosts::is_cos(host)
    }

    fn check_host(&self, _: &str) -> Result<(), Error> {
        Ok(())
    }

    fn side_door<'a>(&self, host: &'a str) -> Option<SideDoor<'a>> {
        hosts::side_door(host)
    }

    fn sample_labels(&self) -> &'static [&'static str] {
        &["example-1250000000", "example-1250000000.cos.ap-guangzhou"]
    }

    fn service<'a>(&self, _: &'a Host) -> &'a str {
        SERVICE
    }

    fn default_path(&self, _: &str) -> &'static str {
        "/"
    }

    fn streams_body(&self, head: &Head) -> bool {
        !(s3::is_s3(head) && s3::is_held(head))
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
        if s3::is_s3(&head) {
            return call_or_link(S3Call::read(head.clone(), body, max_parameters)?, head);
        }
        call_or_link(CosCall::read(head.clone(), max_parameters)?, head)
    }

    fn secret_ids<'a>(&self, head: &'a Head) -> Vec<&'a [u8]> {
        let mut ids = super::caller_signature::values_in_head(head, "q-ak");
        ids.extend(s3::secret_ids(head));
        ids
    }

    /// CAM's names, such as `cos:DeleteObject`, are not ours, and a `deny` of one denies nothing.
    fn correct_rule(&self, rule: &Pattern, is_own_route: bool) -> Option<&'static str> {
        let is_dead = rule.is_meant_for(SERVICE, is_own_route) && !rest::may_match(rule);
        is_dead.then_some(
            "a COS action is a method or METHOD.subresource, as in cos:DELETE and cos:PUT.acl",
        )
    }

    fn replies(&self) -> &'static dyn Replies {
        &Self
    }

    fn recognises(&self, request: &Evidence<'_>) -> bool {
        let authorization = headers::text(&request.head.headers, AUTHORIZATION).unwrap_or_default();
        authorization.starts_with("q-")
            || request.query_has("q-signature")
            || s3::is_s3(request.head)
    }

    fn dialect(&self, request: &Evidence<'_>) -> Dialect {
        let is_s3 = s3::is_s3(request.head);
        Dialect {
            write: if is_s3 {
                s3::errors::write
            } else {
                errors::write
            },
            needs_200: false,
        }
    }

    fn write_verified(&self, verified: Verified<'_>) -> Response<String> {
        sandbox::write(&verified)
    }

    fn example(&self, _: &str, _: &str) -> Option<Example> {
        Some(Example {
            action: "GET".into(),
            path_and_query: "/hello.txt".into(),
        })
    }
}

impl Replies for Cos {
    /// The COS SDK hands the headers to its users as a plain dictionary.
    fn keeps_header_case(&self) -> bool {
        true
    }

    fn reply_kind(&self, start: &[u8]) -> ReplyKind {
        errors::reply_kind(start)
    }

    fn read_error(&self, body: &[u8]) -> Option<TencentError> {
        errors::read(body)
    }

    fn request_id(&self, headers: &HeaderMap, start: &[u8]) -> Option<String> {
        let in_head = headers.get("x-cos-request-id");
        let in_head = in_head.or_else(|| headers.get("x-amz-request-id"));
        let in_head = in_head.map(HeaderValue::as_bytes);
        reply::identifier(in_head.or_else(|| xml::element(start, "RequestId"))?)
    }

    fn request_id_at_end(&self, _: &[u8]) -> Option<String> {
        None
    }
}

/// `call`, or the request for a link that makes it.
fn call_or_link(
    call: impl Format + AsRef<CosCall> + 'static,
    head: Arc<Head>,
) -> Result<Call, Error> {
    Ok(match Terms::of(&head)? {
        Some(terms) => {
            let asked = head.clone();
            Call::new(Api::Cos, head, LinkCall { call, terms, asked })
        }
        None => Call::new(Api::Cos, head, call),
    })
}
