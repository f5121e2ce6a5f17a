//! Signing and sending, and doing both again where that is safe.
//!
//! Tencent's APIs create and delete on a GET, so a call is sent again only if Tencent said that it
//! did not run it, or if it only reads.

mod heal;
mod hint;
mod probe;
mod redirect;
mod sent;

use std::future::poll_fn;
use std::sync::Arc;
use std::task::Poll;

use arc_swap::ArcSwap;
use bytes::Bytes;
use hyper::Request;

use crate::api::{self, Nonces, Signed, Stamp};
use crate::base::clock::local_now;
use crate::base::error::Error;
use crate::caller::issued;
use crate::caller::signer::{CallerIds, Signer};
use crate::credential::Choice;
use crate::key::Key;
use crate::keyring::Snapshot;
use crate::memory::offload;
use crate::reply::{PeekedReply, failed};
use crate::request::Inbound;
use crate::route::Plan;
use crate::telemetry::{Facts, Retry, Telemetry};
use crate::upstream::{Pool, SendError, Stage, Upload};
pub(crate) use hint::note_message;
use sent::{Oversize, Sent};

const MAX_RECONNECTS: usize = 2;

/// What the attempts of all calls share. It outlives a reload.
pub(crate) struct Shared {
    pub snapshot: ArcSwap<Snapshot>,
    pub telemetry: Arc<Telemetry>,
    pub caller_ids: CallerIds,
    pub nonces: Nonces,
}

/// One call's attempts to get an answer from Tencent.
pub(crate) struct Attempts<'a> {
    shared: &'a Shared,
    snapshot: &'a Snapshot,
    pool: &'a Arc<Pool>,
    plan: Arc<Plan>,
    signer: Signer,
    /// The credential that the next try is signed with, if we sign it.
    choice: Choice,
    /// The body as it came, for a call that keeps its own signature.
    held: Bytes,
    /// A body that streams can be sent once only.
    stream: Option<Upload>,
    can_repeat: bool,
    has_followed_reload: bool,
    /// The retries made so far, by cause.
    spent: [usize; Retry::COUNT],
}

impl<'a> Attempts<'a> {
    pub fn new(
        shared: &'a Shared,
        snapshot: &'a Snapshot,
        pool: &'a Arc<Pool>,
        plan: Arc<Plan>,
        signer: Signer,
        inbound: &mut Inbound,
    ) -> Self {
        let stream = inbound.take_stream(plan.call.call(), signer == Signer::Us);
        // A nonce of the caller's own is spent by its first try.
        let has_own_nonce = signer == Signer::Caller && plan.call.call().handling.is_all_parameters;
        let can_repeat = stream.is_none() && !has_own_nonce;
        // A WebSocket hears of a bad key only once it is open, which is too late to try another.
        let may_try_benched_key =
            can_repeat && signer == Signer::Us && !plan.call.call().handling.opens_websocket;
        let choice = plan
            .route
            .credentials
            .choose(may_try_benched_key, &snapshot.network.clock);
        let held = if signer == Signer::Us {
            Bytes::new()
        } else {
            inbound.held()
        };
        Self {
            shared,
            snapshot,
            pool,
            plan,
            signer,
            choice,
            held,
            stream,
            can_repeat,
            has_followed_reload: false,
            spent: Default::default(),
        }
    }

    pub async fn until_answered(mut self, facts: &mut Facts) -> Result<PeekedReply, Error> {
        let Snapshot { keyring, network } = self.snapshot;
        let limits = keyring
            .limits
            .raised_to(api::allowance(&self.plan.call.operation().service));
        loop {
            let (request, sent) = self.prepare(facts).await?;
            facts.tries += 1;
            let sending = self
                .pool
                .send(&network.connector, &self.plan.endpoint, request, &limits);
            let cause = match sending.await {
                Ok(reply) => {
                    let mut reply = PeekedReply::peek(self.plan.call.call(), reply).await;
                    let_others_catch_up().await;
                    if self.gives_up_link(&reply) {
                        continue;
                    }
                    if self.is_worth_a_probe(&reply, &sent)
                        && let Some(reading) = Box::pin(self.probe(&sent, facts)).await
                    {
                        reply.reading = reading;
                    }
                    match self.heal(&reply, &sent).await {
                        Some(cause) => cause,
                        None => return self.finish(reply, &sent, facts).await,
                    }
                }
                Err(failure) if self.may_reconnect(&failure) => Retry::Connection,
                Err(failure) => {
                    return Err(failed(&failure, self.plan.call.operation().is_repeatable));
                }
            };
            self.spent[cause as usize] += 1;
            self.shared.telemetry.metrics.retried(cause);
        }
    }

