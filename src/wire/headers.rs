//! Which headers cross the proxy.

use hyper::HeaderMap;
use hyper::header::{self, HeaderName, HeaderValue};

use super::form::Pair;
use crate::base::error::{Error, bad_request};
use crate::base::text::starts_with_ignore_case;

pub(crate) const FORM: &str = "application/x-www-form-urlencoded";
pub(crate) const JSON: &str = "application/json";
pub(crate) const PRESIGN_NAME: &str = "x-tcsign-presign";
pub(crate) const PRESIGN: HeaderName = HeaderName::from_static(PRESIGN_NAME);
pub(crate) const TC_ACTION: HeaderName = HeaderName::from_static("x-tc-action");
pub(crate) const TC_VERSION: HeaderName = HeaderName::from_static("x-tc-version");
pub(crate) const TC_REGION: HeaderName = HeaderName::from_static("x-tc-region");

fn is_hop_by_hop(name: &str) -> bool {
    matches!(
        name,
        "connection"
            | "keep-alive"
            | "proxy-authenticate"
            | "proxy-authorization"
            | "proxy-connection"
            | "te"
            | "trailer"
            | "transfer-encoding"
            | "upgrade"
    )
}

/// Whether a caller's header goes on to Tencent. We write the framing and the credentials ourselves.
fn is_forwarded(name: &str) -> bool {
    // The names of an object's metadata are the user's own.
    if name.starts_with("x-cos-meta-") || name.starts_with("x-amz-meta-") {
        return true;
    }
    let is_ours = matches!(
        name,
        "host"
            | "content-length"
            | "expect"
            | "authorization"
            | "x-tc-token"
            | "x-tc-timestamp"
            | "x-cls-token"
    );
    // Some servers read `_` as `-`, which would give every header a second spelling.
    let is_disguise = name.contains('_');
    let is_about_the_caller = name == "forwarded" || name.starts_with("x-forwarded-");
    !(is_hop_by_hop(name)
        || is_ours
        || name == PRESIGN
        || name.ends_with("-security-token")
        || is_disguise
        || is_about_the_caller)
}

/// Whether a JSON API call's header is one that we read, and so write ourselves.
pub(crate) fn is_rewritten(name: &str) -> bool {
    matches!(
        name,
        "content-type" | "x-tc-action" | "x-tc-version" | "x-tc-region"
    )
}

/// The caller's headers that go on to Tencent and that `keep` accepts, after a `Host` of ours.
pub(crate) fn forwarded(
    from: &HeaderMap,
    host: &str,
    keep: impl Fn(&str) -> bool,
) -> Result<HeaderMap, Error> {
    let mut headers = HeaderMap::with_capacity(from.len() + 4);
    headers.insert(header::HOST, value(host)?);
    for (name, value) in from {
        if keep(name.as_str()) && is_forwarded(name.as_str()) {
            headers.append(name, value.clone());
        }
    }
    Ok(headers)
}

/// A body that passes through as it is keeps its framing too.
pub(crate) fn keep_framing(from: &HeaderMap, to: &mut HeaderMap) {
    if let Some(encoding) = from.get(header::TRANSFER_ENCODING) {
        to.insert(header::TRANSFER_ENCODING, encoding.clone());
    } else if let Some(length) = from.get(header::CONTENT_LENGTH) {
        to.insert(header::CONTENT_LENGTH, length.clone());
    }
}

/// Whether a request with these headers has a body.
pub(crate) fn announces_body(headers: &HeaderMap) -> bool {
    let length = headers.get(header::CONTENT_LENGTH);
    headers.contains_key(header::TRANSFER_ENCODING) || length.is_some_and(|length| length != "0")
}

/// The headers of a call that keeps the caller's own signature, and so its credentials and framing.
pub(crate) fn as_sent(from: &HeaderMap, host: &str) -> Result<HeaderMap, Error> {
    let mut headers = forwarded(from, host, |_| true)?;
    for (name, value) in from {
        let stays = match name.as_str() {
            // A client's token is for us alone.
            "authorization" => !has_scheme(value, "bearer") && !has_scheme(value, "basic"),
            "content-length" => !from.contains_key(header::TRANSFER_ENCODING),
            "transfer-encoding" | "x-tc-token" | "x-tc-timestamp" => true,
            name => name.ends_with("-token") && !name.contains('_'),
        };
        if stays {
            headers.insert(name, value.clone());
        }
    }
    Ok(headers)
}

/// Whether an `Authorization` header's first word is `scheme`.
pub(crate) fn has_scheme(header: &HeaderValue, scheme: &str) -> bool {
    let first_word = header.as_bytes().split(u8::is_ascii_whitespace).next();
    first_word.is_some_and(|word| word.eq_ignore_ascii_case(scheme.as_bytes()))
}

