//! COS's XML errors.

use hyper::Response;
use memchr::memmem;

use crate::api::reply::{self, Reason, TencentError};
use crate::api::wire::xml;
use crate::api::{ErrorCode, ErrorReply};
use crate::base::text;

pub(super) fn read(body: &[u8]) -> Option<TencentError> {
    let element = xml::element(body, "Error")?;
    let error = TencentError::new(xml::element(element, "Code")?)?;
    let has_expired = memmem::find(element, b"Request has expired").is_some();
    Some(match error.code.as_str() {
        "InvalidAccessKeyId" => error.because(Reason::KeyRejected),
        "InvalidToken" | "ExpiredToken" => error.because(Reason::TokenRejected),
        "SignatureDoesNotMatch" => error.because(Reason::SignatureRejected),
        "RequestTimeTooSkewed" => error.because(Reason::Clock),
        "AccessDenied" if has_expired => error.because(Reason::Clock),
        "AccessDenied" => error.because(Reason::NotAuthorised),
        _ => error,
    })
}

/// The COS SDK gives up on an error that lacks any of these elements.
pub(super) fn write(error: &ErrorReply<'_>) -> Response<String> {
    let code = name(error.code);
    let message = text::xml(error.message);
    let id = error.request_id;
    let body = format!(
        "<?xml version='1.0' encoding='utf-8' ?>\n\
         <Error><Code>{code}</Code><Message>{message}</Message><Resource>tcsign</Resource>\
         <RequestId>{id}</RequestId><TraceId>{id}</TraceId></Error>\n"
    );
    reply::with_body(xml::MEDIA_TYPE, body)
}

fn name(code: ErrorCode) -> &'static str {
    match code {
        ErrorCode::Proxy(_) => code.name(),
        ErrorCode::Unreadable => "InvalidRequest",
        ErrorCode::TooLarge => "EntityTooLarge",
        ErrorCode::UnknownKey => "InvalidAccessKeyId",
        ErrorCode::BadSignature => "SignatureDoesNotMatch",
        ErrorCode::Stale => "RequestTimeTooSkewed",
        ErrorCode::Replayed => "AccessDenied",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn access_denied_is_about_the_clock_only_when_it_says_so() {
        let denied = |message| {
            let body =
                format!("<Error><Code>AccessDenied</Code><Message>{message}</Message></Error>");
            read(body.as_bytes()).unwrap().reason
        };
        assert_eq!(denied("Request has expired"), Some(Reason::Clock));
        assert_eq!(denied("Access Denied."), Some(Reason::NotAuthorised));
    }
}
