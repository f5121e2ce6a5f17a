//! A route's `rate`: calls of one action leave evenly spaced.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// A longer wait would outlast many clients' own timeouts.
const MAX_WAIT: Duration = Duration::from_secs(5);
/// Callers choose the names, so past this many busy actions the rest share one queue.
const MAX_ACTIONS: usize = 1024;

/// The queue of one route: when each action may next leave.
pub(crate) struct Rate {
    pub per_second: f64,
    next_turns: Mutex<HashMap<String, Instant>>,
}

impl Rate {
    pub fn new(per_second: f64) -> Self {
        Self {
            per_second,
            next_turns: Mutex::default(),
        }
    }

    /// Books a turn, and returns the wait for it; `None` if that would be too long.
    pub fn book(&self, service: &str, action: &str, now: Instant) -> Option<Duration> {
        let mut name = format!("{service}:{action}").to_ascii_lowercase();
        let mut turns = self.next_turns.lock();
        if turns.len() >= MAX_ACTIONS && !turns.contains_key(&name) {
            turns.retain(|_, next| *next > now);
            if turns.len() >= MAX_ACTIONS {
                name.clear();
            }
        }
        let next = turns.entry(name).or_insert(now);
        let wait = next.saturating_duration_since(now);
        if wait > MAX_WAIT {
            return None;
        }
        *next = now + wait + Duration::from_secs_f64(1.0 / self.per_second);
        Some(wait)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_is_spread_out_until_the_wait_is_too_long() {
        let (rate, now) = (Rate::new(0.5), Instant::now());
        let waits: Vec<_> = (0..4)
            .map(|_| rate.book("cvm", "Run", now).map(|wait| wait.as_secs()))
            .collect();
        assert_eq!(waits, [Some(0), Some(2), Some(4), None]);
        assert_eq!(rate.book("cvm", "RUN", now), None);
        assert_eq!(rate.book("cvm", "Stop", now), Some(Duration::ZERO));
    }

    #[test]
    fn invented_actions_cannot_grow_the_table() {
        let (rate, now) = (Rate::new(1.0), Instant::now());
        (0..2 * MAX_ACTIONS).for_each(|index| _ = rate.book("cvm", &index.to_string(), now));
        assert_eq!(rate.next_turns.lock().len(), MAX_ACTIONS + 1);
    }
}
