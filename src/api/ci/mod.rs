//! Cloud Infinite, which processes the images, media and documents in COS's buckets.
//!
//! It has COS's signature and XML errors, under hosts and action names of its own.

mod call;
mod hosts;

use hyper::HeaderMap;

use super::common::protocol::{Example, Protocol};
use super::common::reply::{self, Replies, ReplyKind, TencentError};
use super::cos::{self, CosCall};
use crate::policy::Pattern;
use crate::wire::json;
use call::CiCall;

pub(super) const PROTOCOL: Protocol = Protocol {
    name: "ci",
    domains: &hosts::DOMAINS,
    // COS's route for the domain takes these hosts too.
    built_in_routes: &[],
    job_labels: &hosts::LABELS,
    service: Some(hosts::SERVICE),
    parse_host: hosts::parse,
    has_buckets: false,
    streams_body: |_| true,
    read: |head, _, max_parameters| Ok(Box::new(CiCall(CosCall::read(head, max_parameters)?))),
    secret_ids: cos::secret_ids,
    correct_rule,
    replies: &Replies {
        // Only a reply with an error's status is looked at.
        kind: |_| ReplyKind::Error,
        read_error,
        request_id,
        ..cos::REPLIES
    },
    recognises: |request| request.names_host(hosts::parse),
    example: Some(Example {
        host: "example-1250000000.ci.ap-guangzhou.myqcloud.com",
        action: "GET.jobs",
        rest: "jobs",
    }),
    ..cos::PROTOCOL
};

fn correct_rule(rule: &Pattern, is_own_route: bool) -> Option<&'static str> {
    let is_dead = rule.is_meant_for(hosts::SERVICE, is_own_route) && !rule.may_match_method();
    is_dead.then_some("a Cloud Infinite action is METHOD.first-segment, as in ci:POST.jobs")
}

/// The calls that take JSON get their errors in JSON, with the same codes.
fn read_error(body: &[u8]) -> Option<TencentError> {
    let Some(code) = json::member(body, "Code") else {
        return cos::errors::read(body);
    };
    let message = json::member(body, "Message").map(json::text);
    cos::errors::explain(&json::text(code), &message.unwrap_or_default())
}

fn request_id(headers: &HeaderMap, start: &[u8]) -> Option<String> {
    match headers.get("x-ci-request-id") {
        Some(id) => reply::identifier(id.as_bytes()),
        None => cos::request_id(headers, start),
    }
}
