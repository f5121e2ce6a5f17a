//! Telling from the start of a reply whether Tencent refused the call, and why.

use std::borrow::Cow;
use std::io::Read;

use hyper::header::{CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE, HeaderValue};
use hyper::http::response::Parts as Head;
use hyper::{HeaderMap, Response};

use crate::base::limits::KIB;
use crate::wire::headers;

/// Errors are short. A longer reply is a result, whatever it quotes.
pub(crate) const MAX_ERROR: usize = 16 * KIB;

/// How one API's replies are read.
pub(crate) struct Replies {
    /// Whether a reply's header names must keep their spelling, which is costly.
    pub keeps_header_case: bool,
    /// What the start of a reply's body shows it to be.
    pub kind: fn(&[u8]) -> ReplyKind,
    /// The error in a whole body.
    pub read_error: fn(&[u8]) -> Option<TencentError>,
    /// Tencent's id for a call, from its reply's headers or the start of its body.
    pub request_id: fn(&HeaderMap, &[u8]) -> Option<String>,
    /// The same, from the end of a long body.
    pub request_id_at_end: fn(&[u8]) -> Option<String>,
}

/// What the start of a body shows it to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ReplyKind {
    Result,
    Error,
    Unknown,
}

/// What is known of a reply so far.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Reading {
    /// A result, or something that we cannot read.
    NoError,
    Error(TencentError),
    /// More of the body could change the answer.
    Unfinished,
}

/// An error that Tencent answered with.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct TencentError {
    pub code: String,
    pub reason: Option<Reason>,
    /// What it means for the person who runs the proxy.
    pub advice: Option<&'static str>,
    /// Whether Tencent must have checked the key, and found it good, to give this error.
    pub proves_key: bool,
}

/// The errors that we can explain, and for some, mend. In each case Tencent did not run the call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reason {
    KeyRejected,
    TokenRejected,
    /// COS knows the key but disagrees with the signature.
    SignatureRejected,
    NotAuthorised,
    Clock,
    Throttled,
}

impl Reading {
    pub fn of(replies: &Replies, body: &[u8], is_whole: bool) -> Self {
        if body.trim_ascii().len() > MAX_ERROR || (replies.kind)(body) == ReplyKind::Result {
            return Self::NoError;
        }
        if !is_whole {
            return Self::Unfinished;
        }
        (replies.read_error)(body).map_or(Self::NoError, Self::Error)
    }

    pub fn error(&self) -> Option<&TencentError> {
        match self {
            Self::Error(error) => Some(error),
            Self::NoError | Self::Unfinished => None,
        }
    }
}

impl TencentError {
    /// `None` if `code` does not look like one.
    pub(in crate::api) fn new(code: &[u8]) -> Option<Self> {
        Some(Self {
            code: identifier(code)?,
            reason: None,
            advice: None,
            proves_key: true,
        })
    }

    pub(in crate::api) fn because(self, reason: Reason) -> Self {
        Self {
            reason: Some(reason),
            advice: Some(reason.advice()),
            proves_key: reason == Reason::NotAuthorised,
            ..self
        }
    }

    /// For an error that Tencent may give before it has looked at the key.
    pub(in crate::api) fn inconclusive(self) -> Self {
        Self {
            proves_key: false,
            ..self
        }
    }

    pub(in crate::api) fn advising(self, advice: &'static str) -> Self {
        Self {
            advice: Some(advice),
            ..self
        }
    }
}

impl Reason {
    /// Whether another key might have been answered differently.
    pub fn is_about_key(self) -> bool {
        !matches!(self, Self::Clock | Self::Throttled)
    }

    pub fn advice(self) -> &'static str {
        match self {
            Self::KeyRejected => {
                "the key was rejected; check that the SecretKey matches the SecretId and is enabled"
            }
            Self::TokenRejected => "the session token was rejected; get a new temporary key",
            Self::SignatureRejected => {
                "the signature was rejected; check that the SecretKey matches the SecretId"
            }
            Self::NotAuthorised => {
                "the key's user is not authorised for this call; grant it in CAM"
            }
            Self::Clock => {
                "the timestamp was refused as stale or replayed; check this machine's clock"
            }
            Self::Throttled => {
                "Tencent is limiting this action; call less often, or set `rate` on the route"
            }
        }
    }
}

/// Whether the head leaves it possible that the body is an error.
pub(crate) fn may_be_error(reply: &Head) -> bool {
    let length = reply
        .headers
        .get(CONTENT_LENGTH)
        .and_then(|length| super::caller_signature::number(length.as_bytes()));
    let is_short = length.is_none_or(|length| length <= MAX_ERROR as i64);
    is_short && !headers::has_type(&reply.headers, "text/event-stream")
}

/// The start of a body with its compression undone, as far as it has arrived.
pub(crate) fn plain<'a>(reply: &Head, body: &'a [u8]) -> Cow<'a, [u8]> {
    decoded(&reply.headers, body, MAX_ERROR + 1)
}

/// A body with its compression undone, and then cut off at `limit`.
pub(crate) fn decoded<'a>(headers: &HeaderMap, body: &'a [u8], limit: usize) -> Cow<'a, [u8]> {
    let encoding = headers.get(CONTENT_ENCODING).map(HeaderValue::as_bytes);
    let decoder: Box<dyn Read> = match encoding {
        Some(name) if name.eq_ignore_ascii_case(b"gzip") => {
            Box::new(flate2::bufread::GzDecoder::new(body))
        }
        Some(name) if name.eq_ignore_ascii_case(b"deflate") => {
            Box::new(flate2::bufread::ZlibDecoder::new(body))
        }
        _ => return body.into(),
    };
    let mut plain = Vec::new();
    // An unfinished stream is an error to the decoder, and we want what came before it.
    let _ = decoder.take(limit as u64).read_to_end(&mut plain);
    plain.into()
}

/// Codes and request ids go into logs and headers, so anything that looks unlike one is dropped.
pub(in crate::api) fn identifier(text: &[u8]) -> Option<String> {
    let is_plain = |byte: &u8| {
        byte.is_ascii_alphanumeric() || matches!(byte, b'.' | b'_' | b'-' | b'=' | b'+' | b'/')
    };
    let is_identifier = (1..=128).contains(&text.len()) && text.iter().all(is_plain);
    str::from_utf8(text)
        .ok()
        .filter(|_| is_identifier)
        .map(str::to_owned)
}

/// A 200 of our own making.
pub(in crate::api) fn with_body(media_type: &'static str, body: String) -> Response<String> {
    let mut reply = Response::new(body);
    reply
        .headers_mut()
        .insert(CONTENT_TYPE, HeaderValue::from_static(media_type));
    reply
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::api::Api;

    #[test]
    fn a_success_is_known_before_its_end_and_an_error_is_not() {
        let read = |api: Api, start: &str| Reading::of(api.replies, start.as_bytes(), false);
        assert_eq!(
            read(Api::V3, r#"{"Response":{"TotalCount":"#),
            Reading::NoError
        );
        assert_eq!(read(Api::V2, r#"{"code":0,"#), Reading::NoError);
        assert_eq!(read(Api::V2, r#"{"code":4100"#), Reading::Unfinished);
    }
}
