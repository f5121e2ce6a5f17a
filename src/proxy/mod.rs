//! A request's way through the proxy. Start reading at [`Proxy::forward`].

mod ask;
mod conditions;
mod look_up;
mod plan;
mod presign;

use std::sync::Arc;

use arc_swap::ArcSwap;
use hyper::http::request::Parts as Head;
use hyper::{Request, Response};

use crate::api::Dialect;
use crate::approval::Approvals;
use crate::attempt::{Attempts, Shared};
use crate::base::error::Error;
use crate::base::request_body::RequestBody;
use crate::caller::identify;
use crate::keyring::Snapshot;
use crate::memory::budget::{Budget, Share};
use crate::reply::{self, Opened, PeekedReply, ReplyBody};
use crate::request::{Inbound, Ingress};
use crate::route::Plan;
use crate::telemetry::{Decision, Facts, Record, Telemetry};
use crate::tunnel::Tunnels;
use crate::upstream::Pool;
use look_up::{KnownDomains, LookUp};
pub(crate) use plan::rehearse;
use presign::PresignedUrl;

/// The running proxy.
pub(crate) struct Proxy {
    pub shared: Shared,
    pub tunnels: Tunnels,
    pub approvals: Approvals,
    budget: Arc<Budget>,
    known_domains: KnownDomains,
}

/// What a call that was not refused comes to.
#[expect(clippy::large_enum_variant, reason = "the large one is the usual one")]
enum Answer {
    Reply(PeekedReply),
    Presigned(PresignedUrl),
}

impl Proxy {
    pub fn new(snapshot: Snapshot, telemetry: Telemetry, tunnels: Tunnels) -> Self {
        Self {
            shared: Shared {
                snapshot: ArcSwap::from_pointee(snapshot),
                telemetry: Arc::new(telemetry),
                caller_ids: <_>::default(),
                nonces: <_>::default(),
            },
            tunnels,
            approvals: Approvals::default(),
            budget: Arc::default(),
            known_domains: KnownDomains::default(),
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
        let snapshot = self.shared.snapshot.load_full();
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
        let look_up = LookUp {
            proxy: self,
            snapshot,
            pool,
        };
        let deciding = plan::decide(
            keyring,
            ingress,
            &destination,
            Some(&look_up),
            inbound,
            facts,
        );
        let Some(plan) = deciding.await? else {
            let relaying =
                self.tunnels
                    .relay(snapshot, ingress, pool, &destination, inbound, facts);
            return Box::pin(relaying).await.map(Answer::Reply);
        };
        if plan.call.needs_approval() {
            let asking = self.send_once_approved(snapshot, ingress, pool, plan, inbound, facts);
            return Box::pin(asking).await;
        }
        self.send(snapshot, pool, plan, inbound, facts).await
    }

    async fn send(
        &self,
        snapshot: &Snapshot,
        pool: &Arc<Pool>,
        plan: Arc<Plan>,
        inbound: &mut Inbound,
        facts: &mut Facts,
    ) -> Result<Answer, Error> {
        let signer = self.shared.caller_ids.signer(&plan, snapshot).await?;
        facts.decision = Decision::Allowed;
        if let Some(lifetime) = plan.call.call().handling.presign {
            let signing = PresignedUrl::sign(&plan, signer, lifetime, &snapshot.network, facts);
            return Box::pin(signing).await.map(Answer::Presigned);
        }
        plan.wait_for_turn().await?;
        let attempts = Attempts::new(&self.shared, snapshot, pool, plan, signer, inbound);
        attempts.until_answered(facts).await.map(Answer::Reply)
    }

    /// Answers a CONNECT.
    pub async fn connect(
        &self,
        head: &Head,
        ingress: &Ingress,
    ) -> Result<Opened, Response<ReplyBody>> {
        let Shared {
            snapshot,
            telemetry,
            ..
        } = &self.shared;
        let snapshot = snapshot.load_full();
        self.tunnels
            .connect(&snapshot, telemetry, head, ingress)
            .await
    }

    /// Refuses something that never became a request.
    pub fn refuse(&self, error: Error) -> Response<ReplyBody> {
        reply::refuse(error, Dialect::UNKNOWN, self.begin().ok())
    }

    /// Opens a call's record, unless the audit log has no room for it.
    pub fn begin(&self) -> Result<Box<Record>, Error> {
        self.shared.telemetry.begin()
    }
}
