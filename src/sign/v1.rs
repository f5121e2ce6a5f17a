//! Signature v1: an HMAC over the method, host, path and sorted parameters.
//!
//! ```
//! use tcsign::sign::SecretKey;
//! use tcsign::sign::v1::{Algorithm, StringToSign};
//!
//! let parameters = [
//!     ("Action", "DescribeInstances"),
//!     ("SecretId", "AKIDz8krbsJ5yKBZQpn74WFkmLPx3gnPhESA"),
//!     ("Timestamp", "1465185768"),
//!     ("Nonce", "11886"),
//!     ("Region", "gz"),
//!     ("instanceIds.0", "ins-09dx96dg"),
//!     ("offset", "0"),
//!     ("limit", "20"),
//! ];
//! let text = StringToSign::new("GET", "cvm.api.qcloud.com", "/v2/index.php", parameters);
//! let key = SecretKey::new("Gu5t9xGARNpq86cd98joQYCN3Cozk1qA");
//! assert_eq!(text.sign(&key, Algorithm::HmacSha1), "NSI3UqqD99b/UJb4tbG/xZpRW64=");
//! ```

use std::cmp::Ordering;

use base64::prelude::{BASE64_STANDARD, Engine};

use super::key::{SecretKey, tag};

/// The value of the `SignatureMethod` parameter.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// What Tencent assumes when the parameter is absent.
    #[default]
    HmacSha1,
    /// Needs `SignatureMethod=HmacSHA256` among the signed parameters.
    HmacSha256,
}

impl Algorithm {
    /// Tencent's spelling.
    pub fn name(self) -> &'static str {
        match self {
            Self::HmacSha1 => "HmacSHA1",
            Self::HmacSha256 => "HmacSHA256",
        }
    }

    /// The algorithm that Tencent spells `name`.
    pub fn from_name(name: &[u8]) -> Option<Self> {
        [Self::HmacSha1, Self::HmacSha256]
            .into_iter()
            .find(|known| known.name().as_bytes() == name)
    }
}

/// The bytes that are signed. They need not be UTF-8: old tools send GBK.
#[derive(Clone)]
pub struct StringToSign(Vec<u8>);

impl StringToSign {
    /// Takes every parameter but `Signature`, not percent-encoded, in any order.
    pub fn new<N: AsRef<[u8]>, V: AsRef<[u8]>>(
        method: &str,
        host: &str,
        path: &str,
        parameters: impl IntoIterator<Item = (N, V)>,
    ) -> Self {
        let mut sorted: Vec<(N, V)> = parameters.into_iter().collect();
        sorted.sort_by(|a, b| order(a.0.as_ref(), b.0.as_ref()));
        Self::from_sorted(method, host, path, &sorted)
    }

    /// Keeps the order given, for callers that have sorted already.
    pub(crate) fn from_sorted<N: AsRef<[u8]>, V: AsRef<[u8]>>(
        method: &str,
        host: &str,
        path: &str,
        parameters: &[(N, V)],
    ) -> Self {
        let size: usize = parameters
            .iter()
            .map(|(n, v)| n.as_ref().len() + v.as_ref().len() + 2)
            .sum();
        let mut text = Vec::with_capacity(method.len() + host.len() + path.len() + size + 1);
        for part in [method, host, path, "?"] {
            text.extend_from_slice(part.as_bytes());
        }
        for (index, (name, value)) in parameters.iter().enumerate() {
            if index > 0 {
                text.push(b'&');
            }
            text.extend(signed_name(name.as_ref()));
            text.push(b'=');
            text.extend_from_slice(value.as_ref());
        }
        Self(text)
    }

    /// The string itself.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    pub(crate) fn into_bytes(self) -> Vec<u8> {
        self.0
    }

    /// The `Signature` parameter, in Base64 and not yet percent-encoded.
    pub fn sign(&self, key: &SecretKey, algorithm: Algorithm) -> String {
        match algorithm {
            Algorithm::HmacSha1 => BASE64_STANDARD.encode(tag(&key.sha1, &self.0)),
            Algorithm::HmacSha256 => BASE64_STANDARD.encode(tag(&key.sha256, &self.0)),
        }
    }
}

super::opaque_debug!(StringToSign);

/// The order in which names are signed. `a_b` and `a.b` are equal in it.
pub(crate) fn order(a: &[u8], b: &[u8]) -> Ordering {
    signed_name(a).cmp(signed_name(b))
}

fn signed_name(name: &[u8]) -> impl Iterator<Item = u8> {
    name.iter()
        .map(|&byte| if byte == b'_' { b'.' } else { byte })
}
