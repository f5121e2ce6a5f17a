//! What the sandbox answers in COS's place.

use hyper::Response;
use hyper::header::{ETAG, HeaderValue};
use serde_json::Value;

use crate::api::common::protocol::Verified;
use crate::api::common::reply;
use crate::base::text;
use crate::wire::xml;

const TAG: &str = "\"sandbox\"";
const LAST_PAGE: &str = "<IsTruncated>false</IsTruncated>";

pub(super) fn write(verified: Verified<'_>) -> Response<String> {
    let note = verified.note;
    let upload = about_upload(&verified.call).unwrap_or_default();
    // Some tools ask for the next page of a listing until they are told that there is none.
    let is_read = verified.call["method"] == "GET";
    let last_page = if is_read { LAST_PAGE } else { "" };
    let call = text::xml(&verified.call.to_string());
    let body = format!(
        "<Sandbox><Message>{note}</Message>{upload}{last_page}<Verified>{call}</Verified></Sandbox>\n"
    );
    let mut reply = reply::with_body(xml::MEDIA_TYPE, body);
    reply
        .headers_mut()
        .insert(ETAG, HeaderValue::from_static(TAG));
    reply
}

/// The elements that tools need from the start and the end of an upload in parts.
fn about_upload(call: &Value) -> Option<String> {
    let has = |name: &str| call["parameters"].get(name).is_some();
    if call["method"] != "POST" || !(has("uploads") || has("uploadId")) {
        return None;
    }
    let bucket = text::xml(call["host"].as_str()?.split('.').next()?);
    Some(format!(
        "<Bucket>{bucket}</Bucket><UploadId>sandbox</UploadId><ETag>{TAG}</ETag>"
    ))
}
