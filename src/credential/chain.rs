//! A credential with its fallbacks, and one call's walk through them.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::{Credential, Network};
use crate::base::clock::local_now;
use crate::base::error::Error;
use crate::key::Key;
use crate::upstream::Clock;

/// How often a rejected key gets another chance.
const TRIAL_SECONDS: i64 = 30;

/// A credential, and then its fallbacks in order. Never empty.
#[derive(Clone)]
pub(crate) struct Chain(Arc<[Arc<Credential>]>);

impl Chain {
    /// Bounds the tries of one call.
    pub const MAX: usize = 4;

    pub fn new(first: Arc<Credential>, fallbacks: Vec<Arc<Credential>>) -> Self {
        Self(std::iter::once(first).chain(fallbacks).collect())
    }

    pub fn first(&self) -> &Arc<Credential> {
        &self.0[0]
    }

    pub fn all(&self) -> &[Arc<Credential>] {
        &self.0
    }

    /// Whether a key that Tencent rejects could be replaced, by renewal or by a fallback.
    pub fn has_other_keys(&self) -> bool {
        self.0.len() > 1 || self.first().source.is_fetched()
    }

    /// Only a call that can be repeated is risked on a key that was rejected before.
    pub fn choose(&self, can_repeat: bool, clock: &Clock) -> Choice {
        let is_fit = |one: &Arc<Credential>| {
            one.can_stand_in(clock) && (!one.is_benched() || (can_repeat && one.claim_trial()))
        };
        let first = self.first();
        let is_out = first.is_benched() || (self.0.len() > 1 && first.has_run_out(clock));
        let fit = is_out.then(|| self.0.iter().position(is_fit)).flatten();
        let start = fit.unwrap_or(0);
        if start > 0 && !first.is_benched() {
            first.pass_over(&self.0[start]);
        }
        Choice {
            chain: self.0.clone(),
            start,
            rejected: 0,
            is_trial: self.0[start].is_benched(),
        }
    }
}

/// Which credential of a [`Chain`] one call is using, and which it has seen rejected.
pub(crate) struct Choice {
    chain: Arc<[Arc<Credential>]>,
    start: usize,
    rejected: usize,
    /// Whether the key was benched when it was chosen. A slow call that began before that proves nothing.
    is_trial: bool,
}

impl Choice {
    fn nth(&self, step: usize) -> &Arc<Credential> {
        &self.chain[(self.start + step) % self.chain.len()]
    }

    pub fn credential(&self) -> &Arc<Credential> {
        self.nth(self.rejected)
    }

    /// The key to sign with. Moves on from a credential that turns out to have none.
    pub async fn key(&mut self, network: &Network) -> Result<Arc<Key>, Error> {
        loop {
            let step = self.rejected;
            let key = self.credential().key(network).await;
            if key.is_ok() || !self.fall_back(true, &network.clock) {
                return key;
            }
            self.nth(step).pass_over(self.credential());
        }
    }

    /// Moves on from a rejected key, and returns whether there was another. A call that cannot be
    /// repeated cannot prove the fallback either, so the next call starts with it on trust.
    pub fn fall_back(&mut self, can_repeat: bool, clock: &Clock) -> bool {
        let Some(next) =
            (self.rejected + 1..self.chain.len()).find(|&step| self.nth(step).can_stand_in(clock))
        else {
            return false;
        };
        if !can_repeat {
            self.credential().bench(self.nth(next));
        }
        self.rejected = next;
        self.is_trial = self.credential().is_benched();
        true
    }

    /// Tencent took this key, which shows that the fault lay with the keys before it and not with the call.
    pub fn accepted(&self, clock: &Clock) {
        let working = self.credential();
        let rejected = (0..self.rejected)
            .map(|step| self.nth(step))
            .filter(|one| one.can_stand_in(clock));
        rejected.for_each(|one| one.bench(working));
        if self.is_trial && working.state.is_benched.swap(false, Relaxed) {
            tracing::info!("Tencent accepts the credential {:?} again", working.name);
        }
    }
}

