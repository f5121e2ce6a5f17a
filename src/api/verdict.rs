//! Telling from the start of a reply whether Tencent refused the call, and why.

use std::borrow::Cow;
use std::io::Read;

use hyper::header::{CONTENT_ENCODING, CONTENT_LENGTH};
use hyper::http::response::Parts as Head;
use memchr::memmem;

use super::{Api, headers, json};
use crate::base::limits::KIB;

/// Errors are short. A longer reply is a result, whatever it quotes.
pub(crate) const MAX_ERROR: usize = 16 * KIB;

#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Verdict {
    /// Tencent's error code; `None` for a success, or a reply that we cannot read.
    pub code: Option<String>,
    pub fault: Option<Fault>,
}

/// The errors that we can explain, and for some, mend. In each case Tencent did not run the call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    KeyRejected,
    TokenRejected,
    /// COS knows the key but disagrees with the signature.
    SignatureRejected,
    NotAuthorised,
    Clock,
    Throttled,
}

/// Whether the head leaves it possible that the body is an error.
pub(crate) fn may_be_error(reply: &Head) -> bool {
    let length = reply
        .headers
        .get(CONTENT_LENGTH)
        .and_then(|length| super::claim::number(length.as_bytes()));
    let is_short = length.is_none_or(|length| length <= MAX_ERROR as i64);
    is_short && !headers::has_type(&reply.headers, "text/event-stream")
}

/// The start of a body with its compression undone, as far as it has arrived.
pub(crate) fn plain<'a>(reply: &Head, body: &'a [u8]) -> Cow<'a, [u8]> {
    let decoder: Box<dyn Read> = match reply
        .headers
        .get(CONTENT_ENCODING)
        .map(|value| value.as_bytes())
    {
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
    let _ = decoder.take(MAX_ERROR as u64 + 1).read_to_end(&mut plain);
    plain.into()
}

impl Verdict {
    /// `None` while more of the body could change the answer.
    pub fn of(api: Api, body: &[u8], is_whole: bool) -> Option<Self> {
        if body.len() > MAX_ERROR {
            return Some(Self::default());
        }
        let code = match (error_code(api, body), is_whole) {
            (Reading::Success, _) | (Reading::Nothing, true) => return Some(Self::default()),
            (_, false) => return None,
            (Reading::Error(code), true) => identifier(&code),
        };
        let has_expired = api == Api::Cos && memmem::find(body, b"Request has expired").is_some();
        Some(Self {
            fault: code
                .as_deref()
                .and_then(|code| Fault::of(code, has_expired)),
            code,
        })
    }
}

/// Whether an unfinished body has shown nothing yet, or the start of an error.
pub(crate) fn is_suspect(api: Api, body: &[u8]) -> bool {
    body.is_empty() || api == Api::Cos || matches!(error_code(api, body), Reading::Error(_))
}

enum Reading<'a> {
    Success,
    Error(Cow<'a, [u8]>),
    Nothing,
}

fn error_code(api: Api, body: &[u8]) -> Reading<'_> {
    if api == Api::Cos {
        return element(body, "Error")
            .and_then(|error| element(error, "Code"))
            .map_or(Reading::Nothing, |code| Reading::Error(code.into()));
    }
    if json::opened(body).is_none() && body.trim_ascii_start().len() > 3 {
        return Reading::Success;
    }
    // Some API 2.0 hosts answer in the newer shape, so both are looked for on both.
    for (name, value) in json::members(body) {
        match &*name {
            b"code" if json::text(value).trim_ascii() == b"0" => return Reading::Success,
            b"code" => return Reading::Error(json::text(value)),
            b"Response" => {
                return match json::members(value).find(|(name, _)| **name != *b"RequestId") {
                    Some((name, error)) if *name == *b"Error" => json::member(error, "Code")
                        .map_or(Reading::Nothing, |code| Reading::Error(json::text(code))),
                    Some(_) => Reading::Success,
                    None => Reading::Nothing,
                };
            }
            _ => {}
        }
    }
    Reading::Nothing
}

fn element<'a>(xml: &'a [u8], name: &str) -> Option<&'a [u8]> {
    let content = &xml[memmem::find(xml, format!("<{name}>").as_bytes())? + name.len() + 2..];
    Some(content[..memmem::find(content, format!("</{name}>").as_bytes())?].trim_ascii())
}

/// Codes and request ids go into logs and headers, so anything that looks unlike one is dropped.
fn identifier(text: &[u8]) -> Option<String> {
    let is_plain = |byte: &u8| {
        byte.is_ascii_alphanumeric() || matches!(byte, b'.' | b'_' | b'-' | b'=' | b'+' | b'/')
    };
    let is_identifier = (1..=128).contains(&text.len()) && text.iter().all(is_plain);
    str::from_utf8(text)
        .ok()
        .filter(|_| is_identifier)
        .map(str::to_owned)
}

pub(crate) fn request_id_in_head(reply: &Head) -> Option<String> {
    let mut ids = reply
        .headers
        .iter()
        .filter(|(name, _)| matches!(name.as_str(), "x-tc-requestid" | "x-cos-request-id"));
    ids.find_map(|(_, id)| identifier(id.as_bytes()))
}

/// Looks at the start of a body, where the structure shows whose id it is.
pub(crate) fn request_id_at_start(body: &[u8]) -> Option<String> {
    let in_json = json::members(body).find_map(|(name, value)| match &*name {
        b"Response" => json::member(value, "RequestId"),
        b"requestId" => Some(value),
        _ => None,
    });
    match in_json {
        Some(id) => identifier(&json::text(id)),
        None => identifier(element(body, "RequestId")?),
    }
}

