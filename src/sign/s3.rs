//! AWS Signature Version 4 as S3 uses it, which COS takes from S3 tools.
//!
//! ```
//! use tcsign::sign::SecretKey;
//! use tcsign::sign::s3::{CanonicalRequest, StringToSign, date_time};
//!
//! let empty = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";
//! let headers = [
//!     ("host", "examplebucket.s3.amazonaws.com"),
//!     ("range", "bytes=0-9"),
//!     ("x-amz-content-sha256", empty),
//!     ("x-amz-date", &date_time(1369353600)),
//! ];
//! let request = CanonicalRequest::new("GET", "/test.txt", [("", ""); 0], headers, empty);
//! let text = StringToSign::new(&request, 1369353600, "us-east-1");
//! let signature = text.sign(&SecretKey::new("wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY"));
//!
//! assert_eq!(text.scope(), "20130524/us-east-1/s3/aws4_request");
//! assert_eq!(signature, "f0e8bdb87c964420e857bd35b5d6ed310bd44f0170aba48dd91039c6036bdb41");
//! assert!(text.authorization("AKIDEXAMPLE", &signature).contains("SignedHeaders=host;range;"));
//! ```

use std::collections::BTreeMap;

use super::key::{SecretKey, narrowed, tag};
use super::{encoded, hex, sha256, utc};

/// The first word of the `Authorization` header.
pub const ALGORITHM: &str = "AWS4-HMAC-SHA256";

/// The value of `x-amz-content-sha256` that leaves the body out of the signature.
pub const UNSIGNED_PAYLOAD: &str = "UNSIGNED-PAYLOAD";

/// The value of `x-amz-content-sha256` for a body that is at hand.
pub fn payload_hash(body: &[u8]) -> String {
    hex(&sha256(body))
}

/// The value of `x-amz-date` at a Unix time, as in `20130524T000000Z`.
pub fn date_time(timestamp: i64) -> String {
    utc(timestamp).strftime("%Y%m%dT%H%M%SZ").to_string()
}

/// A path in the one spelling on which all servers agree. It is not normalised.
///
/// ```
/// assert_eq!(tcsign::sign::s3::encoded_path("/a b//c++"), "/a%20b//c%2B%2B");
/// ```
pub fn encoded_path(path: impl AsRef<[u8]>) -> String {
    let segments = path.as_ref().split(|&byte| byte == b'/');
    segments.map(encoded).collect::<Vec<_>>().join("/")
}

/// Step 1: the request in its canonical form.
#[derive(Clone)]
pub struct CanonicalRequest {
    text: Vec<u8>,
    signed_headers: String,
}

impl CanonicalRequest {
    /// `path` is as it is sent: see [`encoded_path`]. `parameters` are not percent-encoded, and
    /// their order does not matter. `headers` are those to sign, and `payload` is the value of
    /// `x-amz-content-sha256`.
    pub fn new(
        method: &str,
        path: &str,
        parameters: impl IntoIterator<Item = (impl AsRef<[u8]>, impl AsRef<[u8]>)>,
        headers: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<[u8]>)>,
        payload: &str,
    ) -> Self {
        let query = canonical_query(parameters);
        let mut text = format!("{method}\n{path}\n{query}\n").into_bytes();
        let headers = canonical_headers(headers);
        for (name, values) in &headers {
            text.extend([name.as_bytes(), b":", &values.join(&b','), b"\n"].concat());
        }
        let signed_headers = Vec::from_iter(headers.into_keys()).join(";");
        text.extend(format!("\n{signed_headers}\n{payload}").bytes());
        Self {
            text,
            signed_headers,
        }
    }

    /// The canonical request itself. It is UTF-8 if the headers are.
    pub fn as_bytes(&self) -> &[u8] {
        &self.text
    }
}

/// A query as it is signed, which is also a safe way to send it.
pub(crate) fn canonical_query(
    parameters: impl IntoIterator<Item = (impl AsRef<[u8]>, impl AsRef<[u8]>)>,
) -> String {
    let mut pairs: Vec<[String; 2]> = parameters
        .into_iter()
        .map(|(name, value)| [encoded(name.as_ref()), encoded(value.as_ref())])
        .collect();
    pairs.sort();
    let pieces: Vec<String> = pairs.iter().map(|pair| pair.join("=")).collect();
    pieces.join("&")
}

/// Each name in lower case, with its values in their order and one space between their words.
fn canonical_headers(
    headers: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<[u8]>)>,
) -> BTreeMap<String, Vec<Vec<u8>>> {
    let mut by_name = BTreeMap::<_, Vec<_>>::new();
    for (name, value) in headers {
        let words = value.as_ref().split(u8::is_ascii_whitespace);
        let words: Vec<&[u8]> = words.filter(|word| !word.is_empty()).collect();
        let name = name.as_ref().to_ascii_lowercase();
        by_name.entry(name).or_default().push(words.join(&b' '));
    }
    by_name
}

/// Step 2: the canonical request's hash, with the time and the credential scope.
#[derive(Clone)]
pub struct StringToSign {
    text: String,
    scope: String,
    signed_headers: String,
}

impl StringToSign {
    /// `timestamp` is in Unix seconds, and must be the one in `x-amz-date`.
    pub fn new(request: &CanonicalRequest, timestamp: i64, region: &str) -> Self {
        let date = utc(timestamp).strftime("%Y%m%d");
        let scope = format!("{date}/{region}/s3/aws4_request");
        let time = date_time(timestamp);
        let hash = hex(&sha256(&request.text));
        Self {
            text: format!("{ALGORITHM}\n{time}\n{scope}\n{hash}"),
            scope,
            signed_headers: request.signed_headers.clone(),
        }
    }

    /// The string itself.
    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// `DATE/region/s3/aws4_request`, with the date in UTC.
    pub fn scope(&self) -> &str {
        &self.scope
    }

    /// Step 3: the signature, in hex.
    pub fn sign(&self, key: &SecretKey) -> String {
        let signing_key = narrowed(&key.aws4, self.scope.split('/'));
        hex(&tag(&signing_key, self.text.as_bytes()))
    }

    /// Step 4: the `Authorization` header.
    pub fn authorization(&self, secret_id: &str, signature: &str) -> String {
        let Self {
            scope,
            signed_headers,
            ..
        } = self;
        format!(
            "{ALGORITHM} Credential={secret_id}/{scope}, \
             SignedHeaders={signed_headers}, Signature={signature}"
        )
    }
}

super::opaque_debug!(CanonicalRequest, StringToSign);
