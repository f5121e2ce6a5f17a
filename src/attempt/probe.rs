//! Finding out whether it was the key for which COS refused a HEAD, whose reply has no body.
//!
//! Trying the fallback would tell too, but would widen the rights of a key that only lacks them.

use hyper::{Method, StatusCode};

use super::Attempts;
use super::sent::Sent;
use crate::api::reply::{Reading, Reason};
use crate::base::clock::local_now;
use crate::reply::PeekedReply;
use crate::upstream::{Upload, shows_other_time};

impl Attempts<'_> {
    /// Whether `reply` may be about the key without saying so, and another key could be had.
    pub(super) fn is_worth_a_probe(&self, reply: &PeekedReply, sent: &Sent) -> bool {
        // A token that has expired is a 400.
        let status = reply.head.status;
        matches!(status, StatusCode::BAD_REQUEST | StatusCode::FORBIDDEN)
            && self.plan.call.call().head.method == Method::HEAD
            && shows_other_time(&reply.head.headers, sent.clock_offset) != Some(true)
            && self.plan.route.credentials.has_other_keys()
    }

    /// What COS answers to a harmless GET with the same key, if that is an error about the key.
    pub(super) async fn probe(&self, sent: &Sent) -> Option<Reading> {
        let call = &self.plan.call;
        let timestamp = local_now() + sent.clock_offset;
        let request = call.key_probe(sent.key.as_ref()?, timestamp)?;
        let sending = self.pool.send(
            &self.snapshot.network.connector,
            &self.plan.endpoint,
            request.map(Upload::held),
            &self.snapshot.keyring.limits,
        );
        let reply = PeekedReply::peek(call.call(), sending.await.ok()?).await;
        let is_about_key = matches!(
            reply.reading.error()?.reason?,
            Reason::KeyRejected | Reason::TokenRejected | Reason::SignatureRejected
        );
        is_about_key.then_some(reply.reading)
    }
}
