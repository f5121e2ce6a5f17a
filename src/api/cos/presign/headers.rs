//! Which headers a link is signed for.
//!
//! One that the caller chose is signed or refused. One that its tool added unasked is left out,
//! since whoever follows the link would have to send it too.

use hyper::http::request::Parts as Head;
use hyper::{HeaderMap, Method};

use crate::api::cos::style::is_signed;
use crate::base::error::{Error, bad_request};
use crate::wire::headers::{self, FORM};

/// What S3 tools say of their own signature and framing.
const AUTOMATIC: [&str; 10] = [
    "api-version",
    "checksum-mode",
    "content-sha256",
    "date",
    "decoded-content-length",
    "sdk-checksum-algorithm",
    "security-token",
    "te",
    "trailer",
    "user-agent",
];

/// Those of `forwarded`, the headers that the call itself would go on with, that its link demands.
pub(super) fn signed(asked: &Head, forwarded: &HeaderMap) -> HeaderMap {
    let is_upload = matches!(asked.method, Method::PUT | Method::POST);
    let is_chosen = |name: &str| match name {
        "content-length" | "x-cos-sdk-retry" => false,
        // curl and urllib give this type to any body.
        "content-type" if headers::has_type(forwarded, FORM) => false,
        _ if name.starts_with("content-") || name == "cache-control" => is_upload,
        _ => true,
    };
    let is_demanded = |name: &str| {
        name == "host" || (is_signed(name) && asked.headers.contains_key(name) && is_chosen(name))
    };
    let demanded = forwarded
        .iter()
        .filter(|(name, _)| is_demanded(name.as_str()));
    demanded
        .map(|(name, value)| (name.clone(), value.clone()))
        .collect()
}

/// A link has COS's own signature, and nothing says what COS makes of `x-amz-*` under that.
pub(super) fn refuse_amazons(asked: &HeaderMap) -> Result<(), Error> {
    let has_sdks_checksum = asked.contains_key("x-amz-sdk-checksum-algorithm");
    let is_automatic = |option: &str| {
        AUTOMATIC.contains(&option) || (has_sdks_checksum && option.starts_with("checksum-"))
    };
    let mut options = asked
        .keys()
        .filter_map(|name| name.as_str().strip_prefix("x-amz-"));
    match options.find(|option| !is_automatic(option)) {
        None => Ok(()),
        Some(option) => Err(bad_request(
            format!("a link cannot be signed for the header x-amz-{option}"),
            "send COS's own x-cos-* header in its place, or leave it out",
        )),
    }
}
