//! `multipart/form-data`, read strictly: whatever two parsers might split differently is refused.

use bytes::Bytes;
use hyper::HeaderMap;
use hyper::header::CONTENT_TYPE;
use memchr::memmem;

use super::form::{Pair, too_many};
use super::headers;
use crate::base::error::{Error, bad_request};

pub(crate) const MEDIA_TYPE: &str = "multipart/form-data";

/// One field or file of a body.
pub(crate) struct Part {
    pub name: Bytes,
    pub file_name: Option<Bytes>,
    content_type: Option<Bytes>,
    pub content: Bytes,
}

impl Part {
    /// What follows the name in the head of a file's part.
    fn file_headers(&self) -> Vec<u8> {
        let mut text = b"; filename=\"".to_vec();
        for &byte in self.file_name.iter().flatten() {
            text.push(if matches!(byte, b'"' | b'\\') {
                b'_'
            } else {
                byte
            });
        }
        text.push(b'"');
        if let Some(content_type) = &self.content_type {
            text.extend_from_slice(b"\r\nContent-Type: ");
            text.extend_from_slice(content_type);
        }
        text
    }
}

pub(crate) fn read(
    headers: &HeaderMap,
    body: &Bytes,
    max_parts: usize,
) -> Result<Vec<Part>, Error> {
    let content_type = headers::text(headers, CONTENT_TYPE).unwrap_or_default();
    let boundary = attributes(content_type.as_bytes())
        .and_then(|attributes| attribute(&attributes, "boundary"))
        .filter(|boundary| (1..=70).contains(&boundary.len()))
        .ok_or_else(|| malformed("its Content-Type needs one boundary"))?;
    if body.is_empty() {
        return Ok(Vec::new());
    }
    let delimiter = [b"--", boundary].concat();
    let mut parts = Vec::new();
    let mut start: Option<usize> = None;
    let mut delimiters = memmem::find_iter(body, &delimiter);
    while let Some(at) = delimiters.next() {
        if let Some(start) = start {
            let part = body
                .get(start..at)
                .and_then(|part| part.strip_suffix(b"\r\n"));
            if parts.len() >= max_parts {
                return Err(too_many(max_parts));
            }
            parts.push(read_part(
                body,
                part.ok_or_else(|| malformed("the boundary appears inside a part"))?,
            )?);
        }
        let end = at + delimiter.len();
        match body.get(end..end + 2) {
            Some(b"\r\n") => start = Some(end + 2),
            Some(b"--") if delimiters.next().is_none() => return Ok(parts),
            _ => return Err(malformed("a boundary is misplaced")),
        }
    }
    Err(malformed("the closing boundary is missing"))
}

fn read_part(body: &Bytes, part: &[u8]) -> Result<Part, Error> {
    let mut storage = [httparse::EMPTY_HEADER; 8];
    let Ok(httparse::Status::Complete((length, headers))) =
        httparse::parse_headers(part, &mut storage)
    else {
        return Err(malformed("a part's headers cannot be read"));
    };
    let header = |name: &str| {
        only(
            headers
                .iter()
                .filter(|h| h.name.eq_ignore_ascii_case(name))
                .map(|h| h.value),
        )
    };
    let is_encoded = headers.iter().any(|header| {
        header
            .name
            .eq_ignore_ascii_case("content-transfer-encoding")
            && ![&b"7bit"[..], b"8bit", b"binary"]
                .iter()
                .any(|plain| header.value.eq_ignore_ascii_case(plain))
    });
    if is_encoded {
        return Err(malformed("a part has a Content-Transfer-Encoding"));
    }
    let disposition = header("content-disposition")
        .and_then(attributes)
        .unwrap_or_default();
    let name = attribute(&disposition, "name")
        .filter(|name| !name.iter().any(|byte| b"\\\"'".contains(byte)))
        .ok_or_else(|| malformed("each part needs one plain name"))?;
    Ok(Part {
        name: body.slice_ref(name),
        file_name: attribute(&disposition, "filename").map(|name| body.slice_ref(name)),
        content_type: header("content-type").map(|value| body.slice_ref(value)),
        content: body.slice_ref(&part[length..]),
    })
}

