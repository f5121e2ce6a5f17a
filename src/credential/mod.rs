//! Where keys come from, how they are renewed, and which one to try next.
//!
//! A key is replaced whole, never field by field, so no call can mix the id of one with the secret of another.

mod chain;
mod cvm;
pub(crate) mod files;
mod identity;
mod key_text;
mod network;
mod printed;
mod profiles;
mod program;
mod schedule;
mod secret_id;
mod sign_in;
mod source;
mod sts;

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering::Relaxed};
use std::time::Duration;

use arc_swap::ArcSwapOption;
use parking_lot::Mutex;

use crate::base::diagnostic::Diagnostic;
use crate::base::error::{Error, Kind};
use crate::key::Key;
use crate::upstream::Clock;
pub(crate) use chain::{Chain, Choice};
pub(crate) use identity::Identity;
pub(crate) use key_text::{KeyText, doubt_about_id, key_part, one_word};
pub(crate) use network::Network;
pub(crate) use printed::{Part, Printed};
pub(crate) use profiles::{UserProfile, UserProfiles};
pub(crate) use program::{Invocation, Program};
use schedule::Schedule;
pub(crate) use secret_id::{IdForm, PLACEHOLDER, PLACEHOLDER_ID};
pub(crate) use sign_in::{Session, SignIn};
pub(crate) use source::{ProfileLocation, Source};
pub(crate) use sts::Role;

/// One `[credentials.NAME]` of the keyring: a source, and the key that it last gave.
pub(crate) struct Credential {
    pub name: Arc<str>,
    pub source: Source,
    /// Outlives a reload that leaves the source as it was.
    state: Arc<State>,
}

/// What is known of one key while it serves.
#[derive(Default)]
struct State {
    key: ArcSwapOption<Key>,
    /// Held across a fetch, so that there is one however many callers wait.
    fetching: Arc<tokio::sync::Mutex<()>>,
    schedule: Mutex<Schedule>,
    /// Tencent rejected this key, and another has taken over.
    is_benched: AtomicBool,
    next_trial: AtomicI64,
    /// It has no key, and another has taken over.
    is_passed_over: AtomicBool,
}