/// Whether the `Connection` header has this option.
pub(crate) fn has_connection_option(headers: &HeaderMap, wanted: &str) -> bool {
    connection_options(headers).any(|option| option.eq_ignore_ascii_case(wanted.as_bytes()))
}

fn connection_options(headers: &HeaderMap) -> impl Iterator<Item = &[u8]> {
    let values = headers.get_all(header::CONNECTION).iter();
    let options = values.flat_map(|value| value.as_bytes().split(|&byte| byte == b','));
    options.map(<[u8]>::trim_ascii)
}

fn named_by_connection(headers: &HeaderMap) -> Vec<HeaderName> {
    connection_options(headers)
        .filter(|option| {
            !option.eq_ignore_ascii_case(b"keep-alive") && !option.eq_ignore_ascii_case(b"close")
        })
        .filter_map(|option| HeaderName::from_bytes(option).ok())
        .collect()
}

/// Removes what the caller's `Connection` header names, before the call is read.
/// Headers that are never forwarded stay, since they say who calls and how.
pub(crate) fn remove_connection_options(headers: &mut HeaderMap) {
    for name in named_by_connection(headers)
        .into_iter()
        .filter(|name| is_forwarded(name.as_str()))
    {
        headers.remove(name);
    }
}

/// Makes one of a header that is repeated with the same value, as acme.sh repeats its Content-Type.
pub(crate) fn merge_identical_repeats(headers: &mut HeaderMap) {
    if headers.len() == headers.keys_len() {
        return;
    }
    let names: Vec<HeaderName> = headers.keys().cloned().collect();
    for name in names {
        let first = headers[&name].clone();
        if headers.get_all(&name).iter().all(|value| *value == first) {
            headers.insert(name, first);
        }
    }
}

/// For a message that is otherwise passed on as it is.
pub(crate) fn remove_hop_by_hop(headers: &mut HeaderMap) {
    let mut names = named_by_connection(headers);
    if headers.contains_key(header::TRANSFER_ENCODING) {
        names.push(header::CONTENT_LENGTH);
    }
    names.extend(
        headers
            .keys()
            .filter(|name| is_hop_by_hop(name.as_str()))
            .cloned(),
    );
    for name in names {
        headers.remove(name);
    }
}

/// Refuses headers that could make Tencent read another call than we did.
pub(crate) fn refuse_ambiguity(headers: &HeaderMap) -> Result<(), Error> {
    let has_repeats = headers.len() > headers.keys_len();
    for (name, value) in headers {
        let name = name.as_str();
        if matches!(
            name,
            "x-http-method-override" | "x-http-method" | "x-method-override"
        ) {
            return Err(bad_request(
                format!("the header {name} is not passed on"),
                "send the real method",
            ));
        }
        if name == "transfer-encoding" && !value.as_bytes().eq_ignore_ascii_case(b"chunked") {
            return Err(bad_request(
                "the only Transfer-Encoding supported is chunked",
                "send that, or a Content-Length",
            ));
        }
        let is_single =
            || matches!(name, "authorization" | "content-type") || name.starts_with("x-tc-");
        if has_repeats && is_single() && headers.get_all(name).iter().count() > 1 {
            return Err(given_twice(name));
        }
    }
    Ok(())
}

pub(crate) fn value(text: impl Into<String>) -> Result<HeaderValue, Error> {
    HeaderValue::try_from(text.into())
        .map_err(|_| bad_request("a value cannot be sent in a header", "use plain ASCII"))
}

pub(crate) fn given_twice(name: &str) -> Error {
    bad_request(format!("the header {name} is given twice"), "send it once")
}

pub(crate) fn text(headers: &HeaderMap, name: impl header::AsHeaderName) -> Option<&str> {
    headers.get(name).and_then(|value| value.to_str().ok())
}

pub(crate) fn pairs(headers: &HeaderMap) -> impl Iterator<Item = Pair<'_>> {
    headers
        .iter()
        .map(|(name, value)| (name.as_str().as_bytes(), value.as_bytes()))
}

/// Whether the Content-Type, less its parameters, is `media_type`.
pub(crate) fn has_type(headers: &HeaderMap, media_type: &str) -> bool {
    headers
        .get(header::CONTENT_TYPE)
        .map(HeaderValue::as_bytes)
        .is_some_and(|value| {
            starts_with_ignore_case(value, media_type)
                && matches!(
                    value.get(media_type.len()),
                    None | Some(b';' | b' ' | b'\t')
                )
        })
}

/// Whether the body is a form. Old tools send one with no Content-Type at all.
pub(crate) fn is_form(headers: &HeaderMap) -> bool {
    headers
        .get(header::CONTENT_TYPE)
        .is_none_or(HeaderValue::is_empty)
        || has_type(headers, FORM)
}
