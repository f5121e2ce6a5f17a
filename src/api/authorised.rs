//! The one way from a call to its signature, which leads through policy.
//!
//! Nothing outside `api` can reach a format's signer but [`Authorised::sign`], and only
//! [`RoutedCall::authorise`] makes an [`Authorised`].

use std::ops::Deref;
use std::sync::Arc;

use bytes::Bytes;
use hyper::Request;

use super::common::call::Call;
use super::common::caller_signature::sent_host;
use super::common::target::{self, Signed, Stamp, Target};
use super::{Api, cos};
use crate::base::error::{Error, bad_request};
use crate::base::host::Host;
use crate::key::Key;
use crate::policy::dnspod::Found;
use crate::policy::{Operation, Permit, Policy};
use crate::wire::headers::{self, PRESIGN};
use crate::wire::path::decoded_path;
use crate::wire::upgrade;

/// A call, where it would go, and what it would do there.
pub(crate) struct RoutedCall {
    call: Arc<Call>,
    target: Target,
    operation: Arc<Operation>,
}

/// A call that policy permits. Only this can be signed.
pub(crate) struct Authorised(RoutedCall, Permit);

impl RoutedCall {
    pub fn new(call: Arc<Call>, target: Target) -> Self {
        let operation = Operation {
            is_keyless: call.handling.is_keyless,
            ..call.format.operation(&target)
        };
        Self {
            call,
            target,
            operation: Arc::new(operation),
        }
    }

    pub fn call(&self) -> &Call {
        &self.call
    }

    pub fn operation(&self) -> &Arc<Operation> {
        &self.operation
    }

    pub fn names_keys_in_body(&self) -> bool {
        self.call.format.names_keys_in_body(&self.target)
    }

    /// Adds what the call names to its operation, and returns the memory that this takes.
    pub fn read_arguments(&mut self, body: Bytes, limit: usize) -> usize {
        let arguments = self.call.format.read_arguments(&self.target, body, limit);
        let memory = arguments.memory();
        // A call's record keeps the operation as it was, with no parameter in it.
        Arc::make_mut(&mut self.operation).set_arguments(arguments);
        memory
    }

    /// Adds what Tencent says that the call's ids are.
    pub fn settle(&mut self, found: Result<Found, String>) {
        if let Some(arguments) = &mut Arc::make_mut(&mut self.operation).arguments {
            arguments.settle(found);
        }
    }

    pub fn authorise(self, policy: &Policy) -> Result<Authorised, Error> {
        // A call that cannot be presigned must not be run in place of that.
        if self.call.head.headers.contains_key(PRESIGN) && self.call.handling.presign.is_none() {
            return Err(not_presignable());
        }
        let permit = policy.judge(&self.operation)?;
        self.call.format.check_target(&self.target)?;
        Ok(Authorised(self, permit))
    }
}

impl Authorised {
    /// If so, it may be sent only once `Proxy::approval` has returned.
    pub fn needs_approval(&self) -> bool {
        self.1.needs_approval()
    }

    /// Writes the call for its target, with `key` in place of the caller's credential.
    pub fn sign(&self, key: &Key, stamp: Stamp) -> Result<Signed, Error> {
        self.call.format.sign(&self.target, key, stamp)
    }

    /// Writes the call for its target as the caller sent it, under the caller's own signature.
    pub fn as_sent(&self, body: Bytes) -> Result<Signed, Error> {
        let head = &self.call.head;
        let host = if self.is_addressed_to_target() {
            sent_host(head)
        } else {
            &self.target.authority
        };
        let mut headers = headers::as_sent(&head.headers, host)?;
        if self.call.handling.opens_websocket {
            upgrade::offer(&mut headers, upgrade::WEBSOCKET);
        }
        let uri = self.target.path_with(head.uri.query().unwrap_or_default());
        target::request(&head.method, uri, headers, body).map(Signed::without_signature)
    }

    /// A harmless GET to the same host, whose error says what a HEAD's could not. Only COS has one.
    pub fn key_probe(&self, key: &Key, timestamp: i64) -> Option<(Request<Bytes>, Operation)> {
        (self.call.api == Api::Cos).then(|| cos::key_probe(&self.target, key, timestamp))?
    }

    /// Whether the host and path that the caller used, and so signed, are those that the call goes to.
    pub fn is_addressed_to_target(&self) -> bool {
        let head = &self.call.head;
        let is_same_host =
            Host::parse(sent_host(head)).is_some_and(|host| host.name() == self.target.host.name());
        is_same_host && decoded_path(head.uri.path()) == decoded_path(&self.target.path)
    }
}

impl Deref for Authorised {
    type Target = RoutedCall;

    fn deref(&self) -> &RoutedCall {
        &self.0
    }
}

/// The refusal to make a link for a call to another API.
pub(crate) fn not_presignable() -> Error {
    bad_request(
        "only a COS call can be presigned",
        "name an object in a bucket, or send the call itself",
    )
}