impl Credential {
    pub fn new(name: &str, source: Source, previous: Option<&Self>) -> Self {
        let kept = previous.filter(|previous| source.keeps_key_of(previous));
        let state = kept.map_or_else(Arc::<State>::default, |previous| previous.state.clone());
        let mut schedule = state.schedule.lock();
        match &source {
            Source::Fixed { key, .. } => state.key.store(Some(key.clone())),
            Source::Command { key, .. } if kept.is_none() => {
                state.key.store(Some(key.clone()));
                schedule.succeeded(life(key, &Clock::default()), true);
            }
            Source::Command { .. } => {}
            Source::SignIn(sign_in) if kept.is_none() => {
                let life = life(&sign_in.saved_key, &Clock::default());
                if life.is_none_or(|life| life > 0) {
                    state.key.store(Some(sign_in.saved_key.clone()));
                }
                if life.is_none_or(|life| life > sign_in::MARGIN_SECONDS) {
                    schedule.succeeded(life, true);
                }
            }
            // The reload may have mended what made it fail.
            _ if schedule.problem.is_some() => schedule.make_due(),
            _ => {}
        }
        drop(schedule);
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

    pub fn has_id(&self, id: &[u8]) -> bool {
        let key = self.state.key.load();
        key.as_ref().is_some_and(|key| key.id.as_bytes() == id)
    }

    /// Itself, or for a tccli profile that names a role, the key that is in the profile's file.
    pub fn without_profiles_role(&self) -> &Self {
        match &self.source {
            Source::AssumeRole { base, .. } if base.first().name == self.name => base.first(),
            _ => self,
        }
    }

    /// Where no reload will do so, drops the key of a sign-in whose file has gone. Blocks.
    #[cfg(target_os = "linux")]
    pub fn heed_logout(&self) {
        let base = self.without_profiles_role();
        let Source::SignIn(sign_in) = &base.source else {
            return;
        };
        if sign_in.ended.get().is_none() && crate::base::file::is_there(&sign_in.place.file) {
            return;
        }
        let _ = sign_in.ended.set(());
        for credential in [base, self] {
            if credential.state.key.swap(None).is_some() {
                credential.state.schedule.lock().make_due();
            }
        }
    }

    /// Why it has no key and will fetch none, if that is so.
    pub fn lacks_key(&self) -> Option<&Diagnostic> {
        self.source.problem().filter(|_| self.current().is_none())
    }

    pub fn usable(&self, clock: &Clock) -> Option<Arc<Key>> {
        self.current()
            .filter(|key| key.expires.is_none_or(|expires| clock.until(expires) > 0))
    }

    async fn key(self: &Arc<Self>, network: &Network) -> Result<Arc<Key>, Error> {
        if let Some(key) = self.usable(&network.clock) {
            return Ok(key);
        }
        self.renew(network).await;
        self.usable(&network.clock).ok_or_else(|| {
            Kind::Unavailable.because(self.why_no_key(), "mend that, or give it a `fallback`")
        })
    }

    fn why_no_key(&self) -> String {
        let failure = self.state.schedule.lock().problem.clone();
        let cause = match &self.source {
            Source::SignedOut { problem, .. } => Some(problem.one_line()),
            source => failure.or_else(|| source.problem().map(Diagnostic::one_line)),
        };
        let cause = cause.as_deref().unwrap_or("its key has expired");
        format!("the credential {:?} has no key: {cause}", self.name)
    }

    /// Whether the first attempt to get its key is still to finish.
    pub fn is_loading(&self) -> bool {
        self.source.is_fetched()
            && self.current().is_none()
            && self.state.schedule.lock().problem.is_none()
    }

    /// How long until [`Self::renew`] has work to do. `None` if it never will.
    pub fn next_renewal(&self) -> Option<Duration> {
        let seconds = self.state.schedule.lock().seconds_to_wait();
        self.source
            .is_fetched()
            .then(|| Duration::from_secs(seconds.unsigned_abs()))
    }

    pub fn is_fetching(&self) -> bool {
        self.state.fetching.try_lock().is_err()
    }

    /// Fetches a key if one is due. On failure the old key stays, and serves until it expires.
    pub fn renew(self: &Arc<Self>, network: &Network) -> Pin<Box<dyn Future<Output = ()> + Send>> {
        let this = self.clone();
        let network = network.clone();
        // Boxed because it recurses: assuming a role needs the base credential's key.
        Box::pin(async move {
            let alone = this.state.fetching.clone().lock_owned().await;
            if this.state.schedule.lock().is_due() {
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
        let fetched = fetched.and_then(|key| match life(&key, clock) {
            Some(..=0) => Err(
                "the key that was issued has expired already; check this machine's clock".into(),
            ),
            _ => Ok(key),
        });
        let old = self.current();
        let mut schedule = self.state.schedule.lock();
        match fetched {
            Ok(key) => {
                tracing::debug!("the credential {:?} has a new key", self.name);
                schedule.succeeded(life(&key, clock), old.as_deref() != Some(&key));
                self.state.key.store(Some(Arc::new(key)));
                self.state.is_passed_over.store(false, Relaxed);
            }
            Err(cause) => {
                tracing::warn!("the credential {:?} cannot be renewed: {cause}", self.name);
                schedule.failed(cause, old.map_or(Some(0), |key| life(&key, clock)));
            }
        }
    }

    /// Tencent has refused `rejected`. Returns whether there is now another key to try.
    pub async fn replace(self: &Arc<Self>, rejected: &Key, network: &Network) -> bool {
        let is_replaced = || self.current().is_some_and(|key| *key != *rejected);
        if !self.source.is_fetched() || is_replaced() {
            return is_replaced();
        }
        self.state.schedule.lock().rejected();
        self.renew(network).await;
        is_replaced()
    }

    /// Whether another stands in, because this one was rejected or has no key.
    pub fn has_substitute(&self) -> bool {
        self.is_benched() || self.state.is_passed_over.load(Relaxed)
    }

    fn is_benched(&self) -> bool {
        self.state.is_benched.load(Relaxed)
    }
}

/// The seconds that `key` has left, or `None` if it does not expire.
fn life(key: &Key, clock: &Clock) -> Option<i64> {
    key.expires.map(|expires| clock.until(expires))
}
