//! COS calls. The body is neither read nor signed here, so it can stream.

mod actions;
mod confine;

use std::collections::HashSet;

use bytes::Bytes;
use hyper::header::{AUTHORIZATION, CONTENT_LENGTH, HeaderName, TRANSFER_ENCODING};
use hyper::http::request::Parts as Head;
use percent_encoding::percent_decode_str;

use super::claim::{self, Claim};
use super::form::{self, Pair, Parameters};
use super::{Key, Signed, Stamp, Target, headers};
use crate::base::error::{Error, bad_request};
use crate::base::text::starts_with_ignore_case;
use crate::sign::cos::{HttpString, KeyTime, StringToSign, listed_name};

const SECURITY_TOKEN: HeaderName = HeaderName::from_static("x-cos-security-token");

/// A signature starts a little early, for clocks that differ, and outlasts a slow upload's head.
const BACKDATE_SECONDS: i64 = 60;
const VALID_SECONDS: i64 = 3600;

pub(super) struct Call {
    /// All that the caller sent, its presigned credentials too.
    parameters: Parameters,
    query: String,
}

/// Whether this parameter belongs to a presigned URL.
fn is_credential(name: &[u8]) -> bool {
    matches!(
        name.to_ascii_lowercase().as_slice(),
        b"sign" | b"x-cos-security-token" | b"x-ci-security-token"
    ) || starts_with_ignore_case(name, "q-")
}

/// The headers that Tencent's SDKs sign.
fn is_signed(name: &str) -> bool {
    let content = name.strip_prefix("content-");
    matches!(
        content,
        Some("disposition" | "encoding" | "length" | "md5" | "type")
    ) || matches!(
        name,
        "host" | "cache-control" | "expires" | "range" | "pic-operations"
    ) || matches!(
        name,
        "if-match" | "if-modified-since" | "if-none-match" | "if-unmodified-since"
    ) || name.starts_with("x-cos-")
        || name.starts_with("x-ci-")
}

impl Call {
    pub fn read(head: &Head, max_parameters: usize) -> Result<Self, Error> {
        let query = head.uri.query().unwrap_or_default();
        let mut parameters = Parameters::from_form(query.as_bytes(), max_parameters)?;
        parameters.sort_unique(|a, b| {
            a.iter()
                .map(u8::to_ascii_lowercase)
                .cmp(b.iter().map(u8::to_ascii_lowercase))
        })?;
        if !head
            .method
            .as_str()
            .bytes()
            .all(|byte| byte.is_ascii_uppercase())
            || head.method.as_str().len() > 16
        {
            return Err(bad_request(
                "the method must be an upper-case word",
                "send one such as GET or PUT",
            ));
        }
        let is_repeated = |name: &&HeaderName| head.headers.get_all(*name).iter().count() > 1;
        if let Some(name) = head
            .headers
            .keys()
            .filter(|name| is_signed(name.as_str()))
            .find(is_repeated)
        {
            return Err(headers::given_twice(name.as_str()));
        }
        Ok(Self {
            parameters,
            query: form::filtered_query(query, "%20", |name| !is_credential(name)),
        })
    }

