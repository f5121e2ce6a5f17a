//! Speech's JSON errors: the body of a POST's reply, or a message on a WebSocket.

use hyper::Response;
use serde_json::json;

use crate::api::common::dialect::{ErrorCode, ErrorReply};
use crate::api::common::reply::{self, Reason, TencentError};
use crate::base::error::Kind;
use crate::wire::headers::JSON;
use crate::wire::json;

/// The numbers that one family of endpoints gives to its errors.
struct Codes {
    invalid: u32,
    unauthorised: u32,
    busy: u32,
    failed: u32,
}

const RECOGNITION: Codes = Codes {
    invalid: 4001,
    unauthorised: 4002,
    busy: 4006,
    failed: 5000,
};
const SYNTHESIS: Codes = Codes {
    invalid: 10001,
    unauthorised: 10003,
    busy: 10002,
    failed: 20000,
};

pub(super) fn read(body: &[u8]) -> Option<TencentError> {
    let code = json::text(json::member(body, "code")?);
    let error = TencentError::new(&code)?;
    let number: u32 = error.code.parse().ok().filter(|&number| number != 0)?;
    if ![RECOGNITION.unauthorised, SYNTHESIS.unauthorised].contains(&number) {
        return Some(error.inconclusive());
    }
    // The caller chooses the APPID, so this error must not turn us away from a good key.
    Some(error.because(Reason::SignatureRejected).advising(
        "the signature was rejected; check that the APPID is that of the key's account, \
         that the SecretKey matches the SecretId, and this machine's clock",
    ))
}

pub(super) fn write_for_recognition(error: &ErrorReply<'_>) -> Response<String> {
    write(error, &RECOGNITION)
}

pub(super) fn write_for_synthesis(error: &ErrorReply<'_>) -> Response<String> {
    write(error, &SYNTHESIS)
}

fn write(error: &ErrorReply<'_>, codes: &Codes) -> Response<String> {
    let code = match error.code {
        ErrorCode::Proxy(Kind::BadRequest | Kind::NoRoute | Kind::TooLarge)
        | ErrorCode::Unreadable
        | ErrorCode::TooLarge => codes.invalid,
        ErrorCode::Proxy(Kind::Unauthenticated | Kind::Forbidden)
        | ErrorCode::UnknownKey
        | ErrorCode::BadSignature
        | ErrorCode::Stale
        | ErrorCode::Replayed => codes.unauthorised,
        ErrorCode::Proxy(Kind::Throttled) => codes.busy,
        ErrorCode::Proxy(Kind::Upstream | Kind::OutcomeUnknown | Kind::Unavailable) => codes.failed,
    };
    let body = json!({ "code": code, "message": error.message, "request_id": error.request_id });
    reply::with_body(JSON, format!("{body}\n"))
}
