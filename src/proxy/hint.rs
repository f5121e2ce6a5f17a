//! `X-Tcsign-Hint`: what one of Tencent's errors means.

use bytes::Bytes;
use hyper::Request;
use hyper::header::{HeaderName, HeaderValue};

use super::PeekedReply;
use super::tries::Try;
use crate::api::Call;
use crate::api::reply::{Reason, TencentError};
use crate::credential::doubt_about_id;
use crate::telemetry::Facts;

const HINT: HeaderName = HeaderName::from_static("x-tcsign-hint");

/// A signed request that is over Tencent's limit.
#[derive(Clone, Copy)]
pub(super) struct Oversize {
    size: usize,
    limit: usize,
}

impl Oversize {
    pub fn of(request: &Request<Bytes>, call: &Call) -> Option<Self> {
        let size = request
            .body()
            .len()
            .max(request.uri().query().map_or(0, str::len));
        call.size_limit()
            .filter(|&limit| size > limit)
            .map(|limit| Self { size, limit })
    }
}

pub(super) fn add(reply: &mut PeekedReply, tried: &Try, facts: &Facts) {
    let error = reply.reading.error();
    let has_failed = error.is_some() || !reply.head.status.is_success();
    let hint = if let Some(Oversize { size, limit }) = tried.oversize
        && has_failed
    {
        format!(
            "the signed call is {size} bytes, and Tencent takes {limit} in this form \
         (GET 32 KB, v1 POST 1 MB, TC3 POST 10 MB); \
         its size, not its signature, is the likely cause"
        )
    } else if let Some(TencentError {
        code,
        advice: Some(advice),
        reason,
        ..
    }) = error
    {
        let credential = facts.credential.as_deref().unwrap_or("none");
        let credential = credential.escape_default();
        let is_rejected = *reason == Some(Reason::KeyRejected) && facts.credential.is_some();
        let advice = match doubt_about_id(&tried.key.id) {
            Some(doubt) if is_rejected => format!("the key was rejected, and {}", doubt.one_line()),
            _ => (*advice).to_owned(),
        };
        format!("Tencent answered {code} to the credential \"{credential}\": {advice}")
    } else {
        return;
    };
    tracing::warn!(
        route = facts.route.as_deref(),
        action = facts.action.as_deref(),
        "{hint}"
    );
    if let Ok(hint) = HeaderValue::try_from(hint) {
        reply.head.headers.insert(HINT, hint);
    }
}
