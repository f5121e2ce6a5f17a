//! A call that has been read, in any of the wire formats.
//!
//! A [`Call`] names its actions in one way only, and what is signed for it names those and no
//! others. Policy rests on this, so every spelling that a server might read differently is refused.

use std::sync::Arc;

use bytes::Bytes;
use hyper::http::request::Parts as Head;
use hyper::{Method, StatusCode};

use super::allowances::allowance;
use super::body_filter::BodyFilter;
use super::caller_signature::CallerSignature;
use super::host::Api;
use super::lifetime::Lifetime;
use super::target::{Signed, Stamp, Target};
use crate::base::error::Error;
use crate::key::Key;
use crate::policy::{Arguments, Operation};
use crate::wire::form::Pair;

/// What a caller asks of Tencent. It cannot be signed until policy has permitted it.
pub(crate) struct Call {
    pub api: Api,
    pub head: Arc<Head>,
    pub handling: Handling,
    pub(in crate::api) format: Box<dyn Format>,
}

/// One way of writing and signing calls. An API may have several, and two may share one.
pub(in crate::api) trait Format: Send + Sync {
    fn handling(&self) -> Handling;

    /// The parameters in the query or form, less the caller's credentials.
    fn parameters(&self) -> Vec<Pair<'_>>;

    /// The signature that the caller made itself, if any.
    fn caller_signature(&self) -> Option<CallerSignature<'_>>;

    /// What the call does if it is sent to `target`.
    fn operation(&self, target: &Target) -> Operation;

    /// Whether its body, which would otherwise stream, says what it acts on.
    fn names_keys_in_body(&self, _: &Target) -> bool {
        false
    }

    /// What the call names, in `limit` values at most. `body` is as much as the proxy holds.
    fn read_arguments(&self, _: &Target, _body: Bytes, _limit: usize) -> Arguments {
        Arguments::untold("it does not read the parameters of this API")
    }

    /// Refuses a call that cannot be sent to `target`, or would reach beyond its base path.
    fn check_target(&self, target: &Target) -> Result<(), Error>;

    /// What a body that streams must pass through, if it does not go on as it is.
    fn body_filter(&self) -> Option<Box<dyn BodyFilter>> {
        None
    }

    /// Writes the call for `target`, with our credential in place of the caller's.
    fn sign(&self, target: &Target, key: &Key, stamp: Stamp) -> Result<Signed, Error>;
}

/// What the proxy must know to carry a call.
pub(crate) struct Handling {
    /// The name of its signature scheme.
    pub scheme: &'static str,
    /// What to tell a client whose signature is of a kind that we do not read.
    pub how_to_sign: &'static str,
    /// Whether the call goes on with no credential of ours.
    pub is_keyless: bool,
    /// Whether the whole call is a list of parameters, with the signature and a nonce among them.
    pub is_all_parameters: bool,
    /// Whether it is a handshake, after which its connection carries a WebSocket.
    pub opens_websocket: bool,
    /// Set if the call is not to be sent, but made into a presigned URL that lasts this long.
    pub presign: Option<Lifetime>,
    /// The memory that reading and signing take beyond the body. The time to sign grows with it.
    pub footprint: usize,
    /// The most bytes of query or body that Tencent takes in a call like this.
    pub(in crate::api) size_limit: Option<usize>,
    /// Whether a reply with this status is one of Tencent's messages, and not someone's object.
    pub expects_message: fn(StatusCode) -> bool,
}

impl Handling {
    /// A call of any size that we sign and send, and whose every reply is a message.
    pub(in crate::api) fn new(scheme: &'static str, footprint: usize) -> Self {
        Self {
            scheme,
            how_to_sign: "check the route's API",
            is_keyless: false,
            is_all_parameters: false,
            opens_websocket: false,
            presign: None,
            footprint,
            size_limit: None,
            expects_message: |_| true,
        }
    }
}

impl Call {
    pub fn parameters(&self) -> Vec<Pair<'_>> {
        self.format.parameters()
    }

    pub fn caller_signature(&self) -> Option<CallerSignature<'_>> {
        self.format.caller_signature()
    }

    pub fn body_filter(&self) -> Option<Box<dyn BodyFilter>> {
        self.format.body_filter()
    }

    /// The most bytes of query or body that `service` takes in this call.
    pub fn size_limit(&self, service: &str) -> Option<usize> {
        let usual = self.handling.size_limit?;
        // Only a body that is signed by its hash may be larger for some services.
        let is_hashed = self.head.method == Method::POST && !self.handling.is_all_parameters;
        let allowance = allowance(service).filter(|_| is_hashed);
        Some(allowance.map_or(usual, |allowance| allowance.body))
    }
}
