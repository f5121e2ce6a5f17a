//! What a signature is made with.

use parking_lot::Mutex;
use zeroize::Zeroizing;

use crate::sign::tc3::{SigningKey, StringToSign};
use crate::sign::{SecretKey, opaque_debug};

/// Text that is hidden from `Debug` and wiped on drop.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Secret(Zeroizing<String>);

impl Secret {
    /// Drops the white space that pasting adds. `None` unless the rest is one word of visible ASCII.
    pub fn parse(text: &str) -> Option<Self> {
        let text =
            text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{200B}' | '\u{FEFF}'));
        (!text.is_empty() && text.bytes().all(|byte| byte.is_ascii_graphic()))
            .then(|| Self(Zeroizing::new(text.to_owned())))
    }

    pub fn expose(&self) -> &str {
        &self.0
    }
}

opaque_debug!(Secret);

/// A SecretId and its SecretKey.
#[derive(Debug)]
pub(crate) struct Key {
    pub id: String,
    pub secret: SecretKey,
    /// Only temporary keys have these two.
    pub token: Option<Secret>,
    pub expires: Option<i64>,
    signing_keys: SigningKeys,
}

/// TC3's derived keys, by scope. They go, and are wiped, with the key that they came from.
#[derive(Default)]
struct SigningKeys(Mutex<Vec<(String, SigningKey)>>);

/// Callers choose the service, and each day adds its own scopes.
const MAX_SCOPES: usize = 32;

opaque_debug!(SigningKeys);

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
            && self.secret == other.secret
            && self.token == other.token
            && self.expires == other.expires
    }
}

impl Key {
    pub fn new(id: &Secret, secret: &Secret, token: Option<Secret>) -> Self {
        let id = id.expose().to_owned();
        let secret = SecretKey::new(secret.expose());
        Self {
            id,
            secret,
            token,
            expires: None,
            signing_keys: SigningKeys::default(),
        }
    }

    pub fn expiring(self, expires: Option<i64>) -> Self {
        Self { expires, ..self }
    }

    /// A key that Tencent has never heard of.
    pub fn throwaway(id: &str) -> Self {
        let secret = SecretKey::new(fastrand::u128(..).to_le_bytes());
        Self {
            id: id.to_owned(),
            secret,
            token: None,
            expires: None,
            signing_keys: SigningKeys::default(),
        }
    }

    /// For a keyless call, or one that is only written to be compared. It is always the same.
    pub fn unused() -> Self {
        Self {
            secret: SecretKey::new("unused"),
            ..Self::throwaway("unused")
        }
    }

    pub fn token(&self) -> Option<&str> {
        self.token.as_ref().map(Secret::expose)
    }

    pub fn sign_tc3(&self, text: &StringToSign) -> String {
        let mut known = self.signing_keys.0.lock();
        let signing_key = match known.iter().find(|(scope, _)| scope == text.scope()) {
            Some((_, signing_key)) => signing_key.clone(),
            None => {
                if known.len() == MAX_SCOPES {
                    known.clear();
                }
                // Reserve all the room at once, since reallocating would leave copies of keys in
                // freed memory.
                let room = MAX_SCOPES - known.len();
                known.reserve_exact(room);
                known
                    .push_mut((text.scope().to_owned(), text.signing_key(&self.secret)))
                    .1
                    .clone()
            }
        };
        drop(known);
        text.sign_with(&signing_key)
    }
}

#[cfg(test)]
mod tests {

    use super::*;
    use crate::sign::tc3::{CanonicalRequest, PayloadHash};

    #[test]
    fn a_kept_tc3_key_serves_its_own_day_and_service_only() {
        let key = Key::throwaway("id");
        let request = CanonicalRequest::new("GET", "/", "", &[], &PayloadHash::of(b""));
        for (day, service) in
            (0..MAX_SCOPES as i64).flat_map(|day| [(day, "cvm"), (day, "vpc"), (day, "cvm")])
        {
            let text = StringToSign::new(&request, day * 86_400, service);
            assert_eq!(key.sign_tc3(&text), text.sign(&key.secret));
            assert!(key.signing_keys.0.lock().len() <= MAX_SCOPES);
        }
    }

    #[test]
    fn debug_shows_no_secret() {
        let secret = |text| Secret::parse(text).unwrap();
        let key = Key::new(&secret("id"), &secret("the-key"), Some(secret("the-token")));
        let expected = r#"Key { id: "id", secret: SecretKey { .. }, token: Some(Secret { .. }), expires: None, signing_keys: SigningKeys { .. } }"#;
        assert_eq!(format!("{key:?}"), expected);
    }
}
