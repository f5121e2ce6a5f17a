//! `X-Tcsign-Hint`: what one of Tencent's errors means.

use hyper::header::{HeaderName, HeaderValue};
use hyper::{HeaderMap, StatusCode};

use super::sent::{Oversize, Sent};
use crate::api::Call;
use crate::api::reply::{Reading, Reason, TencentError};
use crate::credential::{IdForm, doubt_about_id};
use crate::reply::PeekedReply;
use crate::telemetry::Facts;
use crate::upstream::shows_other_time;

const HINT: HeaderName = HeaderName::from_static("x-tcsign-hint");
const REPLACED_KEY: &str = "the caller signed with what looks like a temporary key, and tcsign replaced it; \
    fetch that key through this same tcsign, which then leaves it in place, or send the call directly";

pub(super) fn add(reply: &mut PeekedReply, call: &Call, sent: &Sent, facts: &Facts) {
    if reply.reading.error().is_none() && reply.head.status.is_success() {
        return;
    }
    let Some(hint) = hint(reply, call, sent, facts) else {
        return;
    };
    log(&hint, facts);
    if let Ok(hint) = HeaderValue::try_from(hint) {
        reply.head.headers.insert(HINT, hint);
    }
}

/// Learns from a message on a WebSocket, which is where Tencent puts its errors once one is open.
pub(crate) fn note_message(facts: &mut Facts, message: &[u8]) {
    let Some(api) = facts.api else {
        return;
    };
    if facts.request_id.is_none() {
        facts.request_id = (api.replies.request_id)(&HeaderMap::new(), message);
    }
    if facts.error_code.is_none()
        && let Reading::Error(error) = Reading::of(api.replies, message, true)
    {
        // The reply's head has been sent, so the hint can go only to the log.
        if let Some(advice) = error.advice.filter(|_| facts.credential.is_some()) {
            log(&in_words(&error.code, advice, facts), facts);
        }
        facts.error_code = Some(error.code);
    }
}

fn log(hint: &str, facts: &Facts) {
    tracing::warn!(
        route = facts.route.as_deref(),
        action = facts.action(),
        "{hint}"
    );
}

fn hint(reply: &PeekedReply, call: &Call, sent: &Sent, facts: &Facts) -> Option<String> {
    if let Some(Oversize { size, limit }) = sent.oversize {
        return Some(format!(
            "the signed call is {size} bytes, and Tencent takes {limit} in this form \
             (GET 32 KB, v1 POST 1 MB, TC3 POST 10 MB); \
             its size, not its signature, is the likely cause"
        ));
    }
    let error = reply.reading.error();
    let is_refusal = reply.head.status == StatusCode::FORBIDDEN
        || error
            .and_then(|error| error.reason)
            .is_some_and(Reason::is_about_key);
    let advice = if is_refusal && sent.key.is_some() && looks_temporary(call) {
        REPLACED_KEY.to_owned()
    } else {
        advice(error?, reply, sent)?
    };
    let code = error.map_or(reply.head.status.as_str(), |error| &error.code);
    Some(in_words(code, &advice, facts))
}

fn in_words(code: &str, advice: &str, facts: &Facts) -> String {
    match &facts.credential {
        Some(name) => format!(
            "Tencent answered {code} to the credential \"{}\": {advice}",
            name.escape_default()
        ),
        None => {
            format!("Tencent answered {code} to a call that carries no key of tcsign's: {advice}")
        }
    }
}

fn advice(error: &TencentError, reply: &PeekedReply, sent: &Sent) -> Option<String> {
    let advice = match (error.reason, &sent.key) {
        (Some(Reason::Clock), Some(_)) => {
            match shows_other_time(&reply.head.headers, sent.clock_offset) {
                Some(true) => Reason::Clock.advice(),
                Some(false) => return None,
                None => error.advice?,
            }
        }
        // Nothing in the keyring can mend this.
        (Some(reason), None) if reason != Reason::Throttled => return None,
        (Some(Reason::KeyRejected), Some(key)) if let Some(doubt) = doubt_about_id(&key.id) => {
            return Some(format!("the key was rejected, and {}", doubt.one_line()));
        }
        _ => error.advice?,
    };
    Some(advice.to_owned())
}

fn looks_temporary(call: &Call) -> bool {
    call.caller_signature().is_some_and(|signature| {
        signature.has_token || IdForm::of(signature.secret_id) == IdForm::Temporary
    })
}
