//! Where keys come from, how they are renewed, and which one to try next.
//!
//! A key is replaced whole, never field by field, so no call can mix the id of one with the secret of another.

mod chain;
mod cvm;
pub(crate) mod files;
mod network;
mod source;
mod sts;

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering::Relaxed};

use arc_swap::ArcSwapOption;
use parking_lot::Mutex;

use crate::api::Key;
use crate::base::clock::Clock;
use crate::base::diagnostic::Diagnostic;
use crate::base::error::{Error, Kind};
pub(crate) use chain::{Chain, Choice};
pub(crate) use network::Network;
pub(crate) use source::Source;
pub(crate) use sts::Role;

/// The longest wait between failed renewals.
const MAX_BACKOFF_SECONDS: i64 = 60;
/// Rejected calls cannot make us fetch a key more often than this.
const MIN_SECONDS_BETWEEN_REJECTIONS: i64 = 5;

/// One `[credentials.NAME]` of the keyring: a source, and the key that it last gave.
pub(crate) struct Credential {
    pub name: Arc<str>,
    pub source: Source,
    /// Outlives a reload that leaves the source as it was.
    state: Arc<State>,
}

#[derive(Default)]
struct State {
    key: ArcSwapOption<Key>,
    /// Held across a fetch, so that there is one however many callers wait.
    fetching: Arc<tokio::sync::Mutex<()>>,
    renewal: Mutex<Renewal>,
    /// Tencent rejected this key, and another has taken over.
    is_benched: AtomicBool,
    next_trial: AtomicI64,
}

/// Times are by the wall clock, which unlike a timer goes on while a laptop sleeps, and are
/// corrected to Tencent's, by which keys expire.
#[derive(Default)]
struct Renewal {
    last_try: i64,
    next_try: i64,
    last_rejection: i64,
    failures: u32,
    error: Option<String>,
}

impl Renewal {
    fn is_due(&self, clock: &Clock) -> bool {
        // A clock that was set back must not put renewal off.
        !(self.last_try..self.next_try).contains(&clock.now())
    }
}

impl Credential {
    pub fn new(name: &str, source: Source, previous: Option<&Self>) -> Self {
        let kept = previous.filter(|previous| source.keeps_key_of(&previous.source));
        let state = kept.map_or_else(Arc::<State>::default, |previous| previous.state.clone());
        if let Source::Fixed { key, .. } = &source {
            state.key.store(Some(key.clone()));
        }
        // The reload may have mended what made it fail.
        if let Renewal {
            error: Some(_),
            next_try,
            ..
        } = &mut *state.renewal.lock()
        {
            *next_try = 0;
        }
        Self {
            name: name.into(),
            source,
            state,
        }
    }

    /// The key in hand, which may have expired.
    pub fn current(&self) -> Option<Arc<Key>> {
        self.state.key.load_full()
    }

    /// Why it has no key and will fetch none, if that is so.
    pub fn lacks_key(&self) -> Option<&Diagnostic> {
        self.source.problem().filter(|_| self.current().is_none())
    }

    pub fn usable(&self, clock: &Clock) -> Option<Arc<Key>> {
        self.current()
            .filter(|key| key.expires.is_none_or(|expires| clock.until(expires) > 0))
    }

    pub async fn key(self: &Arc<Self>, network: &Network) -> Result<Arc<Key>, Error> {
        if let Some(key) = self.usable(&network.clock) {
            return Ok(key);
        }
        self.renew(network).await;
        self.usable(&network.clock).ok_or_else(|| {
            let cause = self
                .state
                .renewal
                .lock()
                .error
                .clone()
                .unwrap_or_else(|| "its key has expired".into());
            Kind::Unavailable.because(
                format!("the credential {:?} has no key: {cause}", self.name),
                "mend that, or give it a `fallback`",
            )
        })
    }

    /// Whether the first attempt to get its key is still to finish.
    pub fn is_loading(&self) -> bool {
        self.source.is_fetched()
            && self.current().is_none()
            && self.state.renewal.lock().error.is_none()
    }

    pub fn needs_renewal(&self, clock: &Clock) -> bool {
        self.source.is_fetched()
            && self.state.renewal.lock().is_due(clock)
            && self.state.fetching.try_lock().is_ok()
    }

    /// Fetches a key if one is due. On failure the old key stays, and serves until it expires.
    pub fn renew(self: &Arc<Self>, network: &Network) -> Pin<Box<dyn Future<Output = ()> + Send>> {
        let (this, network) = (self.clone(), network.clone());
        // Boxed because it recurses: assuming a role needs the base credential's key.
        Box::pin(async move {
            let alone = this.state.fetching.clone().lock_owned().await;
            if this.state.renewal.lock().is_due(&network.clock) {
                // A task of its own, so that a caller who hangs up does not cancel it for the others.
                let fetching = tokio::spawn(async move {
                    this.record(this.source.fetch(&network).await, &network.clock);
                    drop(alone);
                });
                let _ = fetching.await;
            }
        })
    }

    fn record(&self, fetched: Result<Key, String>, clock: &Clock) {
        let life = |key: &Key| clock.until(key.expires.unwrap_or(i64::MAX));
        let fetched = fetched.and_then(|key| match life(&key) {
            1.. => Ok(key),
            _ => Err(
                "the key that was issued has expired already; check this machine's clock".into(),
            ),
        });
        let mut renewal = self.state.renewal.lock();
        let wait = match fetched {
            Ok(key) => {
                tracing::debug!("the credential {:?} has a new key", self.name);
                (renewal.failures, renewal.error) = (0, None);
                // Half of its life is left for an outage of the issuer.
                let wait = life(&key) / 2;
                self.state.key.store(Some(Arc::new(key)));
                wait
            }
            Err(cause) => {
                tracing::warn!("the credential {:?} cannot be renewed: {cause}", self.name);
                let backoff = (1 << renewal.failures.min(8)).min(MAX_BACKOFF_SECONDS);
                (renewal.failures, renewal.error) =
                    (renewal.failures.saturating_add(1), Some(cause));
                let left = self
                    .current()
                    .map(|key| life(&key))
                    .filter(|&left| left > 0);
                left.map_or(backoff, |left| backoff.min(left / 2))
            }
        };
        renewal.last_try = clock.now();
        renewal.next_try = renewal.last_try.saturating_add(wait.max(1));
    }

    /// Tencent has refused `rejected`. Returns whether there is now another key to try.
    pub async fn replace(self: &Arc<Self>, rejected: &Key, network: &Network) -> bool {
        let is_replaced = || self.current().is_some_and(|key| *key != *rejected);
        if !self.source.is_fetched() || is_replaced() {
            return is_replaced();
        }
        {
            let (mut renewal, now) = (self.state.renewal.lock(), network.clock.now());
            if (now - renewal.last_rejection).abs() >= MIN_SECONDS_BETWEEN_REJECTIONS {
                (renewal.last_rejection, renewal.next_try) = (now, 0);
            }
        }
        self.renew(network).await;
        is_replaced()
    }

    pub fn is_benched(&self) -> bool {
        self.state.is_benched.load(Relaxed)
    }
}