    /// Readies the last reply for the caller.
    async fn finish(
        &self,
        mut reply: PeekedReply,
        sent: &Sent,
        facts: &Facts,
    ) -> Result<PeekedReply, Error> {
        let call = &self.plan.call;
        let key = sent.key.as_deref();
        let secrets = [Some(&*sent.signature), key.and_then(Key::token)];
        redirect::scrub(&mut reply.head.headers, secrets);
        hint::add(&mut reply, call.call(), sent, facts);
        if call.operation().nature.returns_key {
            Box::pin(self.shared.caller_ids.issued.learn(&mut reply, key)).await?;
        }
        Ok(reply)
    }

    /// Signs the call afresh, and gives it its body.
    async fn prepare(&mut self, facts: &mut Facts) -> Result<(Request<Upload>, Sent), Error> {
        let key = self.key(facts).await?;
        let clock_offset = self.snapshot.network.clock.offset(&self.plan.endpoint);
        let Signed {
            mut request,
            signature,
            ..
        } = match self.signer {
            Signer::Us => self.sign(key.clone(), local_now() + clock_offset).await?,
            Signer::Caller | Signer::LinkThenUs => self.plan.call.as_sent(self.held.clone())?,
        };
        let call = &self.plan.call;
        if call.operation().nature.returns_key {
            issued::ask_for_readable_reply(request.headers_mut());
        }
        let oversize = Oversize::of(&request, call);
        let request = request.map(|held| match self.stream.take() {
            Some(stream) => {
                facts.upload = stream.progress();
                stream
            }
            None => Upload::held(held),
        });
        Ok((
            request,
            Sent {
                key,
                signature,
                clock_offset,
                oversize,
            },
        ))
    }

    async fn key(&mut self, facts: &mut Facts) -> Result<Option<Arc<Key>>, Error> {
        if self.signer != Signer::Us || self.plan.call.call().handling.is_keyless {
            return Ok(None);
        }
        let key = self.choice.key(&self.snapshot.network).await;
        facts.credential = Some(self.choice.credential().name.clone());
        key.map(Some)
    }

    async fn sign(&self, key: Option<Arc<Key>>, timestamp: i64) -> Result<Signed, Error> {
        let key = key.unwrap_or_else(|| Arc::new(Key::unused()));
        let stamp = Stamp {
            timestamp,
            nonce: self.shared.nonces.next(),
        };
        let plan = self.plan.clone();
        let size = plan.call.call().handling.footprint;
        offload::by_size(size, move || plan.call.sign(&key, stamp)).await
    }

    fn spent(&self, cause: Retry) -> usize {
        self.spent[cause as usize]
    }

    fn may_reconnect(&self, failure: &SendError) -> bool {
        let broke_off = failure.stage == Stage::Sent && !failure.timed_out;
        let is_harmless = self.can_repeat && self.plan.call.operation().is_repeatable;
        broke_off && is_harmless && self.spent(Retry::Connection) < MAX_RECONNECTS
    }
}

/// Goes to the back of the worker's queue. Under load the replies that came together are then all
/// read and then all written, which keeps each stage's code in the CPU's cache. tokio's `yield_now`
/// would add a system call.
async fn let_others_catch_up() {
    let mut has_waited = false;
    poll_fn(|cx| {
        if std::mem::replace(&mut has_waited, true) {
            return Poll::Ready(());
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}
