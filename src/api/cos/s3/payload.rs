//! An S3 call's body, and the headers that describe it, as COS takes them.

use bytes::Bytes;
use hyper::HeaderMap;
use hyper::header::{CONTENT_ENCODING, CONTENT_LENGTH, HeaderName, HeaderValue, TRANSFER_ENCODING};
use hyper::http::request::Parts as Head;

use super::checksum::{Checksum, content_md5};
use super::chunked::Decoder;
use crate::api::cos::actions::takes_a_document;
use crate::base::error::{Error, bad_request};
use crate::base::text::quote;
use crate::sign::s3::UNSIGNED_PAYLOAD;
use crate::wire::headers;

pub(super) const CONTENT_SHA256: HeaderName = HeaderName::from_static("x-amz-content-sha256");
const CONTENT_MD5: HeaderName = HeaderName::from_static("content-md5");
const DECODED_LENGTH: HeaderName = HeaderName::from_static("x-amz-decoded-content-length");
const TRAILER: HeaderName = HeaderName::from_static("x-amz-trailer");
const SDK_CHECKSUM: HeaderName = HeaderName::from_static("x-amz-sdk-checksum-algorithm");

/// How a call's body goes on.
pub(super) enum Payload {
    /// It streams as it is.
    Plain,
    /// It streams through a copy of this decoder.
    Chunked(Box<Decoder>),
    /// It is all here, decoded.
    Held(Bytes),
}

/// Whether the head that goes on has to wait for the whole body. It may need the
/// body's MD5, and the head of an empty upload is by itself a complete object.
pub(in crate::api::cos) fn is_held(head: &Head) -> bool {
    let is_empty_upload = is_chunked(&head.headers) && decoded_length(&head.headers) == Some(0);
    is_empty_upload || lacks_content_md5(head)
}

/// COS demands it of a batch delete and of a bucket's settings, and AWS's SDKs no longer send it.
fn lacks_content_md5(head: &Head) -> bool {
    let pairs = head.uri.query().unwrap_or_default().split('&');
    let mut names = pairs.filter_map(|pair| pair.split('=').next());
    names.any(|name| takes_a_document(&head.method, name.as_bytes()))
        && !head.headers.contains_key(CONTENT_MD5)
}

impl Payload {
    /// Rewrites `head` to describe the body that goes on. `body` is whole if [`is_held`] says so.
    pub fn mend(head: &mut Head, body: Bytes) -> Result<Self, Error> {
        let is_held = is_held(head);
        let decoder = take_chunking(&mut head.headers)?;
        check_hash(&mut head.headers)?;
        let body = match decoder {
            None if !is_held => return Ok(Self::Plain),
            Some(decoder) if !is_held => return Ok(Self::Chunked(Box::new(decoder))),
            None => body,
            Some(decoder) => decoder.decode_whole(body)?,
        };
        if lacks_content_md5(head) {
            let md5 = headers::value(content_md5(&body))?;
            head.headers.insert(CONTENT_MD5, md5);
        }
        set_length(&mut head.headers, body.len() as u64);
        Ok(Self::Held(body))
    }

    /// The body, or nothing if it streams.
    pub fn held(&self) -> Bytes {
        match self {
            Self::Held(body) => body.clone(),
            Self::Plain | Self::Chunked(_) => Bytes::new(),
        }
    }
}

/// restic says so in the payload header alone.
fn is_chunked(headers: &HeaderMap) -> bool {
    let hash = headers::text(headers, CONTENT_SHA256).unwrap_or_default();
    // In a call with no body, such as a copy, the encoding is only the object's metadata.
    let has_body = headers.contains_key(DECODED_LENGTH) || headers::announces_body(headers);
    hash.starts_with("STREAMING-") || (has_body && encodings(headers).any(is_aws_chunked))
}

fn encodings(headers: &HeaderMap) -> impl Iterator<Item = &[u8]> {
    let lists = headers.get_all(CONTENT_ENCODING).iter();
    let names = lists.flat_map(|list| list.as_bytes().split(|&byte| byte == b','));
    names
        .map(<[u8]>::trim_ascii)
        .filter(|name| !name.is_empty())
}

fn is_aws_chunked(encoding: &[u8]) -> bool {
    encoding.eq_ignore_ascii_case(b"aws-chunked")
}

fn decoded_length(headers: &HeaderMap) -> Option<u64> {
    let length: i64 = headers::text(headers, DECODED_LENGTH)?.parse().ok()?;
    length.try_into().ok()
}

/// Takes every sign of `aws-chunked` out of `headers`, and returns the decoder that they ask for.
fn take_chunking(headers: &mut HeaderMap) -> Result<Option<Decoder>, Error> {
    let checksum = headers.remove(TRAILER).map(checksum).transpose()?;
    if !is_chunked(headers) {
        return match checksum {
            None => Ok(None),
            Some(_) => Err(bad_request(
                "x-amz-trailer is given for a body that is not aws-chunked",
                "send the checksum in a header",
            )),
        };
    }
    let length = decoded_length(headers).ok_or_else(no_length)?;
    set_length(headers, length);
    headers.remove(DECODED_LENGTH);
    headers.remove(CONTENT_SHA256);
    if checksum.is_some() {
        headers.remove(SDK_CHECKSUM);
    }
    let own: Vec<&[u8]> = encodings(headers)
        .filter(|name| !is_aws_chunked(name))
        .collect();
    match HeaderValue::from_bytes(&own.join(&b", "[..])) {
        Ok(own) if !own.is_empty() => headers.insert(CONTENT_ENCODING, own),
        _ => headers.remove(CONTENT_ENCODING),
    };
    Ok(Some(Decoder::new(length, checksum)))
}

fn checksum(trailer: HeaderValue) -> Result<Checksum, Error> {
    let known = trailer.to_str().ok().and_then(Checksum::named);
    known.ok_or_else(|| {
        bad_request(
            format!("tcsign cannot check the trailer {}", quote(&trailer)),
            "send one checksum: CRC32, CRC32C, CRC64NVME, SHA1, SHA256, SHA512 or MD5",
        )
    })
}

fn no_length() -> Error {
    bad_request(
        "the aws-chunked body has no x-amz-decoded-content-length, and COS needs its length first",
        "give the tool the body's length, or upload it in parts",
    )
}

fn set_length(headers: &mut HeaderMap, length: u64) {
    headers.remove(TRANSFER_ENCODING);
    headers.insert(CONTENT_LENGTH, length.into());
}

/// The caller's own hash goes on, for COS to check the body by. We cannot hash what streams.
fn check_hash(headers: &mut HeaderMap) -> Result<(), Error> {
    let unsigned = HeaderValue::from_static(UNSIGNED_PAYLOAD);
    let hash = headers.entry(CONTENT_SHA256).or_insert(unsigned);
    let is_hex = hash.len() == 64 && hash.as_bytes().iter().all(u8::is_ascii_hexdigit);
    if is_hex || hash == UNSIGNED_PAYLOAD {
        return Ok(());
    }
    Err(bad_request(
        "x-amz-content-sha256 cannot be read",
        "send the body's SHA-256 in hex, or UNSIGNED-PAYLOAD",
    ))
}
