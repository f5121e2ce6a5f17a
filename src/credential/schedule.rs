//! When a credential's key is fetched next.
//!
//! Times are by this machine's wall clock, which unlike a timer goes on while a laptop sleeps.

use crate::base::clock::local_now;

/// The longest wait between failed fetches.
const MAX_BACKOFF_SECONDS: i64 = 60;
/// Rejected calls cannot make us fetch more often than this. The wait doubles for as long as
/// fetching brings back the same key, since each run of a program may prompt a person.
const MIN_REJECTION_SECONDS: i64 = 5;
const MAX_REJECTION_SECONDS: i64 = 300;

/// What the last fetches showed. The default is due at once.
#[derive(Default)]
pub(super) struct Schedule {
    last_try: i64,
    next_try: i64,
    last_rejection: i64,
    /// Rejections that led to a fetch, since the key last changed.
    rejections: u32,
    failures: u32,
    /// Why the last fetch failed, if it did.
    pub problem: Option<String>,
}

impl Schedule {
    pub fn seconds_to_wait(&self) -> i64 {
        let now = local_now();
        // A clock that was set back must not put renewal off.
        if now < self.last_try {
            return 0;
        }
        self.next_try.saturating_sub(now).max(0)
    }

    pub fn is_due(&self) -> bool {
        self.seconds_to_wait() == 0
    }

    pub fn make_due(&mut self) {
        self.next_try = 0;
    }

    /// `life` is the seconds that the key has left, or `None` if it does not expire.
    pub fn succeeded(&mut self, life: Option<i64>, is_new_key: bool) {
        self.failures = 0;
        self.problem = None;
        if is_new_key {
            self.rejections = 0;
        }
        // Half of its life is left for an outage of the issuer.
        self.wait(life.map_or(i64::MAX, |life| life / 2));
    }

    /// `life` is that of the key in hand, which is 0 if there is none.
    pub fn failed(&mut self, problem: String, life: Option<i64>) {
        let backoff = (1 << self.failures.min(8)).min(MAX_BACKOFF_SECONDS);
        self.failures = self.failures.saturating_add(1);
        self.problem = Some(problem);
        self.wait(match life {
            None => i64::MAX,
            Some(..=0) => backoff,
            Some(life) => backoff.min(life / 2),
        });
    }

    /// Tencent has rejected the key in hand.
    pub fn rejected(&mut self) {
        let doublings = self.rejections.saturating_sub(1).min(8);
        let wait = (MIN_REJECTION_SECONDS << doublings).min(MAX_REJECTION_SECONDS);
        let now = local_now();
        if (now - self.last_rejection).abs() >= wait {
            self.last_rejection = now;
            self.rejections = self.rejections.saturating_add(1);
            self.make_due();
        }
    }

    fn wait(&mut self, seconds: i64) {
        self.last_try = local_now();
        self.next_try = self.last_try.saturating_add(seconds.max(1));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_that_stays_rejected_is_fetched_ever_less_often() {
        let mut schedule = Schedule::default();
        let mut is_fetched_after = |seconds: i64, is_new_key: bool| {
            schedule.succeeded(None, is_new_key);
            schedule.last_rejection = local_now() - seconds;
            schedule.rejected();
            schedule.is_due()
        };
        for wait in [5, 5, 10, 20, 40, 80, 160, 300, 300] {
            assert!(!is_fetched_after(wait - 2, false));
            assert!(is_fetched_after(wait, false));
        }
        assert!(is_fetched_after(5, true));
    }
}
