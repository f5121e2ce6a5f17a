//! Tencent's JSON errors, which come inside a 200.
//!
//! Some API 2.0 hosts answer in API 3.0's shape, so both shapes are looked for on both.

use std::borrow::Cow;

use crate::api::common::reply::{Reason, ReplyKind, TencentError};
use crate::wire::json;

const SHUT_DOWN: &str = "Tencent has shut API 2.0 down; move the tool to API 3.0 with a route \
    that sets upstream = \"https://SERVICE.tencentcloudapi.com\" and `version`";
const OVER_QUOTA: &str = "a quota is used up, so trying again at once will not help; wait until it is renewed, \
    or ask Tencent to raise it";

/// The starts of codes that say nothing of the key: the gateway's own, and failures on Tencent's side.
const INCONCLUSIVE: [&str; 18] = [
    "4300",
    "4600",
    "6000",
    "6100",
    "6200",
    "ActionOffline",
    "AuthFailure",
    "InternalError",
    "InvalidAction",
    "InvalidRequest",
    "IpInBlacklist",
    "IpNotInWhitelist",
    "MissingParameter",
    "NoSuchProduct",
    "NoSuchVersion",
    "RequestSizeLimitExceeded",
    "ServiceUnavailable",
    "UnsupportedProtocol",
];

pub(crate) fn reply_kind(start: &[u8]) -> ReplyKind {
    find_code(start).0
}

pub(crate) fn read_error(body: &[u8]) -> Option<TencentError> {
    let error = TencentError::new(&find_code(body).1?)?;
    let description = json::member(body, "codeDesc").map(json::text);
    if error.code == "4300" && description.as_deref() == Some(b"RequestForbidden") {
        return Some(error.inconclusive().advising(SHUT_DOWN));
    }
    Some(explain(error))
}

/// What the members so far show the reply to be, and its error's code if it has one.
fn find_code(body: &[u8]) -> (ReplyKind, Option<Cow<'_, [u8]>>) {
    // The first three bytes may be a byte order mark.
    if json::opened(body).is_none() && body.trim_ascii_start().len() > 3 {
        return (ReplyKind::Result, None);
    }
    for (name, value) in json::members(body) {
        match &*name {
            b"code" if json::text(value).trim_ascii() == b"0" => return (ReplyKind::Result, None),
            b"code" => return (ReplyKind::Error, Some(json::text(value))),
            b"Response" => return find_code_in_response(value),
            _ => {}
        }
    }
    (ReplyKind::Unknown, None)
}

fn find_code_in_response(response: &[u8]) -> (ReplyKind, Option<Cow<'_, [u8]>>) {
    let first = json::members(response).find(|(name, _)| **name != *b"RequestId");
    let Some((name, value)) = first else {
        return (ReplyKind::Unknown, None);
    };
    if *name != *b"Error" {
        return (ReplyKind::Result, None);
    }
    match json::member(value, "Code") {
        Some(code) => (ReplyKind::Error, Some(json::text(code))),
        None => (ReplyKind::Unknown, None),
    }
}

fn explain(error: TencentError) -> TencentError {
    match error.code.as_str() {
        "4100"
        | "4104"
        | "AuthFailure.SecretIdNotFound"
        | "AuthFailure.InvalidSecretId"
        | "AuthFailure.SignatureFailure" => error.because(Reason::KeyRejected),
        "4105" | "AuthFailure.TokenFailure" => error.because(Reason::TokenRejected),
        "4200" | "AuthFailure.SignatureExpire" => error.because(Reason::Clock),
        // CMQ has other uses for this code, so only the reply's Date can show that it means the clock.
        "4500" => TencentError {
            advice: None,
            ..error.because(Reason::Clock)
        },
        "4101" | "AuthFailure.UnauthorizedOperation" => error.because(Reason::NotAuthorised),
        "4102" => error.because(Reason::NotAuthorised).advising(
            "the key's user may not touch a resource that the message names; grant it in CAM",
        ),
        "4103" => error
            .because(Reason::NotAuthorised)
            .advising("only the account's owner may call this API, not a sub-user"),
        code if code.starts_with("UnauthorizedOperation") => error.because(Reason::NotAuthorised),
        // These three are the ones that Tencent's SDKs try again.
        "RequestLimitExceeded"
        | "RequestLimitExceeded.UinLimitExceeded"
        | "RequestLimitExceeded.GlobalRegionUinLimitExceeded" => error.because(Reason::Throttled),
        code if code == "4400" || code.starts_with("RequestLimitExceeded") => {
            error.inconclusive().advising(OVER_QUOTA)
        }
        code if INCONCLUSIVE.iter().any(|start| code.starts_with(start)) => error.inconclusive(),
        _ => error,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reason(body: &str) -> Option<Reason> {
        read_error(body.as_bytes())?.reason
    }

    #[test]
    fn a_code_may_be_a_number_or_a_string_and_come_last() {
        assert_eq!(
            reason(r#"{"code":4100,"message":""}"#),
            Some(Reason::KeyRejected)
        );
        assert_eq!(
            reason(r#"{"message":"", "code" : "4101"}"#),
            Some(Reason::NotAuthorised)
        );
        let throttled = r#"{"Response":{"RequestId":"r","Error":{"Code":"RequestLimitExceeded.UinLimitExceeded"}}}"#;
        assert_eq!(reason(throttled), Some(Reason::Throttled));
    }

    #[test]
    fn a_result_that_quotes_an_error_is_none() {
        assert_eq!(reason(r#"{"data":{"code":4100},"code":0}"#), None);
        assert_eq!(
            reason(r#"{"msgBody":"\",\"code\":4100,\"","code":0}"#),
            None
        );
        assert_eq!(
            reason(r#"{"Response":{"Task":{"Error":{"Code":"RequestLimitExceeded"}}}}"#),
            None
        );
    }
}
