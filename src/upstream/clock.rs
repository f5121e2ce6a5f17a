//! How far the servers' clocks are from ours.
//!
//! A server's clock sets the time only of calls to that server, so one that is wrong, or that
//! lies, cannot make calls to the others fail.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering::Relaxed};

use hyper::HeaderMap;
use hyper::header::DATE;
use parking_lot::RwLock;

use super::Endpoint;
use crate::base::clock::{local_now, unix_seconds};

/// A smaller difference is latency and rounding, and cannot be why a timestamp was refused.
const NOISE_SECONDS: i64 = 30;
/// Callers choose the names under a wildcard.
const MAX_SERVERS: usize = 256;

/// The time to sign with: ours, until a server has refused it.
#[derive(Debug, Default)]
pub(crate) struct Clock {
    /// The servers that disagree with us, the oldest first, each with the seconds that it is ahead.
    offsets: RwLock<Vec<(Arc<Endpoint>, i64)>>,
    /// Lets calls skip the lock for as long as every server's clock agrees with ours.
    has_offsets: AtomicBool,
    latest_offset: AtomicI64,
}

impl Clock {
    /// Seconds by which the clock of `server` is ahead of ours.
    pub fn offset(&self, server: &Endpoint) -> i64 {
        if !self.has_offsets.load(Relaxed) {
            return 0;
        }
        let offsets = self.offsets.read();
        let found = offsets.iter().find(|(known, _)| is_same(known, server));
        found.map_or(0, |(_, offset)| *offset)
    }

    /// The offset of the server that last corrected us.
    pub fn latest_offset(&self) -> i64 {
        self.latest_offset.load(Relaxed)
    }

    /// The seconds until `expires`: the least by any known clock, ignoring clocks by which it has
    /// passed.
    ///
    /// So a key is renewed in time for every server, and has expired only if all clocks say so: if
    /// one clock could hold a key back, no call would go out to correct that clock.
    pub fn until(&self, expires: i64) -> i64 {
        let by_ours = expires.saturating_sub(local_now());
        if !self.has_offsets.load(Relaxed) {
            return by_ours;
        }
        let offsets = self.offsets.read();
        let by_theirs = offsets
            .iter()
            .map(|(_, offset)| by_ours.saturating_sub(*offset));
        let lives = by_theirs.chain([by_ours]).filter(|&left| left > 0);
        lives.min().unwrap_or(by_ours)
    }

    /// Takes the time from a reply in which `server` refused a call signed with the offset `used`.
    /// Returns whether its `Date` confirms that the time was wrong.
    pub fn learn(&self, server: &Arc<Endpoint>, reply: &HeaderMap, used: i64) -> bool {
        let Some(offset) = offset_shown(reply) else {
            return false;
        };
        if (offset - used).abs() <= NOISE_SECONDS {
            return false;
        }
        if (offset - self.offset(server)).abs() > NOISE_SECONDS {
            tracing::warn!(
                "Tencent's clock differs from this machine's by {offset:+} s at {}; \
                 signing calls to it with its time. Check NTP",
                server.authority
            );
        }
        self.keep(server, offset);
        true
    }

    fn keep(&self, server: &Arc<Endpoint>, offset: i64) {
        let mut offsets = self.offsets.write();
        offsets.retain(|(known, _)| !is_same(known, server));
        if offsets.len() == MAX_SERVERS {
            offsets.remove(0);
        }
        if offset.abs() > NOISE_SECONDS {
            offsets.push((server.clone(), offset));
        }
        self.has_offsets.store(!offsets.is_empty(), Relaxed);
        self.latest_offset.store(offset, Relaxed);
    }
}

/// Whether the `Date` of a reply differs from the time that a call was signed with, if it has one.
pub(crate) fn shows_other_time(reply: &HeaderMap, used_offset: i64) -> Option<bool> {
    let difference = offset_shown(reply)? - used_offset;
    Some(difference.abs() > NOISE_SECONDS)
}

/// The seconds by which the `Date` of a reply is ahead of our clock, if it has one.
pub(crate) fn offset_shown(reply: &HeaderMap) -> Option<i64> {
    Some(date(reply)? - local_now())
}

fn is_same(a: &Endpoint, b: &Endpoint) -> bool {
    a.authority == b.authority && a.connect_to == b.connect_to
}

fn date(reply: &HeaderMap) -> Option<i64> {
    let text = reply.get(DATE)?.to_str().ok()?;
    httpdate::parse_http_date(text).ok().map(unix_seconds)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn server(name: impl std::fmt::Display) -> Arc<Endpoint> {
        let url = format!("https://{name}.test");
        Arc::new(Endpoint::from_url(&url).unwrap().0)
    }

    #[test]
    fn a_key_has_expired_only_if_both_clocks_say_so() {
        let left = |offset: i64, life: i64| {
            let clock = Clock::default();
            clock.keep(&server("a"), offset);
            clock.until(local_now() + life)
        };
        assert!(left(30_000, 7200) > 7000 && left(-30_000, -7200) > 0 && left(600, 7200) <= 6600);
        assert!(left(30_000, -1) < 0);
        assert!(left(-30_000, 7200) <= 7200);
    }

    #[test]
    fn the_oldest_server_is_forgotten_first() {
        let clock = Clock::default();
        (0..=MAX_SERVERS).for_each(|name| clock.keep(&server(name), 600));
        let offsets = [0, 1, MAX_SERVERS].map(|name| clock.offset(&server(name)));
        assert_eq!(offsets, [0, 600, 600]);
    }
}
