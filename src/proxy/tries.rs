//! Signing and sending, and doing both again where that is safe.
//!
//! Tencent's APIs create and delete on a GET, so a call is sent again only if Tencent said that it
//! did not run it, or if it only reads.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use bytes::Bytes;
use hyper::body::Incoming;
use hyper::{Method, StatusCode};

use super::hint::Oversize;
use super::inbound::{self, Inbound};
use super::{Answer, Plan, Proxy, Snapshot, hint, offload, redirect};
use crate::api::verdict::Fault;
use crate::api::{Key, Signed, Stamp};
use crate::base::error::{Error, Kind};
use crate::credential::Choice;
use crate::telemetry::{Facts, Retry};
use crate::upstream::{Pool, SendError, Stage, Upload};

/// Each wait is between half of this and all of it: under four seconds in all.
const THROTTLED_WAITS: [Duration; 3] = [
    Duration::from_millis(500),
    Duration::from_secs(1),
    Duration::from_secs(2),
];
const MAX_RECONNECTS: usize = 2;

pub(super) struct Tries<'a> {
    proxy: &'a Proxy,
    snapshot: &'a Snapshot,
    pool: &'a Arc<Pool>,
    plan: Arc<Plan>,
    /// A body that streams can be sent once only.
    stream: Option<Incoming>,
    can_repeat: bool,
    has_followed_reload: bool,
    /// The retries made so far, by cause.
    spent: [usize; Retry::COUNT],
}

/// What one try was made with.
struct Try {
    key: Arc<Key>,
    clock_offset: i64,
    oversize: Option<Oversize>,
}

impl<'a> Tries<'a> {
    pub fn new(
        proxy: &'a Proxy,
        snapshot: &'a Snapshot,
        pool: &'a Arc<Pool>,
        plan: Arc<Plan>,
        inbound: &mut Inbound,
    ) -> Self {
        let stream = inbound.stream.take();
        Self {
            proxy,
            snapshot,
            pool,
            plan,
            can_repeat: stream.is_none(),
            stream,
            has_followed_reload: false,
            spent: Default::default(),
        }
    }

    pub async fn until_answered(mut self, facts: &mut Facts) -> Result<Answer, Error> {
        let plan = self.plan.clone();
        let mut choice = plan
            .route
            .credentials
            .choose(self.can_repeat, &self.snapshot.network.clock);
        loop {
            let key = self.key(&choice, facts).await?;
            let clock_offset = self.snapshot.network.clock.offset();
            let Signed {
                request, signature, ..
            } = self.sign(&key).await?;
            let oversize = Oversize::of(&request, &plan.call);
            let request = request.map(|held| self.upload(held, facts));

            facts.tries += 1;
            let (network, limits) = (&self.snapshot.network, &self.snapshot.keyring.limits);
            let cause = match self
                .pool
                .send(&network.connector, &plan.endpoint, request, limits)
                .await
            {
                Ok(reply) => {
                    let mut answer = Answer::peek(plan.call.api(), reply).await;
                    let_others_catch_up().await;
                    let tried = Try {
                        key,
                        clock_offset,
                        oversize,
                    };
                    let Some(cause) = self.heal(&answer, &tried, &mut choice).await else {
                        redirect::scrub(
                            &mut answer.head.headers,
                            [Some(&signature), tried.key.token()],
                        );
                        hint::add(&mut answer, oversize, facts);
                        return Ok(answer);
                    };
                    cause
                }
                Err(failure) if self.may_reconnect(&failure) => Retry::Connection,
                Err(failure) => return Err(failed(&failure, plan.call.only_reads())),
            };
            self.spent[cause as usize] += 1;
            self.proxy.telemetry.metrics.retried(cause);
        }
    }

    async fn key(&self, choice: &Choice, facts: &mut Facts) -> Result<Arc<Key>, Error> {
        if self.plan.call.is_keyless() {
            return Ok(Arc::new(Key::unused()));
        }
        facts.credential = Some(choice.credential().name.clone());
        choice.credential().key(&self.snapshot.network).await
    }

