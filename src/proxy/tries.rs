//! Signing and sending, and doing both again where that is safe.
//!
//! Tencent's APIs create and delete on a GET, so a call is sent again only if Tencent said that it
//! did not run it, or if it only reads.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::Poll;

use hyper::{Request, StatusCode};

use super::hint::{self, Oversize};
use super::{Inbound, PeekedReply, Plan, Proxy, Snapshot, inbound, offload, redirect};
use crate::api::{Key, Signed, Stamp};
use crate::base::clock::local_now;
use crate::base::error::{Error, Kind};
use crate::credential::Choice;
use crate::telemetry::{Facts, Retry};
use crate::upstream::{Pool, SendError, Stage, Upload};

const MAX_RECONNECTS: usize = 2;

/// One call's attempts to get an answer from Tencent.
pub(super) struct Tries<'a> {
    pub proxy: &'a Proxy,
    pub snapshot: &'a Snapshot,
    pool: &'a Arc<Pool>,
    pub plan: Arc<Plan>,
    /// The credential that the next try is signed with.
    pub choice: Choice,
    /// A body that streams can be sent once only.
    stream: Option<Upload>,
    pub can_repeat: bool,
    pub has_followed_reload: bool,
    /// The retries made so far, by cause.
    spent: [usize; Retry::COUNT],
}

/// What one try was made with.
pub(super) struct Try {
    pub key: Arc<Key>,
    signature: String,
    pub clock_offset: i64,
    pub oversize: Option<Oversize>,
}

impl<'a> Tries<'a> {
    pub fn new(
        proxy: &'a Proxy,
        snapshot: &'a Snapshot,
        pool: &'a Arc<Pool>,
        plan: Arc<Plan>,
        inbound: &mut Inbound,
    ) -> Self {
        let streams_body = plan.call.call().api().streams_body();
        let stream = if streams_body {
            inbound.take_body()
        } else {
            None
        };
        let can_repeat = stream.is_none();
        let choice = plan
            .route
            .credentials
            .choose(can_repeat, &snapshot.network.clock);
        Self {
            proxy,
            snapshot,
            pool,
            plan,
            choice,
            stream,
            can_repeat,
            has_followed_reload: false,
            spent: Default::default(),
        }
    }

    pub async fn until_answered(mut self, facts: &mut Facts) -> Result<PeekedReply, Error> {
        let Snapshot { keyring, network } = self.snapshot;
        loop {
            let (request, tried) = self.prepare(facts).await?;
            facts.tries += 1;
            let sending = self.pool.send(
                &network.connector,
                &self.plan.endpoint,
                request,
                &keyring.limits,
            );
            let cause = match sending.await {
                Ok(reply) => {
                    let mut reply = PeekedReply::peek(self.plan.call.call(), reply).await;
                    let_others_catch_up().await;
                    let Some(cause) = self.heal(&reply, &tried).await else {
                        let secrets = [Some(&*tried.signature), tried.key.token()];
                        redirect::scrub(&mut reply.head.headers, secrets);
                        hint::add(&mut reply, &tried, facts);
                        return Ok(reply);
                    };
                    cause
                }
                Err(failure) if self.may_reconnect(&failure) => Retry::Connection,
                Err(failure) => {
                    return Err(failed(&failure, self.plan.call.actions().is_repeatable));
                }
            };
            self.spent[cause as usize] += 1;
            self.proxy.telemetry.metrics.retried(cause);
        }
    }

    /// Signs the call afresh, and gives it its body.
    async fn prepare(&mut self, facts: &mut Facts) -> Result<(Request<Upload>, Try), Error> {
        let key = self.key(facts).await?;
        let clock = &self.snapshot.network.clock;
        let clock_offset = clock.offset(&self.plan.endpoint);
        let stamp = Stamp {
            timestamp: local_now() + clock_offset,
            nonce: self.proxy.nonces.next(),
        };
        let Signed {
            request, signature, ..
        } = self.sign(&key, stamp).await?;
        let oversize = Oversize::of(&request, self.plan.call.call());
        let request = request.map(|held| match self.stream.take() {
            Some(stream) => {
                facts.upload = stream.progress();
                stream
            }
            None => Upload::held(held),
        });
        Ok((
            request,
            Try {
                key,
                signature,
                clock_offset,
                oversize,
            },
        ))
    }

    async fn key(&mut self, facts: &mut Facts) -> Result<Arc<Key>, Error> {
        if self.plan.call.call().is_keyless() {
            return Ok(Arc::new(Key::unused()));
        }
        let key = self.choice.key(&self.snapshot.network).await;
        facts.credential = Some(self.choice.credential().name.clone());
        key
    }

    async fn sign(&self, key: &Arc<Key>, stamp: Stamp) -> Result<Signed, Error> {
        let plan = self.plan.clone();
        let key = key.clone();
        let size = plan.call.call().footprint();
        offload::by_size(size, move || plan.call.sign(&key, stamp)).await
    }

    pub fn spent(&self, cause: Retry) -> usize {
        self.spent[cause as usize]
    }

    fn may_reconnect(&self, failure: &SendError) -> bool {
        let broke_off = failure.stage == Stage::Sent && !failure.timed_out;
        let is_harmless = self.can_repeat && self.plan.call.actions().is_repeatable;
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

/// What the caller is told of a call that got no reply.
pub(super) fn failed(failure: &SendError, only_reads: bool) -> Error {
    let error = match failure.stage {
        Stage::Caller => return inbound::broken_body(),
        Stage::Unsent => {
            Kind::Upstream.because(format!("{failure}. Nothing was sent"), "try again")
        }
        Stage::Sent if only_reads => Kind::Upstream.because(
            format!("{failure}. The call only reads"),
            "it is safe to repeat",
        ),
        Stage::Sent => Kind::OutcomeUnknown.because(
            format!("{failure}. The call may have run"),
            "check before you repeat it",
        ),
    };
    if failure.timed_out {
        error.with_status(StatusCode::GATEWAY_TIMEOUT)
    } else {
        error
    }
}