impl Credential {
    fn can_stand_in(&self, clock: &Clock) -> bool {
        self.is_loading() || self.usable(clock).is_some()
    }

    /// Whether it has no key, and a fetch is not worth a caller's wait.
    fn has_run_out(&self, clock: &Clock) -> bool {
        self.usable(clock).is_none()
            && (!self.source.is_fetched() || self.state.schedule.lock().problem.is_some())
    }

    fn pass_over(&self, substitute: &Self) {
        if !self.state.is_passed_over.swap(true, Relaxed) {
            tracing::warn!(
                "{}; using {:?} until it has one",
                self.why_no_key(),
                substitute.name
            );
        }
    }

    fn bench(&self, substitute: &Self) {
        self.state
            .next_trial
            .store(local_now() + TRIAL_SECONDS, Relaxed);
        if !self.state.is_benched.swap(true, Relaxed) {
            tracing::warn!(
                "Tencent rejects the credential {:?}; using {:?} instead. \
                 Replace the rejected key in the keyring",
                self.name,
                substitute.name
            );
        }
    }

    /// True for one call in each period.
    fn claim_trial(&self) -> bool {
        let now = local_now();
        let claim = |next: i64| {
            (!(now + 1..=now + TRIAL_SECONDS).contains(&next)).then_some(now + TRIAL_SECONDS)
        };
        self.state
            .next_trial
            .fetch_update(Relaxed, Relaxed, claim)
            .is_ok()
    }
}

#[cfg(test)]
mod tests {
    use std::time::{Duration, SystemTime};

    use hyper::HeaderMap;
    use hyper::header::DATE;

    use super::*;
    use crate::credential::Source;
    use crate::upstream::Endpoint;

    fn credential(key: Key) -> Arc<Credential> {
        let key = Arc::new(key);
        Arc::new(Credential::new(
            &key.id,
            Source::Fixed {
                key: key.clone(),
                place: None,
            },
            None,
        ))
    }

    #[test]
    fn a_fallback_that_has_expired_only_by_this_machines_clock_still_stands_in() {
        let (clock, an_hour_ago) = (&Clock::default(), local_now() - 3600);
        let next = credential(Key::throwaway("new").expiring(Some(an_hour_ago)));
        let chain = Chain::new(credential(Key::throwaway("old")), vec![next]);
        assert!(!chain.choose(true, clock).fall_back(true, clock));

        let date = httpdate::fmt_http_date(SystemTime::now() - Duration::from_secs(3 * 3600));
        let reply = HeaderMap::from_iter([(DATE, date.parse().unwrap())]);
        let (server, _) = Endpoint::from_url("https://a.test").unwrap();
        assert!(clock.learn(&Arc::new(server), &reply, 0));
        assert!(chain.choose(true, clock).fall_back(true, clock));
    }

    #[test]
    fn a_benched_key_is_tried_again_by_one_repeatable_call() {
        let clock = &Clock::default();
        let chain = Chain::new(
            credential(Key::throwaway("old")),
            vec![credential(Key::throwaway("new"))],
        );
        let chosen = |can_repeat| {
            chain
                .choose(can_repeat, clock)
                .credential()
                .name
                .to_string()
        };

        let (slow, mut choice) = (chain.choose(true, clock), chain.choose(true, clock));
        assert!(choice.fall_back(true, clock));
        choice.accepted(clock);
        slow.accepted(clock);
        assert_eq!(chosen(true), "new");

        chain
            .first()
            .state
            .next_trial
            .store(local_now() - 1, Relaxed);
        assert_eq!(chosen(false), "new");
        let trial = chain.choose(true, clock);
        assert_eq!((&*trial.credential().name, &*chosen(true)), ("old", "new"));

        trial.accepted(clock);
        assert_eq!(chosen(false), "old");
    }
}