/// Looks at the end of a long body, where Tencent puts the id as the last member.
pub(crate) fn request_id_at_end(tail: &[u8]) -> Option<String> {
    let after = &tail[memmem::rfind(tail, b"equestId\"")? + 9..];
    let value = after
        .trim_ascii_start()
        .strip_prefix(b":")?
        .trim_ascii_start();
    let (id, rest) = value.split_at(json::string_length(value)?);
    identifier(&json::text(id)).filter(|_| {
        rest.iter()
            .filter(|byte| !byte.is_ascii_whitespace())
            .count()
            <= 2
    })
}

impl Fault {
    fn of(code: &str, has_expired: bool) -> Option<Self> {
        Some(match code {
            "4100" | "4104" | "AuthFailure.SecretIdNotFound" | "AuthFailure.SignatureFailure" => {
                Self::KeyRejected
            }
            "InvalidAccessKeyId" => Self::KeyRejected,
            "4105" | "AuthFailure.TokenFailure" | "InvalidToken" | "ExpiredToken" => {
                Self::TokenRejected
            }
            "SignatureDoesNotMatch" => Self::SignatureRejected,
            "4200" | "4500" | "AuthFailure.SignatureExpire" | "RequestTimeTooSkewed" => Self::Clock,
            "AccessDenied" if has_expired => Self::Clock,
            "4101" | "4102" | "4103" | "AuthFailure.UnauthorizedOperation" | "AccessDenied" => {
                Self::NotAuthorised
            }
            _ if code.starts_with("UnauthorizedOperation") => Self::NotAuthorised,
            _ if code.starts_with("RequestLimitExceeded") => Self::Throttled,
            _ => return None,
        })
    }

    /// What `code` means for the person who runs the proxy.
    pub fn advice(self, code: &str) -> &'static str {
        match (self, code) {
            (Self::KeyRejected, _) => {
                "the key was rejected; check that the SecretKey matches the SecretId and is enabled"
            }
            (Self::TokenRejected, _) => "the session token was rejected; get a new temporary key",
            (Self::SignatureRejected, _) => {
                "the signature was rejected; check that the SecretKey matches the SecretId"
            }
            (Self::NotAuthorised, "4102") => {
                "the key's user may not touch a resource that the message names; grant it in CAM"
            }
            (Self::NotAuthorised, "4103") => {
                "only the account's owner may call this API, not a sub-user"
            }
            (Self::NotAuthorised, _) => {
                "the key's user is not authorised for this call; grant it in CAM"
            }
            (Self::Clock, _) => {
                "the timestamp was refused as stale or replayed; check this machine's clock"
            }
            (Self::Throttled, _) => {
                "Tencent is limiting this action; call less often, or set `rate` on the route"
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fault(api: Api, body: &str) -> Option<Fault> {
        Verdict::of(api, body.as_bytes(), true).unwrap().fault
    }

    #[test]
    fn a_code_may_be_a_number_or_a_string_and_come_last() {
        assert_eq!(
            fault(Api::V2, r#"{"code":4100,"message":""}"#),
            Some(Fault::KeyRejected)
        );
        assert_eq!(
            fault(Api::V2, r#"{"message":"", "code" : "4101"}"#),
            Some(Fault::NotAuthorised)
        );
        let throttled = r#"{"Response":{"RequestId":"r","Error":{"Code":"RequestLimitExceeded.UinLimitExceeded"}}}"#;
        assert_eq!(fault(Api::V3, throttled), Some(Fault::Throttled));
    }

    #[test]
    fn a_result_that_quotes_an_error_is_none() {
        assert_eq!(fault(Api::V2, r#"{"data":{"code":4100},"code":0}"#), None);
        assert_eq!(
            fault(Api::V2, r#"{"msgBody":"\",\"code\":4100,\"","code":0}"#),
            None
        );
        assert_eq!(
            fault(
                Api::V3,
                r#"{"Response":{"Task":{"Error":{"Code":"RequestLimitExceeded"}}}}"#
            ),
            None
        );
    }

    #[test]
    fn a_success_is_known_before_its_end_and_an_error_is_not() {
        assert_eq!(
            Verdict::of(Api::V3, br#"{"Response":{"TotalCount":"#, false),
            Some(Verdict::default())
        );
        assert_eq!(
            Verdict::of(Api::V2, br#"{"code":0,"#, false),
            Some(Verdict::default())
        );
        assert_eq!(Verdict::of(Api::V2, br#"{"code":4100"#, false), None);
    }

    #[test]
    fn access_denied_is_about_the_clock_only_when_it_says_so() {
        let denied = |message| {
            format!("<Error><Code>AccessDenied</Code><Message>{message}</Message></Error>")
        };
        assert_eq!(
            fault(Api::Cos, &denied("Request has expired")),
            Some(Fault::Clock)
        );
        assert_eq!(
            fault(Api::Cos, &denied("Access Denied.")),
            Some(Fault::NotAuthorised)
        );
    }

    #[test]
    fn a_nested_request_id_at_the_end_is_not_the_calls() {
        assert_eq!(
            request_id_at_end(br#"],"RequestId": "a-1"}}"#).as_deref(),
            Some("a-1")
        );
        assert_eq!(request_id_at_end(br#"{"RequestId":"a-1"}]}}"#), None);
    }
}
