//! Our own errors, as S3 tools read them. COS's errors already have this shape.

use hyper::header::HeaderValue;
use hyper::{Response, StatusCode};

use crate::api::common::dialect::{ErrorCode, ErrorReply};
use crate::api::common::reply;
use crate::base::error::Kind;
use crate::base::text;
use crate::wire::xml;

pub(in crate::api::cos) fn write(error: &ErrorReply<'_>) -> Response<String> {
    let code = name(error.code);
    let message = text::xml(error.message);
    let id = error.request_id;
    let body = format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n\
         <Error><Code>{code}</Code><Message>{message}</Message><Resource>tcsign</Resource>\
         <RequestId>{id}</RequestId></Error>\n"
    );
    let mut reply = reply::with_body(xml::MEDIA_TYPE, body);
    if let Ok(id) = HeaderValue::from_str(id) {
        reply.headers_mut().insert("x-amz-request-id", id);
    }
    // S3 has no challenge, and its tools try a 401 or 407 again without end.
    if error.code == ErrorCode::Proxy(Kind::Unauthenticated) {
        *reply.status_mut() = StatusCode::FORBIDDEN;
    }
    reply
}

/// S3's name for it, by which tools decide whether to try again.
fn name(code: ErrorCode) -> &'static str {
    match code {
        ErrorCode::Proxy(Kind::BadRequest) | ErrorCode::Unreadable => "InvalidRequest",
        ErrorCode::Proxy(Kind::Unauthenticated | Kind::Forbidden) | ErrorCode::Replayed => {
            "AccessDenied"
        }
        ErrorCode::Proxy(Kind::NoRoute) => "NoSuchBucket",
        ErrorCode::Proxy(Kind::TooLarge) | ErrorCode::TooLarge => "EntityTooLarge",
        ErrorCode::Proxy(Kind::Throttled) => "SlowDown",
        ErrorCode::Proxy(Kind::Upstream) => "InternalError",
        ErrorCode::Proxy(Kind::OutcomeUnknown) => "OutcomeUnknown",
        ErrorCode::Proxy(Kind::Unavailable) => "ServiceUnavailable",
        ErrorCode::UnknownKey => "InvalidAccessKeyId",
        ErrorCode::BadSignature => "SignatureDoesNotMatch",
        ErrorCode::Stale => "RequestTimeTooSkewed",
    }
}
