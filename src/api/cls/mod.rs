//! CLS, the log service, at the hosts where its own SDKs upload and pull logs.
//!
//! It has COS's signature over fewer headers, and JSON errors. The rest of CLS is in API 3.0.

mod call;
mod errors;

use std::sync::Arc;

use bytes::Bytes;
use hyper::http::request::Parts as Head;
use hyper::{HeaderMap, Response};
use serde_json::json;

use super::cos::CosCall;
use super::cos::hosts::is_region;
use super::dialect::Evidence;
use super::protocol::Example;
use super::reply::{self, Replies, ReplyKind, TencentError};
use super::{Api, Call, Dialect, Protocol, SideDoor, Verified};
use crate::base::error::Error;
use crate::base::host::Host;
use crate::policy::Pattern;
use call::ClsCall;

const SERVICE: &str = "cls";
/// For the internet, and for Tencent's own network.
const DOMAINS: [&str; 2] = ["cls.tencentcs.com", "cls.tencentyun.com"];
/// In Tencent's older documentation. No SDK goes there, so only a route that names it does.
const FORMER_DOMAIN: &str = "cls.myqcloud.com";

/// The protocol of [`Api::Cls`].
pub(super) struct Cls;

impl Protocol for Cls {
    fn name(&self) -> &'static str {
        SERVICE
    }

    fn domains(&self) -> &'static [&'static str] {
        &DOMAINS
    }

    fn built_in_routes(&self) -> &'static [(&'static str, &'static str)] {
        &[
            ("cls", "*.cls.tencentcs.com"),
            ("cls-internal", "*.cls.tencentyun.com"),
        ]
    }

    fn serves(&self, host: &str) -> bool {
        region(host).is_some() && !host.ends_with(FORMER_DOMAIN)
    }

    fn check_host(&self, _: &str) -> Result<(), Error> {
        Ok(())
    }

    /// API 3.0 has the same topics.
    fn side_door<'a>(&self, host: &'a str) -> Option<SideDoor<'a>> {
        // API 2.0 has hosts in the other domain.
        let label = if host.ends_with(DOMAINS[0]) {
            "tencentcs"
        } else {
            "cls"
        };
        Some(SideDoor {
            label,
            main_api: Api::V3,
            service: SERVICE,
            keeps_names: false,
        })
    }

    fn sample_labels(&self) -> &'static [&'static str] {
        &["ap-guangzhou", "ap-guangzhou.cls"]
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
        Ok(Call::new(Api::Cls, head, ClsCall(call)))
    }

    fn secret_ids<'a>(&self, head: &'a Head) -> Vec<&'a [u8]> {
        super::caller_signature::values_in_head(head, "q-ak")
    }

    /// An upload is the one call that is not named by its path.
    fn correct_rule(&self, rule: &Pattern, is_own_route: bool) -> Option<&'static str> {
        let is_about_cls = rule.is_meant_for(SERVICE, is_own_route);
        let is_dead = is_about_cls && rule.example().eq_ignore_ascii_case("POST.structuredlog");
        is_dead.then_some("an upload to /structuredlog is cls:UploadLog")
    }

    fn replies(&self) -> &'static dyn Replies {
        &Self
    }

    fn recognises(&self, request: &Evidence<'_>) -> bool {
        let mut names = request.head.headers.keys();
        let is_marked = names.any(|name| name.as_str().starts_with("x-cls-"));
        (is_marked && !Api::V3.recognises(request)) || request.names_host_of(self)
    }

    fn dialect(&self, _: &Evidence<'_>) -> Dialect {
        Dialect {
            write: errors::write,
            needs_200: false,
        }
    }

    fn write_verified(&self, verified: Verified<'_>) -> Response<String> {
        let body = json!({ "message": verified.note, "sandbox": verified.call });
        errors::with_id(&body, verified.request_id)
    }

    fn example(&self, _: &str, _: &str) -> Option<Example> {
        Some(Example {
            action: "GET.logsets".into(),
            path_and_query: "/logsets".into(),
        })
    }
}

impl Replies for Cls {
    /// Its SDK looks the request id up in a plain dictionary.
    fn keeps_header_case(&self) -> bool {
        true
    }

    /// Only a reply with an error's status is looked at.
    fn reply_kind(&self, _: &[u8]) -> ReplyKind {
        ReplyKind::Error
    }

    fn read_error(&self, body: &[u8]) -> Option<TencentError> {
        errors::read(body)
    }

    fn request_id(&self, headers: &HeaderMap, _: &[u8]) -> Option<String> {
        reply::identifier(headers.get(errors::REQUEST_ID)?.as_bytes())
    }

    fn request_id_at_end(&self, _: &[u8]) -> Option<String> {
        None
    }
}

/// The region in `REGION.cls.tencentcs.com` and its variants.
pub(super) fn region(host: &str) -> Option<&str> {
    let (label, domain) = host.split_once('.')?;
    let is_ours = DOMAINS.contains(&domain) || domain == FORMER_DOMAIN;
    (is_ours && is_region(label)).then_some(label)
}