    async fn sign(&self, key: &Arc<Key>) -> Result<Signed, Error> {
        let stamp = Stamp {
            timestamp: self.snapshot.network.clock.now(),
            nonce: self.proxy.nonces.next(),
        };
        let (plan, key) = (self.plan.clone(), key.clone());
        offload::by_size(plan.call.footprint(), move || {
            plan.call.sign(&plan.target(), &key, stamp)
        })
        .await
    }

    fn upload(&mut self, held: Bytes, facts: &mut Facts) -> Upload {
        let Some(stream) = self.stream.take() else {
            return Upload::held(held);
        };
        let upload = Upload::stream(stream);
        facts.upload = upload.progress();
        upload
    }

    fn spent(&self, cause: Retry) -> usize {
        self.spent[cause as usize]
    }

    fn may_reconnect(&self, failure: &SendError) -> bool {
        let broke_off = failure.stage == Stage::Sent && !failure.timed_out;
        broke_off
            && self.can_repeat
            && self.plan.call.only_reads()
            && self.spent(Retry::Connection) < MAX_RECONNECTS
    }

    /// A key may have been added, and the old one disabled, while this call was on its way.
    fn follow_reload(&mut self, choice: &mut Choice) -> bool {
        let now = self.proxy.snapshot.load();
        if std::ptr::eq(&**now, self.snapshot)
            || std::mem::replace(&mut self.has_followed_reload, true)
        {
            return false;
        }
        let name = &self.plan.route.credentials.first().name;
        let chain = now
            .keyring
            .routes
            .iter()
            .map(|route| &route.credentials)
            .find(|chain| chain.first().name == *name);
        let Some(chain) = chain else { return false };
        *choice = chain.choose(self.can_repeat, &now.network.clock);
        true
    }

    /// Learns from the reply, and returns a cause if the call should now be sent again.
    async fn heal(&mut self, answer: &Answer, tried: &Try, choice: &mut Choice) -> Option<Retry> {
        let (network, has_key) = (&self.snapshot.network, !self.plan.call.is_keyless());
        // The refusal of a HEAD has no body, so only its Date can show that the clock was the cause.
        let is_bare_refusal = answer.head.status == StatusCode::FORBIDDEN
            && self.plan.call.head().method == Method::HEAD;
        let cause = match answer
            .verdict
            .fault
            .or(is_bare_refusal.then_some(Fault::Clock))
        {
            Some(Fault::Clock) => {
                let is_confirmed = network
                    .clock
                    .learn(&answer.head.headers, tried.clock_offset);
                (is_confirmed && self.spent(Retry::Clock) == 0).then_some(Retry::Clock)?
            }
            Some(Fault::Throttled) if self.can_repeat => {
                let wait = THROTTLED_WAITS.get(self.spent(Retry::Throttled))?;
                tokio::time::sleep(wait.mul_f64(0.5 + fastrand::f64() / 2.0)).await;
                Retry::Throttled
            }
            // An oversized call is reported as a bad signature, through no fault of the key.
            Some(fault @ (Fault::KeyRejected | Fault::TokenRejected))
                if has_key && tried.oversize.is_none() =>
            {
                if self.spent(Retry::Renewal) == 0
                    && choice.credential().replace(&tried.key, network).await
                {
                    Retry::Renewal
                } else {
                    let has_another = fault == Fault::KeyRejected
                        && (choice.fall_back(self.can_repeat, &network.clock)
                            || self.follow_reload(choice));
                    has_another.then_some(Retry::Fallback)?
                }
            }
            Some(Fault::KeyRejected | Fault::TokenRejected | Fault::SignatureRejected) => {
                return None;
            }
            Some(Fault::NotAuthorised | Fault::Throttled) | None => {
                // A bare 403, a gateway's 502 or a body that has not come says nothing about the key.
                if has_key
                    && !answer.is_unclear
                    && (answer.head.status.is_success() || answer.verdict.code.is_some())
                {
                    choice.accepted(&network.clock);
                }
                return None;
            }
        };
        self.can_repeat.then_some(cause)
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
