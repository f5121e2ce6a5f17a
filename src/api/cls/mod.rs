//! CLS, the log service, at the hosts where its own SDKs upload and pull logs.
//!
//! It has COS's signature over fewer headers, and JSON errors. The rest of CLS is in API 3.0.

mod actions;
mod call;
mod errors;
mod hosts;

use hyper::Response;
use serde_json::json;

use super::common::dialect::{Dialect, Evidence};
use super::common::protocol::{Example, Protocol, Verified};
use super::common::reply::{self, Replies, ReplyKind};
use super::cos::{self, CosCall};
use super::v3;
use crate::policy::Pattern;
use call::ClsCall;

pub(super) const PROTOCOL: Protocol = Protocol {
    name: "cls",
    domains: &hosts::DOMAINS,
    built_in_routes: &[
        ("cls", "*.cls.tencentcs.com"),
        ("cls-internal", "*.cls.tencentyun.com"),
    ],
    job_labels: &[],
    service: Some(hosts::SERVICE),
    parse_host: hosts::parse,
    check_host: |_| Ok(()),
    default_path: "/",
    has_buckets: false,
    streams_body: |_| true,
    sends_own_origin: false,
    takes_basic_key: true,
    read: |head, _, max_parameters| Ok(Box::new(ClsCall(CosCall::read(head, max_parameters)?))),
    secret_ids: cos::secret_ids,
    correct_rule,
    replies: &Replies {
        // Its SDK looks the request id up in a plain dictionary.
        keeps_header_case: true,
        // Only a reply with an error's status is looked at.
        kind: |_| ReplyKind::Error,
        read_error: errors::read,
        request_id: |headers, _| reply::identifier(headers.get(errors::REQUEST_ID)?.as_bytes()),
        request_id_at_end: |_| None,
    },
    recognises,
    dialect: |_| Dialect::with_status(errors::write),
    write_verified,
    example: Some(Example {
        host: "ap-guangzhou.cls.tencentcs.com",
        action: "DescribeLogsets",
        rest: "logsets",
    }),
};

/// A rule that names `/structuredlog` by its path matches nothing.
fn correct_rule(rule: &Pattern, is_own_route: bool) -> Option<&'static str> {
    let is_about_cls = rule.is_meant_for(hosts::SERVICE, is_own_route);
    let is_dead = is_about_cls && rule.example().eq_ignore_ascii_case("POST.structuredlog");
    is_dead.then_some("an upload to /structuredlog is cls:UploadLog")
}

fn recognises(request: &Evidence<'_>) -> bool {
    let mut names = request.head.headers.keys();
    let is_marked = names.any(|name| name.as_str().starts_with("x-cls-"));
    (is_marked && !v3::recognises(request)) || request.names_host(hosts::parse)
}

fn write_verified(verified: Verified<'_>) -> Response<String> {
    let body = json!({ "message": verified.note, "sandbox": verified.call });
    errors::with_id(&body, verified.request_id)
}
