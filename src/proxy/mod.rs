//! A request's way through the proxy. Start reading at [`Proxy::forward`].

mod budget;
mod buffer;
mod heal;
mod hint;
mod identify;
mod inbound;
mod ingress;
mod issued;
mod offload;
mod peek;
mod plan;
mod presign;
mod redirect;
mod reply;
mod tried;
mod tries;
mod tunnel;
mod watch;
mod web_page;

use std::sync::Arc;

use arc_swap::ArcSwap;
use hyper::{Request, Response};

use crate::api::{Dialect, Nonces};
use crate::base::error::{Error, Kind};
use crate::base::request_body::RequestBody;
use crate::credential::Network;
use crate::keyring::{Keyring, OtherHosts};
use crate::telemetry::{Decision, Facts, Record, Telemetry};
use crate::upstream::Pool;
use budget::{Budget, Share};
use inbound::Inbound;
pub(crate) use ingress::Ingress;
use issued::IssuedKeys;
use peek::PeekedReply;
pub(crate) use plan::{Plan, rehearse};
use presign::PresignedUrl;
pub(crate) use reply::ReplyBody;
use tries::Tries;
pub(crate) use tunnel::Opened;
pub(crate) use watch::note_message;

/// What all calls share.
pub(crate) struct Proxy {
    pub snapshot: ArcSwap<Snapshot>,
    pub telemetry: Arc<Telemetry>,
    /// What happens to hosts without a route, unless the keyring says.
    other_hosts: OtherHosts,
    nonces: Nonces,
    issued: IssuedKeys,
    budget: Arc<Budget>,
}

/// All that a reload replaces. A call keeps the one that it began with, and looks to a newer one
/// only for a key in place of one that Tencent rejected.
pub(crate) struct Snapshot {
    pub keyring: Keyring,
    pub network: Network,
}

/// What a call that was not refused comes to.
#[expect(clippy::large_enum_variant, reason = "the large one is the usual one")]
enum Answer {
    Reply(PeekedReply),
    Presigned(PresignedUrl),
}

impl Proxy {
    pub fn new(snapshot: Snapshot, telemetry: Telemetry, other_hosts: OtherHosts) -> Self {
        Self {
            snapshot: ArcSwap::from_pointee(snapshot),
            telemetry: Arc::new(telemetry),
            other_hosts,
            nonces: Nonces::default(),
            issued: IssuedKeys::default(),
            budget: Arc::default(),
        }
    }

    /// Answers any request but a CONNECT. `record` is from [`Proxy::begin`].
    pub async fn handle(
        &self,
        request: Request<RequestBody>,
        record: Result<Box<Record>, Error>,
        ingress: &Ingress,
        pool: &Arc<Pool>,
    ) -> Response<ReplyBody> {
        let snapshot = self.snapshot.load_full();
        let keyring = &snapshot.keyring;
        let share = Share::new(&self.budget, keyring.limits.buffered);
        let mut inbound = Inbound::new(request, share);
        let (error, record) = match record {
            Ok(mut record) => {
                let facts = &mut record.facts;
                let error = match self
                    .forward(&snapshot, ingress, pool, &mut inbound, facts)
                    .await
                {
                    Ok(Answer::Reply(reply)) => return reply::pass_on(reply, record),
                    Ok(Answer::Presigned(link)) => return link.into_reply(facts),
                    Err(error) => error,
                };
                identify::for_the_record(keyring, ingress, &inbound.head, facts);
                (error, Some(record))
            }
            Err(error) => (error, None),
        };
        let error = ingress.with_407_for_proxies(error, &inbound.head);
        let dialect = Box::pin(inbound.dialect()).await;
        reply::refuse(error, dialect, record)
    }

    async fn forward(
        &self,
        snapshot: &Snapshot,
        ingress: &Ingress,
        pool: &Arc<Pool>,
        inbound: &mut Inbound,
        facts: &mut Facts,
    ) -> Result<Answer, Error> {
        let keyring = &snapshot.keyring;
        let destination = ingress.destination(&inbound.head, keyring)?;
        let Some(plan) = plan::decide(keyring, ingress, &destination, inbound, facts).await? else {
            let relaying = self.relay(snapshot, ingress, pool, &destination, inbound, facts);
            return Box::pin(relaying).await.map(Answer::Reply);
        };
        let signer = self.issued.signer(&plan.call, &keyring.clients)?;
        facts.decision = Decision::Allowed;
        if let Some(lifetime) = plan.call.call().link_lifetime() {
            let signing = PresignedUrl::sign(&plan, signer, lifetime, &snapshot.network, facts);
            return Box::pin(signing).await.map(Answer::Presigned);
        }
        plan.wait_for_turn().await?;
        let tries = Tries::new(self, snapshot, pool, plan, signer, inbound);
        tries.until_answered(facts).await.map(Answer::Reply)
    }

    /// Refuses something that never became a request.
    pub fn refuse(&self, error: Error) -> Response<ReplyBody> {
        reply::refuse(error, Dialect::UNKNOWN, self.begin().ok())
    }

    /// Opens a call's record, unless the audit log has no room for it.
    pub fn begin(&self) -> Result<Box<Record>, Error> {
        let audit = self.telemetry.audit.as_ref();
        if audit.is_some_and(|audit| !audit.admit()) {
            return Err(Kind::Unavailable.because(
                "the audit log cannot be written, and no call goes unrecorded",
                "free its disk or unblock its reader",
            ));
        }
        Ok(Record::begin(&self.telemetry))
    }
}
