//! The signature of real-time speech: an HMAC over the host, path and sorted parameters.
//!
//! It differs from [v1](super::v1) in two ways. Most endpoints do not sign the method, and a `_` in
//! a name stays as it is.
//!
//! ```
//! use tcsign::sign::SecretKey;
//! use tcsign::sign::speech::StringToSign;
//!
//! let parameters = [
//!     ("secretid", "AKIDoQq1zhZMN8dv0psmvud6OUKuGPO7pu0r"),
//!     ("timestamp", "1592294092"),
//!     ("expired", "1592380492"),
//!     ("nonce", "1592294092123"),
//!     ("engine_model_type", "16k_zh"),
//!     ("voice_id", "RnKu9FODFHK5FPpsrN"),
//!     ("voice_format", "1"),
//!     ("needvad", "1"),
//!     ("filter_dirty", "1"),
//!     ("filter_modal", "1"),
//!     ("filter_punc", "1"),
//! ];
//! let text = StringToSign::new("", "asr.cloud.tencent.com", "/asr/v2/1259228442", parameters);
//! let key = SecretKey::new("kFpwoX5RYQ2SkqpeHgqmSzHK7h3A2fni");
//! assert_eq!(text.sign(&key), "HepdTRX6u155qIPKNKC+3U0j1N0=");
//! ```

use base64::prelude::{BASE64_STANDARD, Engine};

use super::key::{SecretKey, tag};

/// The bytes that are signed.
#[derive(Clone)]
pub struct StringToSign(Vec<u8>);

impl StringToSign {
    /// Takes every parameter but the signature, not percent-encoded, in any order.
    ///
    /// `prefix` is `GET` for synthesis, `POST` for flash recognition, and empty for the rest.
    pub fn new<N: AsRef<[u8]>, V: AsRef<[u8]>>(
        prefix: &str,
        host: &str,
        path: &str,
        parameters: impl IntoIterator<Item = (N, V)>,
    ) -> Self {
        let mut sorted: Vec<(N, V)> = parameters.into_iter().collect();
        sorted.sort_by(|a, b| a.0.as_ref().cmp(b.0.as_ref()));
        let mut text = [prefix, host, path, "?"].concat().into_bytes();
        for (index, (name, value)) in sorted.iter().enumerate() {
            if index > 0 {
                text.push(b'&');
            }
            text.extend_from_slice(name.as_ref());
            text.push(b'=');
            text.extend_from_slice(value.as_ref());
        }
        Self(text)
    }

    /// The string itself.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// The signature, in Base64 and not yet percent-encoded.
    pub fn sign(&self, key: &SecretKey) -> String {
        BASE64_STANDARD.encode(tag(&key.sha1, &self.0))
    }
}

super::opaque_debug!(StringToSign);
