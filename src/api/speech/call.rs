//! A call to speech: a WebSocket's handshake, or a POST of audio. Only its query is signed.

use std::ops::RangeInclusive;
use std::sync::Arc;

use bytes::Bytes;
use hyper::header::{AUTHORIZATION, HeaderValue};
use hyper::http::request::Parts as Head;
use hyper::{HeaderMap, Method, StatusCode};

use super::endpoints::{Endpoint, Names};
use crate::api::common::call::{Format, Handling};
use crate::api::common::caller_signature::{self, CallerSignature};
use crate::api::common::target::{self, Signed, Stamp, Target};
use crate::base::error::{Error, bad_request};
use crate::base::text::is_among;
use crate::key::Key;
use crate::policy::{Nature, Operation};
use crate::sign::encoded;
use crate::sign::speech::StringToSign;
use crate::wire::form::{self, Pair, Parameters};
use crate::wire::{headers, upgrade};

const DAY: i64 = 24 * 3600;
/// As in Tencent's SDK. It bounds the handshake, and not the stream.
const VALID_SECONDS: i64 = DAY;
const MAX_VALID_SECONDS: i64 = 90 * DAY;

const TOKEN: &str = "token";
const TOKEN_HEADER: &str = "x-tc-token";
const CREDENTIALS: [&str; 6] = [
    "secretid",
    "timestamp",
    "expired",
    "nonce",
    "signature",
    TOKEN,
];

/// A call to speech, of which only the head is read.
pub(super) struct SpeechCall {
    head: Arc<Head>,
    /// All that the caller sent, its credentials too.
    parameters: Parameters,
}

fn is_credential(name: &[u8]) -> bool {
    is_among(name, &CREDENTIALS)
}

impl SpeechCall {
    pub fn read(head: Arc<Head>, max_parameters: usize) -> Result<Self, Error> {
        headers::refuse_ambiguity(&head.headers)?;
        let query = head.uri.query().unwrap_or_default();
        let mut parameters = Parameters::from_form(query.as_bytes(), max_parameters)?;
        parameters.sort_unique(form::order_ignoring_case)?;
        Ok(Self { head, parameters })
    }

    fn opens_websocket(&self) -> bool {
        self.head.method == Method::GET && upgrade::asks_for_websocket(&self.head)
    }

    /// When the caller's own signature holds.
    fn period(&self, names: &Names) -> Option<RangeInclusive<i64>> {
        let number = |name: &str| caller_signature::number(self.parameters.get(name)?);
        let timestamp = number(names.timestamp)?;
        let window = caller_signature::window(timestamp);
        let Some(expired) = names.expired.and_then(number) else {
            return Some(window);
        };
        Some(*window.start()..=expired.min(timestamp.saturating_add(MAX_VALID_SECONDS)))
    }

    fn outgoing_headers(
        &self,
        endpoint: &Endpoint,
        target: &Target,
        key: &Key,
    ) -> Result<HeaderMap, Error> {
        let mut headers = headers::forwarded(&self.head.headers, &target.authority, |_| true)?;
        if !endpoint.is_websocket {
            headers::keep_framing(&self.head.headers, &mut headers);
        } else if self.opens_websocket() {
            upgrade::offer(&mut headers, upgrade::WEBSOCKET);
        }
        // Tencent's SDKs disagree on where the token goes, so it goes in both places.
        if let Some(token) = key.token() {
            headers.insert(TOKEN_HEADER, headers::value(token)?);
        }
        Ok(headers)
    }
}

impl Format for SpeechCall {
    fn handling(&self) -> Handling {
        Handling {
            opens_websocket: self.opens_websocket(),
            expects_message: |status| status != StatusCode::SWITCHING_PROTOCOLS,
            ..Handling::new("speech", 4 * self.parameters.memory())
        }
    }

