//! TC3-HMAC-SHA256: a hash of the whole request, signed with a key for one day and one service.
//!
//! ```
//! use tcsign::sign::SecretKey;
//! use tcsign::sign::tc3::{CanonicalRequest, PayloadHash, StringToSign};
//!
//! let headers = [
//!     ("content-type", "application/x-www-form-urlencoded"),
//!     ("host", "cvm.tencentcloudapi.com"),
//! ];
//! let request = CanonicalRequest::new("GET", "/", "Limit=10&Offset=0", &headers, &PayloadHash::of(b""));
//! let text = StringToSign::new(&request, 1539084154, "cvm");
//! let signature = text.sign(&SecretKey::new("Gu5t9xGARNpq86cd98joQYCN3EXAMPLE"));
//!
//! assert_eq!(text.scope(), "2018-10-09/cvm/tc3_request");
//! assert_eq!(signature, "5da7a33f6993f0614b047e5df4582db9e9bf4672ba50567dba16c6ccf174c474");
//! assert!(text.authorization("AKIDEXAMPLE", &signature).contains("SignedHeaders=content-type;host"));
//! ```

use std::ops::Range;

use hmac::Hmac;
use sha2::Sha256;

use super::key::{SecretKey, narrowed, tag};
use super::{hex, push_hex, sha256, utc};

/// The first word of the `Authorization` header.
pub const ALGORITHM: &str = "TC3-HMAC-SHA256";

/// The value of `X-TC-Content-SHA256` that leaves the body out of the signature.
pub const UNSIGNED_PAYLOAD: &str = "UNSIGNED-PAYLOAD";

/// The SHA-256 of a body.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PayloadHash([u8; 32]);

impl PayloadHash {
    /// Hashes the body as it is sent.
    pub fn of(body: &[u8]) -> Self {
        Self(sha256(body))
    }

    /// Stands in for the body of a call marked [`UNSIGNED_PAYLOAD`].
    pub fn unsigned() -> Self {
        Self::of(UNSIGNED_PAYLOAD.as_bytes())
    }
}

/// Step 1: the request in its canonical form.
#[derive(Clone)]
pub struct CanonicalRequest {
    text: String,
    signed_headers: Range<usize>,
}

impl CanonicalRequest {
    /// `query` is as sent, and empty for a POST. `headers` are those to sign, with lower-case names in
    /// ascending order; Tencent requires `content-type` and `host`.
    pub fn new(
        method: &str,
        path: &str,
        query: &str,
        headers: &[(&str, &str)],
        payload: &PayloadHash,
    ) -> Self {
        let mut text = String::with_capacity(256 + query.len());
        text.extend([method, "\n", path, "\n", query, "\n"]);
        for (name, value) in headers {
            text.extend([name, ":", value, "\n"]);
        }
        text.push('\n');
        let start = text.len();
        for (index, (name, _)) in headers.iter().enumerate() {
            text.extend([if index > 0 { ";" } else { "" }, name]);
        }
        let signed_headers = start..text.len();
        text.push('\n');
        push_hex(&mut text, &payload.0);
        Self {
            text,
            signed_headers,
        }
    }

    /// The canonical request itself.
    pub fn as_str(&self) -> &str {
        &self.text
    }

    pub(crate) fn into_bytes(self) -> Vec<u8> {
        self.text.into_bytes()
    }
}

/// A SecretKey narrowed to one day and one service.
#[derive(Clone)]
pub(crate) struct SigningKey(Hmac<Sha256>);

/// Step 2: the canonical request's hash, with the time and the credential scope.
#[derive(Clone)]
pub struct StringToSign {
    text: String,
    date: Range<usize>,
    service: Range<usize>,
    signed_headers: String,
}

const SCOPE_END: &str = "tc3_request";

impl StringToSign {
    /// `timestamp` is in Unix seconds, and `service` is the first label of the API's host.
    pub fn new(request: &CanonicalRequest, timestamp: i64, service: &str) -> Self {
        let mut text = String::with_capacity(128 + service.len());
        text.extend([ALGORITHM, "\n", itoa::Buffer::new().format(timestamp), "\n"]);
        let start = text.len();
        text.push_str(&utc(timestamp).date().to_string());
        let date = start..text.len();
        text.extend(["/", service, "/", SCOPE_END, "\n"]);
        push_hex(&mut text, &sha256(request.text.as_bytes()));
        Self {
            text,
            service: date.end + 1..date.end + 1 + service.len(),
            date,
            signed_headers: request.text[request.signed_headers.clone()].to_owned(),
        }
    }

    /// The string itself.
    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// `DATE/service/tc3_request`, with the date in UTC.
    pub fn scope(&self) -> &str {
        &self.text[self.date.start..self.service.end + 1 + SCOPE_END.len()]
    }

    /// Step 3: the signature, in hex.
    pub fn sign(&self, key: &SecretKey) -> String {
        self.sign_with(&self.signing_key(key))
    }

    /// Three quarters of the work of [`Self::sign`], and the same for every string of this scope.
    pub(crate) fn signing_key(&self, key: &SecretKey) -> SigningKey {
        let date = &self.text[self.date.clone()];
        let service = &self.text[self.service.clone()];
        SigningKey(narrowed(&key.tc3, [date, service, SCOPE_END]))
    }

    pub(crate) fn sign_with(&self, key: &SigningKey) -> String {
        hex(&tag(&key.0, self.text.as_bytes()))
    }

    pub(crate) fn into_bytes(self) -> Vec<u8> {
        self.text.into_bytes()
    }

    /// Step 4: the `Authorization` header.
    pub fn authorization(&self, secret_id: &str, signature: &str) -> String {
        let scope = self.scope();
        let headers = self.signed_headers.as_str();
        [
            ALGORITHM,
            " Credential=",
            secret_id,
            "/",
            scope,
            ", SignedHeaders=",
            headers,
            ", Signature=",
            signature,
        ]
        .concat()
    }
}

super::opaque_debug!(CanonicalRequest, StringToSign);
