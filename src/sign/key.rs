//! A SecretKey, in the only form that can sign.

use hmac::digest::Output;
use hmac::{Hmac, KeyInit, Mac};
use sha1::Sha1;
use sha2::Sha256;
use subtle::ConstantTimeEq;
use zeroize::{Zeroize, Zeroizing};

/// A SecretKey. It can sign, but it cannot be read back or printed, and it is wiped on drop.
///
/// ```
/// let key = tcsign::sign::SecretKey::new("Gu5t9xGARNpq86cd98joQYCN3EXAMPLE");
/// assert_eq!(format!("{key:?}"), "SecretKey { .. }");
/// ```
#[derive(Clone)]
pub struct SecretKey {
    // Only keyed HMAC states are kept, which also saves two blocks of hashing for each signature.
    pub(super) sha1: Hmac<Sha1>,
    pub(super) sha256: Hmac<Sha256>,
    pub(super) tc3: Hmac<Sha256>,
    pub(super) aws4: Hmac<Sha256>,
}

impl SecretKey {
    /// Prepares a key for every scheme.
    pub fn new(key: impl AsRef<[u8]>) -> Self {
        let key = key.as_ref();
        let prefixed = |prefix: &[u8]| Zeroizing::new([prefix, key].concat());
        Self {
            sha1: keyed(key),
            sha256: keyed(key),
            tc3: keyed(&prefixed(b"TC3")),
            aws4: keyed(&prefixed(b"AWS4")),
        }
    }
}

/// Compares in constant time, whatever the lengths of the two keys.
impl PartialEq for SecretKey {
    fn eq(&self, other: &Self) -> bool {
        tag(&self.sha256, b"")[..]
            .ct_eq(&tag(&other.sha256, b""))
            .into()
    }
}

impl Eq for SecretKey {}

super::opaque_debug!(SecretKey);

pub(super) fn keyed<M: KeyInit>(key: &[u8]) -> M {
    M::new_from_slice(key).expect("HMAC takes a key of any length")
}

pub(super) fn tag<M: Mac + Clone>(keyed: &M, message: &[u8]) -> Output<M> {
    keyed.clone().chain_update(message).finalize().into_bytes()
}

/// Derives a key that is good for one scope, by keying each step with the tag of the one before.
pub(super) fn narrowed<'a>(
    key: &Hmac<Sha256>,
    scope: impl IntoIterator<Item = &'a str>,
) -> Hmac<Sha256> {
    let mut derived = key.clone();
    for part in scope {
        let mut next = tag(&derived, part.as_bytes());
        derived = keyed(&next);
        next[..].zeroize();
    }
    derived
}
