//! The headers with which a connection changes to another protocol. They are hop-by-hop, so each hop
//! writes its own.

use hyper::header::{CONNECTION, HeaderValue, UPGRADE};
use hyper::http::request::Parts as Head;
use hyper::{HeaderMap, Version};

use super::headers;

pub(crate) const WEBSOCKET: HeaderValue = HeaderValue::from_static("websocket");

/// The protocol that a request asks to change to.
pub(crate) fn asked(head: &Head) -> Option<&HeaderValue> {
    let protocol = head.headers.get(UPGRADE)?;
    let is_meant = headers::has_connection_option(&head.headers, "upgrade");
    let is_possible = head.version == Version::HTTP_11 && !headers::announces_body(&head.headers);
    (is_meant && is_possible).then_some(protocol)
}

/// Makes a request ask for `protocol`, or a 101 agree to it.
pub(crate) fn offer(headers: &mut HeaderMap, protocol: HeaderValue) {
    headers.insert(CONNECTION, HeaderValue::from_static("Upgrade"));
    headers.insert(UPGRADE, protocol);
}

pub(crate) fn asks_for_websocket(head: &Head) -> bool {
    asked(head).is_some_and(|protocol| protocol.as_bytes().eq_ignore_ascii_case(b"websocket"))
}
