//! A signature that a caller made, and checking it. Client authentication and the sandbox share this.

use std::ops::RangeInclusive;

use hyper::header::{AUTHORIZATION, HOST, HeaderValue};
use hyper::http::request::Parts as Head;
use subtle::ConstantTimeEq;

use crate::base::host::split_port;
use crate::sign::SecretKey;
use crate::wire::{form, headers};

/// How far a timestamp may be from the clock, in either direction.
const WINDOW_SECONDS: i64 = 300;

/// Gives the signatures that a right key would have made for one spelling of the host.
pub(in crate::api) type SignAgain<'a> = Box<dyn Fn(&SecretKey, &str) -> Vec<String> + 'a>;

/// What a caller says of its own signature: whose key made it, and when it holds.
pub(crate) struct CallerSignature<'a> {
    pub secret_id: &'a [u8],
    pub nonce: Option<&'a [u8]>,
    /// Whether it comes with a temporary key's token.
    pub has_token: bool,
    /// Whether it is a presigned URL's, which anyone may have made for the caller.
    pub is_link: bool,
    /// A header that the signature must cover, and does not.
    pub(in crate::api) unsigned_header: Option<&'a str>,
    pub(in crate::api) head: &'a Head,
    pub(in crate::api) signature: &'a [u8],
    /// `None` if the call gives no readable time.
    pub(in crate::api) valid: Option<RangeInclusive<i64>>,
    pub(in crate::api) sign_again: SignAgain<'a>,
}

/// In a head's extensions: its `Authorization` holds the caller's own Tencent key, and goes on.
#[derive(Clone)]
pub(crate) struct BasicKey(pub HeaderValue);

/// Why a [`CallerSignature`] does not hold.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum SignatureError {
    Mismatch,
    OutOfTime,
    /// It is right, but leaves out this header, which anyone may have added.
    Unsigned(String),
}

impl CallerSignature<'_> {
    pub fn verify(&self, key: &SecretKey, now: i64) -> Result<(), SignatureError> {
        let is_claimed = |signature: String| bool::from(signature.as_bytes().ct_eq(self.signature));
        let hosts = self.hosts().into_iter();
        let mut right_signatures = hosts.flat_map(|host| (self.sign_again)(key, host));
        if !right_signatures.any(is_claimed) {
            return Err(SignatureError::Mismatch);
        }
        if let Some(name) = self.unsigned_header {
            return Err(SignatureError::Unsigned(name.to_owned()));
        }
        match &self.valid {
            Some(period) if period.contains(&now) => Ok(()),
            _ => Err(SignatureError::OutOfTime),
        }
    }

    /// SDKs sign the host as they send it, or without its port.
    fn hosts(&self) -> Vec<&str> {
        let sent = sent_host(self.head);
        let mut hosts = vec![sent, split_port(sent).map_or(sent, |(name, _)| name)];
        hosts.dedup();
        hosts
    }
}

/// The host and port that the caller addressed, as it spelled them.
pub(in crate::api) fn sent_host(head: &Head) -> &str {
    let in_url = head.uri.authority().map(|authority| authority.as_str());
    in_url
        .or_else(|| headers::text(&head.headers, HOST))
        .unwrap_or_default()
}

/// The values of `name` in the query, and in an `Authorization` header that is written like one.
pub(in crate::api) fn values_in_head<'a>(head: &'a Head, name: &str) -> Vec<&'a [u8]> {
    let query = head.uri.query().unwrap_or_default().as_bytes();
    let header = head
        .headers
        .get(AUTHORIZATION)
        .map_or(&[][..], HeaderValue::as_bytes);
    let pairs = form::raw_pairs(query).chain(form::raw_pairs(header));
    pairs
        .filter(|pair| pair.0 == name.as_bytes())
        .map(|pair| pair.1)
        .collect()
}

pub(in crate::api) fn number(text: &[u8]) -> Option<i64> {
    str::from_utf8(text).ok()?.parse().ok()
}

pub(in crate::api) fn window(timestamp: i64) -> RangeInclusive<i64> {
    timestamp.saturating_sub(WINDOW_SECONDS)..=timestamp.saturating_add(WINDOW_SECONDS)
}
