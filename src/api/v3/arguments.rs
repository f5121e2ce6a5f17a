//! What a TC3 call names. Its query and body go on as they are, so each must have one reading.

use bytes::Bytes;
use hyper::HeaderMap;
use hyper::header::{CONTENT_ENCODING, CONTENT_TYPE};

use super::body::is_json;
use crate::api::common::arguments::{from_fields, from_json};
use crate::api::rpc;
use crate::base::text::is_among;
use crate::policy::Arguments;
use crate::wire::form::{self, Parameters};
use crate::wire::{headers, multipart};

/// `cls:UploadLog` names its topic here, since its body is the logs.
const CLS_TOPIC: &str = "x-cls-topicid";

/// `query` is the one that goes on, and `parameters` is what the caller's own decodes to.
pub(super) fn in_query(query: &str, parameters: &Parameters) -> Arguments {
    let own = parameters.iter().filter(|(name, _)| !rpc::is_common(name));
    let mut arguments = from_fields(own.map(|(name, value)| (name, Some(value))));
    if form::raw_pairs(query.as_bytes()).any(|(name, _)| name.contains(&b'%')) {
        arguments.doubt_all("a name in its query is escaped");
    }
    arguments
}

pub(super) fn in_body(headers: &HeaderMap, body: &Bytes, service: &str, limit: usize) -> Arguments {
    let mut encodings = headers.get_all(CONTENT_ENCODING).iter();
    if encodings.any(|encoding| encoding != "identity") {
        return Arguments::untold("its body is compressed");
    }
    if names_other_charset(headers) {
        return Arguments::untold("its charset is not UTF-8");
    }
    if is_json(headers, body) {
        // Some tools send a call that has no parameters with no body.
        return from_json(if body.is_empty() { b"{}" } else { body }, limit);
    }
    if headers::has_type(headers, multipart::MEDIA_TYPE)
        && let Ok(parts) = multipart::read(headers, body, limit)
    {
        return from_fields(parts.iter().map(|part| {
            let text = part.file_name.is_none().then_some(&*part.content);
            (&*part.name, text)
        }));
    }
    if service == "cls" && headers.contains_key(CLS_TOPIC) {
        let topics = headers.get_all(CLS_TOPIC).iter();
        return from_fields(topics.map(|topic| (&b"TopicId"[..], Some(topic.as_bytes()))));
    }
    Arguments::untold("its body is binary")
}

/// In GBK, a backslash can be the second half of a character, which moves the end of a string.
fn names_other_charset(headers: &HeaderMap) -> bool {
    let content_type = headers::text(headers, CONTENT_TYPE).unwrap_or_default();
    let attributes = content_type
        .split(';')
        .filter_map(|one| one.split_once('='));
    attributes
        .filter(|(name, _)| name.trim().eq_ignore_ascii_case("charset"))
        .any(|(_, value)| !is_among(value.trim_matches([' ', '"']), &["utf-8", "utf8"]))
}
