//! Finding Tencent's id for a call in a JSON reply, without reading all of it.

use hyper::HeaderMap;
use memchr::memmem;

use crate::api::common::reply::identifier;
use crate::wire::json;

/// At the start of a body, the structure shows whose id it is.
pub(crate) fn request_id(headers: &HeaderMap, start: &[u8]) -> Option<String> {
    if let Some(id) = headers
        .get("x-tc-requestid")
        .and_then(|id| identifier(id.as_bytes()))
    {
        return Some(id);
    }
    let id = json::members(start).find_map(|(name, value)| match &*name {
        b"Response" => json::member(value, "RequestId"),
        b"requestId" => Some(value),
        _ => None,
    })?;
    identifier(&json::text(id))
}

/// In a long body, Tencent puts the id last.
pub(crate) fn request_id_at_end(end: &[u8]) -> Option<String> {
    // The two APIs differ in the first letter.
    const NAME: &[u8] = b"equestId\"";
    let after_name = &end[memmem::rfind(end, NAME)? + NAME.len()..];
    let value = after_name
        .trim_ascii_start()
        .strip_prefix(b":")?
        .trim_ascii_start();
    let (id, rest) = value.split_at(json::string_length(value)?);
    let closing_brackets = rest
        .iter()
        .filter(|byte| !byte.is_ascii_whitespace())
        .count();
    identifier(&json::text(id)).filter(|_| closing_brackets <= 2)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_nested_request_id_at_the_end_is_not_the_calls() {
        assert_eq!(
            request_id_at_end(br#"],"RequestId": "a-1"}}"#).as_deref(),
            Some("a-1")
        );
        assert_eq!(request_id_at_end(br#"{"RequestId":"a-1"}]}}"#), None);
    }
}
