//! A call that has been read, in any of the wire formats.
//!
//! A [`Call`] names its actions in one way only, and what is signed for it names those and no
//! others. Policy rests on this, so every spelling that a server might read differently is refused.

use std::sync::Arc;

use hyper::http::request::Parts as Head;
use hyper::{Method, StatusCode};

use super::caller_signature::CallerSignature;
use super::{Api, BodyFilter, Lifetime, Signed, Stamp, Target};
use crate::base::error::Error;
use crate::key::Key;
use crate::policy::Actions;
use crate::wire::form::Pair;

/// What a caller asks of Tencent. It cannot be signed until it is [`Authorised`](super::Authorised).
pub(crate) struct Call {
    api: Api,
    head: Arc<Head>,
    pub(super) format: Box<dyn Format>,
}

/// One way of writing and signing calls. An API may have several, and two may share one.
pub(super) trait Format: Send + Sync {
    /// The name of its signature scheme.
    fn scheme(&self) -> &'static str;

    /// Whether the call goes on with no credential of ours.
    fn is_keyless(&self) -> bool;

    /// Whether the whole call is a list of parameters, with the signature and a nonce among them.
    fn is_all_parameters(&self) -> bool;

    /// The parameters in the query or form, less the caller's credentials.
    fn parameters(&self) -> Vec<Pair<'_>>;

    /// The signature that the caller made itself, if any.
    fn caller_signature(&self) -> Option<CallerSignature<'_>>;

    /// What to tell a client whose signature is of another kind than [`Format::caller_signature`] reads.
    fn how_to_sign(&self) -> &'static str {
        "check the route's API"
    }

    /// What the call does if it is sent to `target`.
    fn actions(&self, target: &Target) -> Actions;

    fn region<'a>(&'a self, target: &'a Target) -> Option<&'a str>;

    /// Refuses a call that cannot be sent to `target`, or would reach beyond its base path.
    fn check_target(&self, target: &Target) -> Result<(), Error>;

    /// The memory that reading and signing take beyond the body. The time to sign grows with it.
    fn footprint(&self) -> usize;

    /// The most bytes of query or body that Tencent takes in a call like this.
    fn size_limit(&self) -> Option<usize>;

    /// Whether a reply with this status is one of Tencent's messages, and not someone's object.
    fn expects_message(&self, status: StatusCode) -> bool;

    /// What a body that streams must pass through, if it does not go on as it is.
    fn body_filter(&self) -> Option<Box<dyn BodyFilter>> {
        None
    }

    /// How long its link lasts, if the call is to be made into one and not sent.
    fn link_lifetime(&self) -> Option<Lifetime> {
        None
    }

    /// Whether the call is a handshake, after which its connection carries a WebSocket.
    fn opens_websocket(&self) -> bool {
        false
    }

    /// Writes the call for `target`, with our credential in place of the caller's.
    fn sign(&self, target: &Target, key: &Key, stamp: Stamp) -> Result<Signed, Error>;
}

/// What the proxy may ask of a call. [`Format`] describes each answer.
impl Call {
    pub(super) fn new(api: Api, head: Arc<Head>, format: impl Format + 'static) -> Self {
        Self {
            api,
            head,
            format: Box::new(format),
        }
    }

    pub fn api(&self) -> Api {
        self.api
    }

    pub fn head(&self) -> &Head {
        &self.head
    }

    pub fn scheme(&self) -> &'static str {
        self.format.scheme()
    }

    pub fn is_keyless(&self) -> bool {
        self.format.is_keyless()
    }

    pub fn is_all_parameters(&self) -> bool {
        self.format.is_all_parameters()
    }

    pub fn parameters(&self) -> Vec<Pair<'_>> {
        self.format.parameters()
    }

    pub fn caller_signature(&self) -> Option<CallerSignature<'_>> {
        self.format.caller_signature()
    }

    pub fn how_to_sign(&self) -> &'static str {
        self.format.how_to_sign()
    }

    pub fn streams_body(&self) -> bool {
        self.api.streams_body(&self.head)
    }

    pub fn body_filter(&self) -> Option<Box<dyn BodyFilter>> {
        self.format.body_filter()
    }

    pub fn link_lifetime(&self) -> Option<Lifetime> {
        self.format.link_lifetime()
    }

    pub fn opens_websocket(&self) -> bool {
        self.format.opens_websocket()
    }

    pub fn footprint(&self) -> usize {
        self.format.footprint()
    }

    pub fn size_limit(&self, service: &str) -> Option<usize> {
        let usual = self.format.size_limit()?;
        // Only a body that is signed by its hash may be larger for some services.
        let is_hashed = self.head.method == Method::POST && !self.is_all_parameters();
        let allowance = super::allowance(service).filter(|_| is_hashed);
        Some(allowance.map_or(usual, |allowance| allowance.body))
    }

    pub fn expects_message(&self, status: StatusCode) -> bool {
        self.format.expects_message(status)
    }
}
