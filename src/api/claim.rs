//! A signature that a caller made, and checking it. Client authentication and the sandbox share this.

use std::ops::RangeInclusive;

use hyper::header::HOST;
use hyper::http::request::Parts as Head;
use subtle::ConstantTimeEq;

use super::headers;
use crate::base::host::split_port;
use crate::sign::SecretKey;

/// How far a timestamp may be from the clock, in either direction.
const WINDOW_SECONDS: i64 = 300;

/// Gives the signatures that a right key would have made for one spelling of the host.
pub(super) type Resign<'a> = Box<dyn Fn(&SecretKey, &str) -> Vec<String> + 'a>;

pub(crate) struct Claim<'a> {
    pub secret_id: &'a [u8],
    pub nonce: Option<&'a [u8]>,
    pub(super) head: &'a Head,
    pub(super) signature: &'a [u8],
    /// `None` if the call gives no readable time.
    pub(super) valid: Option<RangeInclusive<i64>>,
    pub(super) resign: Resign<'a>,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum SignatureError {
    Signature,
    Time,
}

impl Claim<'_> {
    pub fn verify(&self, key: &SecretKey, now: i64) -> Result<(), SignatureError> {
        let is_right = |signature: String| bool::from(signature.as_bytes().ct_eq(self.signature));
        if !self
            .hosts()
            .into_iter()
            .flat_map(|host| (self.resign)(key, host))
            .any(is_right)
        {
            return Err(SignatureError::Signature);
        }
        self.valid
            .as_ref()
            .filter(|valid| valid.contains(&now))
            .map(drop)
            .ok_or(SignatureError::Time)
    }

    /// SDKs sign the host as they send it, or without its port.
    fn hosts(&self) -> Vec<&str> {
        let sent = self
            .head
            .uri
            .authority()
            .map(|authority| authority.as_str());
        let sent = sent
            .or_else(|| headers::text(&self.head.headers, HOST))
            .unwrap_or_default();
        let mut hosts = vec![sent, split_port(sent).map_or(sent, |(name, _)| name)];
        hosts.dedup();
        hosts
    }
}

pub(super) fn number(text: &[u8]) -> Option<i64> {
    str::from_utf8(text).ok()?.parse().ok()
}

pub(super) fn window(timestamp: i64) -> RangeInclusive<i64> {
    timestamp.saturating_sub(WINDOW_SECONDS)..=timestamp.saturating_add(WINDOW_SECONDS)
}
