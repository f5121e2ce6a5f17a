//! The COS signature: method, path, parameters and chosen headers. The body is not signed, so it can stream.
//!
//! ```
//! use tcsign::sign::SecretKey;
//! use tcsign::sign::cos::{HttpString, KeyTime, StringToSign};
//!
//! let host = ("host", "examplebucket-1250000000.cos.ap-beijing.myqcloud.com");
//! let request = HttpString::new("GET", "/my photo.png", [("", ""); 0], [host]);
//! let text = StringToSign::new(&request, KeyTime { start: 1557989753, end: 1557996953 });
//! let signature = text.sign(&SecretKey::new("BQYIM75p8x0iWVFSIgqEKwFprpRSVHlz"));
//!
//! assert_eq!(signature, "a3038665799d329ced6bd3d397eb3b7f5783f38b");
//! assert!(text.authorization("AKIDEXAMPLE", &signature).contains("&q-header-list=host&"));
//! ```

use std::fmt;

use hmac::Hmac;
use sha1::{Digest, Sha1};
use zeroize::Zeroizing;

use super::key::{SecretKey, keyed, tag};
use super::{encoded, hex};

/// When a signature is valid, in Unix seconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeyTime {
    /// The first second.
    pub start: i64,
    /// The last second.
    pub end: i64,
}

impl fmt::Display for KeyTime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{};{}", self.start, self.end)
    }
}

/// How a space is written in a parameter or header that is signed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Space {
    /// `%20`, as COS and Cloud Infinite have it.
    Escaped,
    /// `+`, as CLS has it.
    Plus,
}

/// Step 1: the request in its canonical form.
#[derive(Clone)]
pub struct HttpString {
    text: Vec<u8>,
    parameter_list: String,
    header_list: String,
}

impl HttpString {
    /// Nothing here is percent-encoded, and order does not matter. `headers` are those to sign.
    pub fn new(
        method: &str,
        path: impl AsRef<[u8]>,
        parameters: impl IntoIterator<Item = (impl AsRef<[u8]>, impl AsRef<[u8]>)>,
        headers: impl IntoIterator<Item = (impl AsRef<[u8]>, impl AsRef<[u8]>)>,
    ) -> Self {
        Self::with_space(Space::Escaped, method, path, parameters, headers)
    }

    /// As [`new`](Self::new), for a service that may write a space in another way.
    pub fn with_space(
        space: Space,
        method: &str,
        path: impl AsRef<[u8]>,
        parameters: impl IntoIterator<Item = (impl AsRef<[u8]>, impl AsRef<[u8]>)>,
        headers: impl IntoIterator<Item = (impl AsRef<[u8]>, impl AsRef<[u8]>)>,
    ) -> Self {
        let (parameter_list, mut parameters) = canonical(parameters);
        let (header_list, mut headers) = canonical(headers);
        if space == Space::Plus {
            parameters = parameters.replace("%20", "+");
            headers = headers.replace("%20", "+");
        }
        let method = method.to_ascii_lowercase();
        let lines = [
            method.as_bytes(),
            path.as_ref(),
            parameters.as_bytes(),
            headers.as_bytes(),
            b"",
        ];
        Self {
            text: lines.join(&b'\n'),
            parameter_list,
            header_list,
        }
    }

    /// The string itself. It is UTF-8 if the path is.
    pub fn as_bytes(&self) -> &[u8] {
        &self.text
    }
}

/// Returns `a;b` and `a=1&b=2`.
fn canonical(
    pairs: impl IntoIterator<Item = (impl AsRef<[u8]>, impl AsRef<[u8]>)>,
) -> (String, String) {
    let mut pairs: Vec<(String, String)> = pairs
        .into_iter()
        .map(|(name, value)| (listed_name(name.as_ref()), encoded(value.as_ref())))
        .collect();
    pairs.sort();
    let names: Vec<&str> = pairs.iter().map(|(name, _)| name.as_str()).collect();
    let joined: Vec<String> = pairs
        .iter()
        .map(|(name, value)| format!("{name}={value}"))
        .collect();
    (names.join(";"), joined.join("&"))
}

/// A name as `q-header-list` and `q-url-param-list` spell it.
pub(crate) fn listed_name(name: &[u8]) -> String {
    encoded(name).to_ascii_lowercase()
}

/// Step 2: the canonical request's hash, with its time of validity.
#[derive(Clone)]
pub struct StringToSign {
    text: String,
    key_time: KeyTime,
    parameter_list: String,
    header_list: String,
}

impl StringToSign {
    /// One period serves as both `q-sign-time` and `q-key-time`, as in Tencent's SDKs.
    pub fn new(request: &HttpString, key_time: KeyTime) -> Self {
        Self {
            text: format!("sha1\n{key_time}\n{}\n", hex(&Sha1::digest(&request.text))),
            key_time,
            parameter_list: request.parameter_list.clone(),
            header_list: request.header_list.clone(),
        }
    }

    /// The string itself.
    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// Step 3: the signature, in hex.
    pub fn sign(&self, key: &SecretKey) -> String {
        let sign_key = Zeroizing::new(hex(&tag(&key.sha1, self.key_time.to_string().as_bytes())));
        hex(&tag(
            &keyed::<Hmac<Sha1>>(sign_key.as_bytes()),
            self.text.as_bytes(),
        ))
    }

    /// Step 4: the `Authorization` header.
    pub fn authorization(&self, secret_id: &str, signature: &str) -> String {
        self.fields(secret_id, signature, str::to_owned)
    }

    /// Step 4 for a presigned URL: the same fields, as the start of its query. The parameters that
    /// were signed follow, and `x-cos-security-token` for a temporary key.
    pub fn query(&self, secret_id: &str, signature: &str) -> String {
        self.fields(secret_id, signature, |value| encoded(value.as_bytes()))
    }

    fn fields(&self, secret_id: &str, signature: &str, spell: impl Fn(&str) -> String) -> String {
        let secret_id = spell(secret_id);
        let key_time = spell(&self.key_time.to_string());
        let header_list = spell(&self.header_list);
        let parameter_list = spell(&self.parameter_list);
        format!(
            "q-sign-algorithm=sha1&q-ak={secret_id}&q-sign-time={key_time}&q-key-time={key_time}\
             &q-header-list={header_list}&q-url-param-list={parameter_list}&q-signature={signature}"
        )
    }
}

super::opaque_debug!(HttpString, StringToSign);
