//! The V4 signature that a caller made itself, in its header or a presigned query.

use std::ops::RangeInclusive;
use std::sync::Arc;

use hyper::header::{AUTHORIZATION, HOST, HeaderName, HeaderValue};
use hyper::http::request::Parts as Head;
use jiff::civil::DateTime;
use jiff::tz::Offset;

use super::SECURITY_TOKEN;
use super::payload::CONTENT_SHA256;
use crate::api::common::caller_signature::{self, CallerSignature};
use crate::base::error::Error;
use crate::base::host::is_label;
use crate::sign::SecretKey;
use crate::sign::s3::{self, CanonicalRequest, StringToSign};
use crate::wire::form::{self, Parameters};
use crate::wire::headers;
use crate::wire::path::decoded_path;

/// S3's own bound on `X-Amz-Expires`.
const MAX_EXPIRES: i64 = 7 * 86_400;

/// An S3 call as the caller sent and signed it.
pub(super) struct SentRequest {
    head: Arc<Head>,
    parameters: Parameters,
}

impl SentRequest {
    pub fn read(head: Arc<Head>, max_parameters: usize) -> Result<Self, Error> {
        let query = head.uri.query().unwrap_or_default();
        let parameters = Parameters::from_form(query.as_bytes(), max_parameters)?;
        Ok(Self { head, parameters })
    }

    pub fn caller_signature(&self) -> Option<CallerSignature<'_>> {
        let timestamp = self.timestamp();
        Some(CallerSignature {
            secret_id: self.credential_part(0)?,
            nonce: None,
            has_token: self.head.headers.contains_key(SECURITY_TOKEN)
                || self.parameters.get("X-Amz-Security-Token").is_some(),
            is_link: self.is_presigned(),
            unsigned_header: self.unsigned_header(),
            head: &self.head,
            signature: self.field("Signature").unwrap_or_default(),
            valid: timestamp.map(|timestamp| self.period(timestamp)),
            sign_again: Box::new(move |key, host| {
                // Most tools sign the path as they send it, and some in its canonical spelling.
                let sent = self.head.uri.path();
                let paths = [sent, &s3::encoded_path(decoded_path(sent))];
                let sign = |path| self.sign_as_caller(key, host, path, timestamp?);
                paths.into_iter().filter_map(sign).collect()
            }),
        })
    }

    /// The region in the caller's credential scope.
    pub fn region(&self) -> Option<&str> {
        let region = self.credential_part(2).filter(|region| is_label(region))?;
        str::from_utf8(region).ok()
    }

    /// One part of `ID/DATE/REGION/s3/aws4_request`.
    fn credential_part(&self, index: usize) -> Option<&[u8]> {
        let mut parts = self.field("Credential")?.split(|&byte| byte == b'/');
        parts.nth(index)
    }

    fn is_presigned(&self) -> bool {
        header_field(&self.head, "Credential").is_none()
    }

    fn field(&self, name: &str) -> Option<&[u8]> {
        if self.is_presigned() {
            return self.parameters.get(&format!("X-Amz-{name}"));
        }
        header_field(&self.head, name)
    }

    fn is_listed(&self, header: &str) -> bool {
        let list = self.field("SignedHeaders").unwrap_or_default();
        list.split(|&byte| byte == b';')
            .any(|name| name == header.as_bytes())
    }

    fn unsigned_header(&self) -> Option<&str> {
        let sent = self.head.headers.keys().map(HeaderName::as_str);
        let mut needed = sent.filter(|name| must_be_signed(name)).chain(["host"]);
        needed.find(|name| !self.is_listed(name))
    }

    fn timestamp(&self) -> Option<i64> {
        let text = if self.is_presigned() {
            self.field("Date")?
        } else {
            self.head.headers.get("x-amz-date")?.as_bytes()
        };
        let time = DateTime::strptime("%Y%m%dT%H%M%SZ", text).ok()?;
        Some(Offset::UTC.to_timestamp(time).ok()?.as_second())
    }

    fn period(&self, timestamp: i64) -> RangeInclusive<i64> {
        let window = caller_signature::window(timestamp);
        let expires = self.field("Expires").filter(|_| self.is_presigned());
        match expires.and_then(caller_signature::number) {
            Some(seconds) => *window.start()..=timestamp + seconds.clamp(0, MAX_EXPIRES),
            None => window,
        }
    }

    fn sign_as_caller(&self, key: &SecretKey, host: &str, path: &str, time: i64) -> Option<String> {
        let sent = &self.head.headers;
        let signed_headers = sent
            .iter()
            .filter(|(name, _)| *name != HOST)
            .map(|(name, value)| (name.as_str(), value.as_bytes()))
            .chain([("host", host.as_bytes())])
            .filter(|(name, _)| self.is_listed(name));
        let parameters = self.parameters.iter();
        let parameters = parameters.filter(|(name, _)| *name != b"X-Amz-Signature");
        let payload = headers::text(sent, CONTENT_SHA256).unwrap_or(s3::UNSIGNED_PAYLOAD);

        let method = self.head.method.as_str();
        let request = CanonicalRequest::new(method, path, parameters, signed_headers, payload);
        let region = str::from_utf8(self.credential_part(2)?).ok()?;
        Some(StringToSign::new(&request, time, region).sign(key))
    }
}

/// S3 demands this of its own headers, and those of COS and tcsign can do as much. The payload's
/// hash has a line of its own in what is signed.
fn must_be_signed(name: &str) -> bool {
    let prefixes = ["x-amz-", "x-cos-", "x-ci-"];
    let has_prefix = prefixes.iter().any(|prefix| name.starts_with(prefix));
    (has_prefix && name != CONTENT_SHA256) || name == "pic-operations" || name == headers::PRESIGN
}

/// A field of `AWS4-HMAC-SHA256 Credential=..., SignedHeaders=..., Signature=...`.
fn header_field<'a>(head: &'a Head, name: &str) -> Option<&'a [u8]> {
    let fields = authorization(head).strip_prefix(b"AWS4-")?;
    let mut fields = fields.split(|&byte| matches!(byte, b',' | b' '));
    fields.find_map(|field| field.strip_prefix(name.as_bytes())?.strip_prefix(b"="))
}

fn authorization(head: &Head) -> &[u8] {
    let header = head.headers.get(AUTHORIZATION);
    header.map_or(&[], HeaderValue::as_bytes)
}

/// The access keys that `head` shows, under V4 or V2.
pub(in crate::api::cos) fn secret_ids(head: &Head) -> impl Iterator<Item = &[u8]> {
    let query = head.uri.query().unwrap_or_default().as_bytes();
    let places = [
        header_field(head, "Credential"),
        authorization(head).strip_prefix(b"AWS "),
        form::raw_value(query, "X-Amz-Credential"),
        form::raw_value(query, "AWSAccessKeyId"),
    ];
    // A scope follows a slash, which a query escapes, and a V2 signature follows a colon.
    let ends_id = |byte: &u8| matches!(byte, b'/' | b'%' | b':');
    let places = places.into_iter().flatten();
    places.filter_map(move |text| text.split(ends_id).next())
}
