//! CLS's JSON errors, which come with a real status.

use hyper::Response;
use hyper::header::{HeaderName, HeaderValue};
use serde_json::{Value, json};

use crate::api::common::dialect::{ErrorCode, ErrorReply};
use crate::api::common::reply::{self, Reason, TencentError};
use crate::wire::headers::JSON;
use crate::wire::json;

pub(super) const REQUEST_ID: HeaderName = HeaderName::from_static("x-cls-requestid");

pub(super) fn read(body: &[u8]) -> Option<TencentError> {
    let error = TencentError::new(&json::text(json::member(body, "errorcode")?))?;
    Some(match error.code.as_str() {
        "Unauthorized" if is_about_rights(body) => error.because(Reason::NotAuthorised),
        "Unauthorized" => error.because(Reason::KeyRejected).advising(
            "the key was rejected; check that it is enabled and has not expired, \
             and that the SecretKey matches the SecretId",
        ),
        "AuthFailure.SecretIdNotFound" | "AuthFailure.SignatureFailure" => {
            error.because(Reason::KeyRejected)
        }
        "AuthFailure.TokenFailure" => error.because(Reason::TokenRejected),
        "AuthFailure.SignatureExpire" => error.because(Reason::Clock),
        "AuthFailure.UnauthorizedOperation" => error.because(Reason::NotAuthorised),
        "SpeedQuotaExceed" => error.because(Reason::Throttled),
        _ => error.inconclusive(),
    })
}

/// `Unauthorized` has many causes, and a fallback for want of rights would widen them.
fn is_about_rights(body: &[u8]) -> bool {
    let message = json::member(body, "errormessage").map(json::text);
    let message = String::from_utf8_lossy(&message.unwrap_or_default()).to_lowercase();
    ["not authorized", "permission", "denied", "权限"]
        .iter()
        .any(|words| message.contains(words))
}

pub(super) fn write(error: &ErrorReply<'_>) -> Response<String> {
    let code = match error.code {
        ErrorCode::UnknownKey | ErrorCode::BadSignature => "Unauthorized",
        other => other.name(),
    };
    let body = json!({ "errorcode": code, "errormessage": error.message });
    with_id(&body, error.request_id)
}

/// A reply of our own making.
pub(super) fn with_id(body: &Value, request_id: &str) -> Response<String> {
    let mut reply = reply::with_body(JSON, format!("{body}\n"));
    if let Ok(id) = HeaderValue::from_str(request_id) {
        reply.headers_mut().insert(REQUEST_ID, id);
    }
    reply
}
