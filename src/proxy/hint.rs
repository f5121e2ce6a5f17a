//! `X-Tcsign-Hint`: what one of Tencent's errors means.

use bytes::Bytes;
use hyper::Request;
use hyper::header::{HeaderName, HeaderValue};

use super::Answer;
use crate::api::Call;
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

pub(super) fn add(answer: &mut Answer, oversize: Option<Oversize>, facts: &Facts) {
    let code = answer.verdict.code.as_deref();
    let hint = match (oversize, code.zip(answer.verdict.fault)) {
        (Some(Oversize { size, limit }), _)
            if code.is_some() || !answer.head.status.is_success() =>
        {
            format!(
                "the signed call is {size} bytes, and Tencent takes {limit} in this form (GET 32 KB, v1 POST 1 MB, TC3 POST 10 MB); \
             its size, not its signature, is the likely cause"
            )
        }
        (_, Some((code, fault))) => {
            let credential = facts
                .credential
                .as_deref()
                .unwrap_or("none")
                .escape_default();
            format!(
                "Tencent answered {code} to the credential \"{credential}\": {}",
                fault.advice(code)
            )
        }
        _ => return,
    };
    tracing::warn!(
        route = facts.route.as_deref(),
        action = facts.action.as_deref(),
        "{hint}"
    );
    if let Ok(hint) = HeaderValue::try_from(hint) {
        answer.head.headers.insert(HINT, hint);
    }
}
