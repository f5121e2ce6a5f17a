//! What the body of a TC3 POST may be.

use bytes::Bytes;
use hyper::HeaderMap;
use hyper::header::{CONTENT_TYPE, HeaderValue};

use crate::api::rpc::action::{ActionFinder, is_action_name};
use crate::base::error::{Error, bad_request};
use crate::wire::headers::{self, JSON};
use crate::wire::{json, multipart};

pub(super) fn is_json(headers: &HeaderMap, body: &[u8]) -> bool {
    headers::has_type(headers, JSON) || (has_default_type(headers) && json::opened(body).is_some())
}

/// Unless they are told otherwise, `curl -d` calls any body a form, and `fetch` calls it plain text.
fn has_default_type(headers: &HeaderMap) -> bool {
    headers::is_form(headers) || headers::has_type(headers, "text/plain")
}

/// Checks that a POST's body names no other action, and returns the Content-Type to sign and send.
pub(super) fn read_body(
    headers: &HeaderMap,
    body: &mut Bytes,
    action: &mut ActionFinder,
    limit: usize,
) -> Result<HeaderValue, Error> {
    let given = headers
        .get(CONTENT_TYPE)
        .map_or(Ok(""), HeaderValue::to_str);
    let given =
        given.map_err(|_| bad_request("the Content-Type is not ASCII", "send a plain one"))?;
    if headers::has_type(headers, multipart::MEDIA_TYPE) {
        multipart::read(headers, body, limit)?
            .iter()
            .try_for_each(|part| action.inspect(&part.name, &part.content))?;
        // The boundary has to keep its case.
        return headers::value(given);
    }
    if body.is_empty() && has_default_type(headers) {
        *body = Bytes::from_static(b"{}");
    }
    if is_json(headers, body) {
        let mut candidates = json::members(body).filter(|(name, _)| is_action_name(name));
        candidates.try_for_each(|(_, value)| action.found(&json::text(value)))?;
    } else if !headers::has_type(headers, "application/octet-stream") {
        return Err(bad_request(
            "with X-TC-Action the body must be JSON, multipart/form-data or application/octet-stream",
            "set the Content-Type to one of those",
        ));
    }
    if given == JSON || has_default_type(headers) {
        return Ok(HeaderValue::from_static(JSON));
    }
    // Tencent's documentation signs this in lower case and its SDKs as sent, so make those the same.
    headers::value(given.to_ascii_lowercase())
}