    pub fn parameters(&self) -> impl Iterator<Item = Pair<'_>> {
        self.parameters
            .iter()
            .filter(|(name, _)| !is_credential(name))
    }

    /// What the call asks for in `x-cos-*` headers, less that prefix. COS also takes these in the
    /// query, and under Amazon's prefix.
    fn options<'a>(&'a self, head: &'a Head) -> impl Iterator<Item = (Vec<u8>, &'a [u8])> {
        let headers = head
            .headers
            .iter()
            .map(|(name, value)| (name.as_str().as_bytes(), value.as_bytes()));
        headers
            .chain(self.parameters())
            .filter_map(|(name, value)| {
                let name = name.trim_ascii().to_ascii_lowercase();
                Some((
                    name.strip_prefix(b"x-cos-")
                        .or_else(|| name.strip_prefix(b"x-amz-"))?
                        .to_vec(),
                    value,
                ))
            })
    }

    pub fn claim<'a>(&'a self, head: &'a Head) -> Option<Claim<'a>> {
        let header = head
            .headers
            .get(AUTHORIZATION)
            .map(|value| value.as_bytes());
        let packed = header
            .filter(|value| value.starts_with(b"q-"))
            .or_else(|| self.parameters.get("sign"));
        let field = move |name: &str| match packed {
            Some(packed) => form::raw_pairs(packed)
                .find(|pair| pair.0 == name.as_bytes())
                .map(|pair| pair.1),
            None => self.parameters.get(name),
        };
        let key_time = field("q-sign-time").and_then(|period| {
            let mut ends = period.split(|&byte| byte == b';').map(claim::number);
            Some(KeyTime {
                start: ends.next()??,
                end: ends.next()??,
            })
        });
        Some(Claim {
            secret_id: field("q-ak")?,
            nonce: None,
            head,
            signature: field("q-signature").unwrap_or_default(),
            valid: key_time.map(|time| time.start..=time.end),
            resign: Box::new(move |key, host| {
                let Some(key_time) = key_time else {
                    return Vec::new();
                };
                let list = |name: &str| -> HashSet<&[u8]> {
                    field(name)
                        .unwrap_or_default()
                        .split(|&byte| byte == b';')
                        .collect()
                };
                let (parameter_list, header_list) =
                    (list("q-url-param-list"), list("q-header-list"));
                let parameters = self
                    .parameters
                    .iter()
                    .filter(|p| parameter_list.contains(listed_name(p.0).as_bytes()));
                let headers = (head.headers.iter().filter(|(name, _)| *name != "host"))
                    .map(|(name, value)| (name.as_str(), value.as_bytes()))
                    .chain([("host", host.as_bytes())])
                    .filter(|(name, _)| {
                        header_list.contains(listed_name(name.as_bytes()).as_bytes())
                    });
                let request = HttpString::new(
                    head.method.as_str(),
                    decoded(head.uri.path()),
                    parameters,
                    headers,
                );
                vec![StringToSign::new(&request, key_time).sign(key)]
            }),
        })
    }

    pub fn sign(
        &self,
        head: &Head,
        target: &Target<'_>,
        key: &Key,
        stamp: Stamp,
    ) -> Result<Signed, Error> {
        let mut headers = headers::forwarded(&head.headers, target.authority, |_| true)?;
        // The body passes through as it is, so its framing does too.
        if let Some(name) = [TRANSFER_ENCODING, CONTENT_LENGTH]
            .into_iter()
            .find(|name| head.headers.contains_key(name))
        {
            headers.insert(&name, head.headers[&name].clone());
        }
        if let Some(token) = key.token() {
            headers.insert(SECURITY_TOKEN, headers::value(token)?);
        }
        let signed = headers.iter().filter(|(name, _)| is_signed(name.as_str()));
        let canonical = HttpString::new(
            head.method.as_str(),
            decoded(target.path),
            self.parameters(),
            signed,
        );
        let key_time = KeyTime {
            start: stamp.timestamp.saturating_sub(BACKDATE_SECONDS),
            end: stamp.timestamp.saturating_add(VALID_SECONDS),
        };
        let text = StringToSign::new(&canonical, key_time);
        let signature = text.sign(&key.secret);
        headers.insert(
            AUTHORIZATION,
            headers::value(text.authorization(&key.id, &signature))?,
        );

        let uri = super::path_and_query(target.path, &self.query);
        Ok(Signed {
            request: super::request(&head.method, uri, headers, Bytes::new())?,
            canonical_request: Some(canonical.as_bytes().into()),
            string_to_sign: text.as_str().into(),
            signature,
        })
    }
}

fn decoded(path: &str) -> Vec<u8> {
    percent_decode_str(path).collect()
}
