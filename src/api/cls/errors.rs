//! CLS's JSON errors, which come with a real status.

use hyper::Response;
use hyper::header::{HeaderName, HeaderValue};
use serde_json::{Value, json};

use crate::api::reply::{self, Reason, TencentError};
use crate::api::wire::headers::JSON;
use crate::api::wire::json;
use crate::api::{ErrorCode, ErrorReply};

pub(super) const REQUEST_ID: HeaderName = HeaderName::from_static("x-cls-requestid");

pub(super) fn read(body: &[u8]) -> Option<TencentError> {
    let error = TencentError::new(&json::text(json::member(body, "errorcode")?))?;
    Some(match error.code.as_str() {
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
