//! API 3.0: JSON under TC3, or plain parameters under signature v1.

mod authorization;
mod body;
pub(super) mod hosts;
mod own_call;
mod tc3;

use std::sync::Arc;

use bytes::Bytes;
use hyper::header::AUTHORIZATION;
use hyper::http::request::Parts as Head;
use hyper::{HeaderMap, Response};
use serde_json::json;

use super::dialect::Evidence;
use super::protocol::Example;
use super::reply::{self, Replies};
use super::rpc::{self, V1Call};
use super::{Api, Call, Dialect, ErrorReply, Protocol, SideDoor, Verified};
use crate::base::error::Error;
use crate::base::host::Host;
use crate::policy::Pattern;
use crate::wire::headers::{self, JSON};
use authorization::Authorization;
use hosts::{MAIN_DOMAIN, service};
pub(crate) use own_call::OwnCall;
use tc3::Tc3Call;

/// The protocol of [`Api::V3`].
pub(super) struct V3;

impl Protocol for V3 {
    fn name(&self) -> &'static str {
        "v3"
    }

    fn domains(&self) -> &'static [&'static str] {
        &hosts::DOMAINS
    }

    fn built_in_routes(&self) -> &'static [(&'static str, &'static str)] {
        &hosts::ROUTES
    }

    fn serves(&self, host: &str) -> bool {
        hosts::is_v3(host)
    }

    fn check_host(&self, host: &str) -> Result<(), Error> {
        hosts::refuse_cloudbase(host)
    }

    fn side_door<'a>(&self, host: &'a str) -> Option<SideDoor<'a>> {
        hosts::side_door(host)
    }

    fn sample_labels(&self) -> &'static [&'static str] {
        &["cvm"]
    }

    fn service<'a>(&self, host: &'a Host) -> &'a str {
        service(host)
    }

    fn default_path(&self, base: &str) -> &'static str {
        if base.is_empty() { "/" } else { "" }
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
        if tc3::is_tc3(&head, &body) {
            let call = Tc3Call::read(head.clone(), body, max_parameters)?;
            return Ok(Call::new(Api::V3, head, call));
        }
        let call = V1Call::read(Api::V3, head.clone(), &body, max_parameters)?;

        Ok(Call::new(Api::V3, head, call))
    }

    fn secret_ids<'a>(&self, head: &'a Head) -> Vec<&'a [u8]> {
        let authorization = Authorization::parse(&head.headers);
        Vec::from_iter(authorization.map(|found| found.secret_id.as_bytes()))
    }

    fn correct_rule(&self, rule: &Pattern, _: bool) -> Option<&'static str> {
        let names_a_host = rule.service()?.contains('.');
        names_a_host.then_some("a service is the first label of its host, as in cvm:Describe*")
    }

    fn replies(&self) -> &'static dyn Replies {
        &rpc::JsonReplies
    }

    fn recognises(&self, request: &Evidence<'_>) -> bool {
        let head = request.head;
        is_from_sdk(&head.headers)
            || head.headers.contains_key(headers::TC_ACTION)
            || (head.uri.path() == "/" && request.has_version())
    }

    fn dialect(&self, request: &Evidence<'_>) -> Dialect {
        Dialect {
            write: write_error,
            needs_200: is_from_sdk(&request.head.headers) || request.has_v1_signature(),
        }
    }

    fn write_verified(&self, verified: Verified<'_>) -> Response<String> {
        let response = json!({
            "Message": verified.note,
            "Sandbox": verified.call,
            "RequestId": verified.request_id,
        });
        reply::with_body(JSON, format!("{:#}\n", json!({ "Response": response })))
    }

    fn example(&self, action: &str, _: &str) -> Option<Example> {
        Some(Example {
            action: action.to_owned(),
            path_and_query: format!("/?Action={action}&Version=2017-03-12&Region=ap-guangzhou"),
        })
    }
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