    fn parameters(&self) -> Vec<Pair<'_>> {
        let all = self.parameters.iter();
        all.filter(|(name, _)| !is_credential(name)).collect()
    }

    fn caller_signature(&self) -> Option<CallerSignature<'_>> {
        let path = self.head.uri.path();
        let endpoint = Endpoint::ending(path)?;
        let names = endpoint.names;
        let signature = if endpoint.is_websocket {
            self.parameters.get(names.signature)
        } else {
            let header = self.head.headers.get(AUTHORIZATION);
            header.map(HeaderValue::as_bytes)
        };
        Some(CallerSignature {
            secret_id: self.parameters.get(names.secret_id)?,
            nonce: None,
            has_token: self.parameters.get(TOKEN).is_some()
                || self.head.headers.contains_key(TOKEN_HEADER),
            is_link: false,
            unsigned_header: None,
            head: &self.head,
            signature: signature.unwrap_or_default(),
            valid: self.period(names),
            sign_again: Box::new(move |key, host| {
                let all = self.parameters.iter();
                let signed = all.filter(|(name, _)| *name != names.signature.as_bytes());
                vec![StringToSign::new(endpoint.prefix, host, path, signed).sign(key)]
            }),
        })
    }

    /// Every call is billed work, so none counts as a read.
    fn operation(&self, target: &Target) -> Operation {
        let name = match Endpoint::ending(&target.path) {
            Some(endpoint) if !endpoint.is_websocket => "Flash",
            _ => "Stream",
        };
        target.host.operation(name, Nature::default())
    }

    fn check_target(&self, target: &Target) -> Result<(), Error> {
        let method = Endpoint::at(&target.host.host, &target.path)?.method();
        if self.head.method != method {
            let cause = format!("{} takes only {method}", target.path);
            return Err(bad_request(cause, "send that"));
        }
        if method == Method::GET && headers::announces_body(&self.head.headers) {
            return Err(bad_request(
                "a WebSocket's handshake cannot have a body",
                "send the audio in frames",
            ));
        }
        Ok(())
    }

    fn sign(&self, target: &Target, key: &Key, stamp: Stamp) -> Result<Signed, Error> {
        let endpoint = Endpoint::at(&target.host.host, &target.path)?;
        let ours = credentials(endpoint.names, key, stamp);
        let mut pairs = self.parameters();
        let in_bytes = ours
            .iter()
            .map(|(name, value)| (name.as_bytes(), value.as_bytes()));
        pairs.extend(in_bytes);
        pairs.sort_unstable();
        let signed = pairs.iter().copied();
        let text = StringToSign::new(endpoint.prefix, &target.authority, &target.path, signed);
        let signature = text.sign(&key.secret);

        let mut headers = self.outgoing_headers(endpoint, target, key)?;
        if endpoint.is_websocket {
            pairs.push((endpoint.names.signature.as_bytes(), signature.as_bytes()));
        } else {
            headers.insert(AUTHORIZATION, headers::value(&signature)?);
        }
        let uri = target.path_with(&query(&pairs));
        Ok(Signed {
            request: target::request(&self.head.method, uri, headers, Bytes::new())?,
            canonical_request: None,
            string_to_sign: text.as_bytes().into(),
            signature,
        })
    }
}

/// The parameters that are ours to set, before the signature.
fn credentials(names: &Names, key: &Key, stamp: Stamp) -> Vec<(&'static str, String)> {
    let expired = stamp.timestamp.saturating_add(VALID_SECONDS);
    let mut pairs = vec![
        (names.secret_id, key.id.clone()),
        (names.timestamp, stamp.timestamp.to_string()),
    ];
    pairs.extend(names.expired.map(|name| (name, expired.to_string())));
    pairs.extend(names.nonce.map(|name| (name, stamp.nonce.to_string())));
    pairs.extend(key.token().map(|token| (TOKEN, token.to_owned())));
    pairs
}

fn query(pairs: &[Pair<'_>]) -> String {
    let spell = |(name, value): &Pair<'_>| format!("{}={}", encoded(name), encoded(value));
    pairs.iter().map(spell).collect::<Vec<_>>().join("&")
}
