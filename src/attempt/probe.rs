//! Finding out whether it was the key for which COS refused a HEAD, whose reply has no body.
//!
//! Trying the fallback would tell too, but would widen the rights of a key that only lacks them.

use std::sync::Arc;

use http_body_util::{BodyExt, Limited};
use hyper::{Method, StatusCode};

use super::Attempts;
use super::sent::Sent;
use crate::api::reply::{Reading, Reason};
use crate::base::clock::local_now;
use crate::base::limits::KIB;
use crate::reply::{PeekedReply, failed, pass_on};
use crate::telemetry::{Decision, Facts, Outcome};
use crate::upstream::{Upload, shows_other_time};

const MAX_REPLY: usize = 64 * KIB;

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
    /// The GET has an audit line of its own, with the client and the route of the HEAD's.
    pub(super) async fn probe(&self, sent: &Sent, of_head: &Facts) -> Option<Reading> {
        let timestamp = local_now() + sent.clock_offset;
        let (request, operation) = self.plan.call.key_probe(sent.key.as_ref()?, timestamp)?;
        self.plan.wait_for_turn_of(&operation).await.ok()?;

        let mut record = self.shared.telemetry.begin().ok()?;
        record.facts = Facts {
            is_ours: true,
            client: of_head.client.clone(),
            route: of_head.route.clone(),
            credential: of_head.credential.clone(),
            target: of_head.target.clone(),
            api: of_head.api,
            operation: Some(Arc::new(operation)),
            decision: Decision::Allowed,
            tries: 1,
            ..Facts::default()
        };
        let sending = self.pool.send(
            &self.snapshot.network.connector,
            &self.plan.endpoint,
            request.map(Upload::held),
            &self.snapshot.keyring.limits,
        );
        let reply = match sending.await {
            Ok(reply) => PeekedReply::peek(self.plan.call.call(), reply).await,
            Err(failure) => {
                record.facts.outcome = Outcome::Failed(failed(&failure, true).kind);
                return None;
            }
        };
        let reading = reply.reading.clone();
        // The record is complete only when the body has been read.
        let body = pass_on(reply, record).into_body();
        let _ = Limited::new(body, MAX_REPLY).collect().await;
        let is_about_key = matches!(
            reading.error()?.reason?,
            Reason::KeyRejected | Reason::TokenRejected | Reason::SignatureRejected
        );
        is_about_key.then_some(reading)
    }
}
