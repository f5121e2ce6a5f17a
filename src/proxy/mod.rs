//! A request's way through the proxy. Start reading at [`Proxy::forward`].

mod budget;
mod entry;
mod hint;
mod identify;
mod inbound;
mod offload;
mod peek;
mod plan;
mod redirect;
mod reply;
mod tries;
mod tunnel;

use std::sync::Arc;

use arc_swap::ArcSwap;
use bytes::Bytes;
use hyper::body::Incoming;
use hyper::http::request::Parts as Head;
use hyper::{Method, Request, Response};

use crate::api::refusal::Dialect;
use crate::api::{Api, Call, Nonces};
use crate::base::error::{Error, Kind};
use crate::credential::Network;
use crate::keyring::{Keyring, OtherHosts};
use crate::telemetry::{Decision, Facts, Record, Telemetry};
use crate::upstream::Pool;
use budget::{Budget, Share};
pub(crate) use entry::Entry;
use inbound::Inbound;
use peek::Answer;
pub(crate) use plan::Plan;
pub(crate) use reply::Reply;
use tries::Tries;
pub(crate) use tunnel::Opened;

pub(crate) struct Proxy {
    pub snapshot: ArcSwap<Snapshot>,
    pub telemetry: Arc<Telemetry>,
    /// What happens to hosts without a route, unless the keyring says.
    other_hosts: OtherHosts,
    nonces: Nonces,
    budget: Arc<Budget>,
}

/// All that a reload replaces. A call keeps the one that it began with, and looks to a newer one only for a
/// key in place of one that Tencent rejected.
pub(crate) struct Snapshot {
    pub keyring: Keyring,
    pub network: Network,
}

impl Proxy {
    pub fn new(snapshot: Snapshot, telemetry: Telemetry, other_hosts: OtherHosts) -> Self {
        let (snapshot, telemetry) = (ArcSwap::from_pointee(snapshot), Arc::new(telemetry));
        Self {
            snapshot,
            telemetry,
            other_hosts,
            nonces: Nonces::default(),
            budget: Arc::default(),
        }
    }

    /// Answers any request but a CONNECT. `record` is from [`Proxy::begin`].
    pub async fn handle(
        &self,
        request: Request<Incoming>,
        record: Result<Box<Record>, Error>,
        entry: &Arc<Entry>,
        pool: &Arc<Pool>,
    ) -> Response<Reply> {
        let snapshot = self.snapshot.load_full();
        let mut inbound = Inbound::new(
            request,
            Share::new(&self.budget, snapshot.keyring.limits.buffered),
        );
        let (error, record) = match record {
            Ok(mut record) => match self
                .forward(&snapshot, entry, pool, &mut inbound, &mut record.facts)
                .await
            {
                Ok(answer) => return reply::pass_on(answer, record),
                Err(error) => {
                    identify::for_the_record(
                        &snapshot.keyring,
                        entry,
                        &inbound.head,
                        &mut record.facts,
                    );
                    (error, Some(record))
                }
            },
            Err(error) => (error, None),
        };
        reply::refuse(
            entry.with_407_for_proxies(error, &inbound.head),
            Box::pin(inbound.dialect()).await,
            record,
        )
    }

    async fn forward(
        &self,
        snapshot: &Arc<Snapshot>,
        entry: &Arc<Entry>,
        pool: &Arc<Pool>,
        inbound: &mut Inbound,
        facts: &mut Facts,
    ) -> Result<Answer, Error> {
        let keyring = &snapshot.keyring;
        let destination = entry.destination(&inbound.head, keyring)?;
        let mut routes = keyring.routes.matching(&destination);
        let Some(first) = routes.next() else {
            return Box::pin(self.relay(snapshot, entry, pool, &destination, inbound, facts)).await;
        };
        facts.route = Some(first.route.name.clone());
        let call = inbound.read(first.api, &keyring.limits, facts).await?;
        let caller = identify::caller(snapshot, entry, &call, inbound.size()).await;
        let plan = Plan::new(first, routes, call, &caller);
        plan.describe(&caller, facts);
        plan.authorise(caller?.as_deref())?;
        facts.decision = Decision::Allowed;
        plan.wait_for_turn().await?;
        Tries::new(self, snapshot, pool, plan, inbound)
            .until_answered(facts)
            .await
    }

    /// Refuses something that never became a request.
    pub fn refuse(&self, error: Error) -> Response<Reply> {
        reply::refuse(error, Dialect::UNKNOWN, self.begin().ok())
    }

    /// Opens a call's record, unless the audit log has no room for it.
    pub fn begin(&self) -> Result<Box<Record>, Error> {
        if self
            .telemetry
            .audit
            .as_ref()
            .is_some_and(|audit| !audit.admit())
        {
            return Err(Kind::Unavailable.because(
                "the audit log cannot be written, and no call goes unrecorded",
                "free its disk or unblock its reader",
            ));
        }
        Ok(Record::begin(&self.telemetry))
    }
}

/// What [`Proxy::forward`] decides before it signs, for `explain`.
pub(crate) fn rehearse(
    keyring: &Keyring,
    entry: &Entry,
    mut head: Head,
    body: Bytes,
) -> Result<Arc<Plan>, Error> {
    if head.method == Method::CONNECT {
        return Err(Kind::BadRequest.because(
            "a CONNECT is not signed",
            "explain the call inside the tunnel",
        ));
    }
    let destination = entry.destination(&head, keyring)?;
    let mut routes = keyring.routes.matching(&destination);
    let first = routes.next().ok_or_else(|| plan::no_route(&destination))?;
    inbound::screen(&mut head)?;
    if first.api != Api::Cos {
        inbound::check_size(body.len(), &keyring.limits)?;
    }
    let call = Arc::new(Call::read(
        first.api,
        Arc::new(head),
        body,
        keyring.limits.parameters,
    )?);
    let caller = identify::by_any_means(keyring, entry, &call);
    let plan = Plan::new(first, routes, call, &caller);
    plan.authorise(caller?.as_deref())?;
    Ok(plan)
}