/// The attributes in `type; a=1; b="2"`.
fn attributes(header: &[u8]) -> Option<Vec<Pair<'_>>> {
    let mut found = Vec::new();
    let mut rest = header;
    while let Some(semicolon) = memchr::memchr(b';', rest) {
        rest = rest[semicolon + 1..].trim_ascii_start();
        if rest.is_empty() {
            break;
        }
        let equals = memchr::memchr(b'=', rest)?;
        let name = rest[..equals].trim_ascii_end();
        let after = rest[equals + 1..].trim_ascii_start();
        let length = match after.first() {
            Some(b'"') => super::json::string_length(after)?,
            _ => memchr::memchr(b';', after).unwrap_or(after.len()),
        };
        let value = match &after[..length] {
            [b'"', inner @ .., b'"'] => inner,
            bare => bare.trim_ascii_end(),
        };
        rest = &after[length..];
        if name.contains(&b';') || !matches!(rest.trim_ascii_start().first(), None | Some(b';')) {
            return None;
        }
        found.push((name, value));
    }
    Some(found)
}

/// An attribute that is given once. `name*`, which some parsers prefer to `name`, counts as another.
fn attribute<'a>(attributes: &[Pair<'a>], wanted: &str) -> Option<&'a [u8]> {
    let is_wanted = |name: &[u8]| name.eq_ignore_ascii_case(wanted.as_bytes());
    let is_rival = |name: &[u8]| {
        wanted != "filename"
            && name
                .split(|&byte| byte == b'*')
                .next()
                .is_some_and(is_wanted)
    };
    only(
        attributes
            .iter()
            .filter(|(name, _)| is_wanted(name) || is_rival(name)),
    )
    .filter(|(name, _)| is_wanted(name))
    .map(|(_, value)| *value)
}

fn only<T>(mut items: impl Iterator<Item = T>) -> Option<T> {
    items.next().filter(|_| items.next().is_none())
}

fn malformed(why: &str) -> Error {
    bad_request(
        format!("the multipart body is malformed: {why}"),
        "send it as curl -F does",
    )
}

/// Writes a new body, under a random boundary of ours. Returns it after its Content-Type.
pub(crate) fn write<'a>(
    fields: impl Iterator<Item = Pair<'a>>,
    files: &[Part],
) -> Result<(String, Bytes), Error> {
    let boundary = format!("tcsign{:032x}", fastrand::u128(..));
    let mut body = Vec::new();
    let mut put = |name: &[u8], more_headers: &[u8], content: &[u8]| -> Result<(), Error> {
        // A name from the query can hold anything.
        if name
            .iter()
            .any(|byte| byte.is_ascii_control() || b"\\\"'".contains(byte))
        {
            return Err(malformed(
                "a parameter's name holds a quote or a control character",
            ));
        }
        // The generator is not a secure one, and a guess would let a file smuggle in a part.
        if memmem::find(content, boundary.as_bytes()).is_some() {
            return Err(malformed(
                "a part holds the boundary that it would be sent under",
            ));
        }
        let disposition = b"\r\nContent-Disposition: form-data; name=\"";
        for piece in [
            b"--",
            boundary.as_bytes(),
            disposition,
            name,
            b"\"",
            more_headers,
            b"\r\n\r\n",
            content,
            b"\r\n",
        ] {
            body.extend_from_slice(piece);
        }
        Ok(())
    };
    for (name, value) in fields {
        put(name, b"", value)?;
    }
    for file in files {
        put(&file.name, &file.file_headers(), &file.content)?;
    }
    body.extend_from_slice(format!("--{boundary}--\r\n").as_bytes());
    Ok((format!("{MEDIA_TYPE}; boundary={boundary}"), body.into()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_part_that_guesses_our_boundary_is_refused() {
        let write_seeded = |content: &str| {
            fastrand::seed(1);
            write([(&b"name"[..], content.as_bytes())].into_iter(), &[])
        };
        let (content_type, _) = write_seeded("plain").unwrap();
        let (_, boundary) = content_type.split_once("boundary=").unwrap();
        let error = write_seeded(&format!("\r\n--{boundary}\r\n")).unwrap_err();
        assert!(error.to_string().contains("holds the boundary"), "{error}");
    }
}
