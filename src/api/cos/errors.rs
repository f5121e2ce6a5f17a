//! COS's XML errors.

use hyper::Response;
use memchr::memmem;

use crate::api::common::dialect::{ErrorCode, ErrorReply};
use crate::api::common::reply::{self, Reason, ReplyKind, TencentError};
use crate::base::text;
use crate::wire::xml;

/// Only a document whose root is `Error` is one. A result may hold such elements too.
pub(super) fn reply_kind(start: &[u8]) -> ReplyKind {
    const ROOT: &[u8] = b"<Error>";
    match xml::from_root(start) {
        Some(root) if root.starts_with(ROOT) => ReplyKind::Error,
        Some(root) if !ROOT.starts_with(root) => ReplyKind::Result,
        _ => ReplyKind::Unknown,
    }
}

pub(in crate::api) fn read(body: &[u8]) -> Option<TencentError> {
    let element = xml::element(body, "Error")?;
    let message = xml::element(element, "Message").unwrap_or_default();
    explain(xml::element(element, "Code")?, message)
}

/// What an error means, in whichever syntax it came.
pub(in crate::api) fn explain(code: &[u8], message: &[u8]) -> Option<TencentError> {
    let error = TencentError::new(code)?;
    let reason = match error.code.as_bytes() {
        b"AccessDenied" if memmem::find(message, b"Request has expired").is_some() => {
            Some(Reason::Clock)
        }
        // The real code may stand in the message.
        b"AccessDenied" => reason(message).or(Some(Reason::NotAuthorised)),
        b"InternalError" | b"ServiceUnavailable" | b"RequestTimeout" | b"NoSuchBucket" => {
            return Some(error.inconclusive());
        }
        code => reason(code),
    };
    Some(match reason {
        Some(reason) => error.because(reason),
        None => error,
    })
}

fn reason(code: &[u8]) -> Option<Reason> {
    match code.strip_suffix(b".").unwrap_or(code) {
        b"InvalidAccessKeyId" => Some(Reason::KeyRejected),
        b"InvalidToken" | b"ExpiredToken" => Some(Reason::TokenRejected),
        b"SignatureDoesNotMatch" => Some(Reason::SignatureRejected),
        b"RequestTimeTooSkewed" => Some(Reason::Clock),
        b"SlowDown" => Some(Reason::Throttled),
        _ => None,
    }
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
