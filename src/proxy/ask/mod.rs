//! The detour of a call that needs a yes, between its verdict and its signature.

mod question;
mod wording;

use std::sync::Arc;

use super::look_up::LookUp;
use super::{Answer, Proxy, plan};
use crate::api::reply;
use crate::approval::{Scope, Wait};
use crate::base::error::{Error, Kind};
use crate::base::limits::{KIB, Limits};
use crate::caller::signer::Signer;
use crate::keyring::{Keyring, Snapshot};
use crate::memory::offload;
use crate::policy::dnspod;
use crate::reply::PeekedReply;
use crate::request::{Inbound, Ingress};
use crate::route::Plan;
use crate::telemetry::{Approval, Facts};
use crate::upstream::Pool;
use crate::wire::xml;
use question::Subject;
use wording::Wording;

/// What a waiting call's connection takes, with a body that is too small to be counted otherwise.
const CONNECTION: usize = 32 * KIB;
/// The reply that starts a multipart upload is far shorter.
const MAX_UPLOAD_REPLY: usize = 16 * KIB;

impl Proxy {
    pub(super) async fn send_once_approved(
        &self,
        snapshot: &Snapshot,
        ingress: &Ingress,
        pool: &Arc<Pool>,
        mut plan: Arc<Plan>,
        inbound: &mut Inbound,
        facts: &mut Facts,
    ) -> Result<Answer, Error> {
        let shown = self.approval(snapshot, &plan, inbound, facts).await?;
        let in_force = self.shared.snapshot.load_full();
        // A DNS record may have been renamed since it was looked up.
        let may_be_stale = dnspod::is_service(&plan.call.operation().service);
        if may_be_stale || !std::ptr::eq(&*in_force, snapshot) {
            let look_up = LookUp {
                proxy: self,
                snapshot: &in_force,
                pool,
            };
            plan = decide_again(&look_up, &shown, ingress, inbound, facts).await?;
        }
        let mut answer = self.send(&in_force, pool, plan, inbound, facts).await?;
        if let (Some(upload), Answer::Reply(reply)) = (&shown.new_upload, &mut answer) {
            self.learn_upload(upload, reply).await;
        }
        Ok(answer)
    }

    /// Returns once the call has its yes, with what that was for.
    pub(super) async fn approval(
        &self,
        snapshot: &Snapshot,
        plan: &Arc<Plan>,
        inbound: &mut Inbound,
        facts: &mut Facts,
    ) -> Result<Arc<Wording>, Error> {
        // Nobody is asked about a call that this refuses.
        let signer = self.shared.caller_ids.signer(plan, snapshot).await?;
        let wording = Arc::new(Wording::of(plan, facts.client.as_deref()).await?);
        facts.approval = Some(Approval::Unanswered);
        // A part of an approved upload streams on, with nothing read ahead.
        if !wording
            .upload
            .as_ref()
            .is_some_and(|it| self.approvals.is_granted(it))
        {
            let choice = plan
                .route
                .credentials
                .choose(false, &snapshot.network.clock);
            let uses_our_key = signer != Signer::Caller && !plan.call.operation().is_keyless;
            let subject = Subject {
                plan: plan.clone(),
                wording: wording.clone(),
                credential: uses_our_key.then(|| choice.credential().name.to_string()),
                body: inbound.body_if_small(&snapshot.keyring.limits).await?,
            };
            self.hold(subject, &snapshot.keyring, inbound, facts)
                .await?;
        }
        facts.approval = Some(Approval::Approved);
        Ok(wording)
    }

    async fn hold(
        &self,
        subject: Subject,
        keyring: &Keyring,
        inbound: &mut Inbound,
        facts: &mut Facts,
    ) -> Result<(), Error> {
        let (asking, size) = offload::by_size(inbound.size(), move || subject.asking()).await?;
        inbound.charge_for_wait(CONNECTION + size)?;
        let Some(mut wait) = self.approvals.ask(asking, &keyring.approval)? else {
            return Ok(());
        };
        if !wait.was_answered() {
            wait_with_caller(&mut wait, inbound, &keyring.limits).await?;
        }
        wait.end().map_err(|refusal| {
            facts.approval = Some(refusal.approval);
            refusal.error
        })
    }

    /// Lets the yes to the start of an upload cover its parts.
    async fn learn_upload(&self, upload: &Scope, reply: &mut PeekedReply) {
        reply.read_up_to(MAX_UPLOAD_REPLY).await;
        let body = reply::plain(&reply.head, &reply.start);
        if let Some(id) = xml::element(&body, "UploadId").filter(|id| !id.is_empty()) {
            self.approvals.grant_upload(wording::with_id(upload, id));
        }
    }
}

/// If the caller turns out to have gone, this fails or is dropped, and its yes stays unused.
async fn wait_with_caller(
    wait: &mut Wait<'_>,
    inbound: &mut Inbound,
    limits: &Limits,
) -> Result<(), Error> {
    inbound.take_end_of_input_for_hang_up().await;
    if wait.until_answered().await {
        // A hang-up shows only behind what the caller had sent by then.
        inbound.read_ahead(limits).await?;
        // hyper gets a turn to see it.
        tokio::task::yield_now().await;
    }
    Ok(())
}

/// The call must still be allowed, and must still be the one that was shown.
async fn decide_again(
    look_up: &LookUp<'_>,
    shown: &Wording,
    ingress: &Ingress,
    inbound: &mut Inbound,
    facts: &mut Facts,
) -> Result<Arc<Plan>, Error> {
    let keyring = &look_up.snapshot.keyring;
    let destination = ingress.destination(&inbound.head, keyring)?;
    let plan = plan::decide(
        keyring,
        ingress,
        &destination,
        Some(look_up),
        inbound,
        facts,
    )
    .await?;
    let plan = plan.ok_or_else(|| destination.no_route())?;
    if !Wording::of(&plan, facts.client.as_deref())
        .await?
        .is_same(shown)
    {
        return Err(Kind::Forbidden.because(
            "the keyring has changed where this call goes, or under which key, since it was shown",
            "repeat it, to have it approved as it is now",
        ));
    }
    Ok(plan)
}
