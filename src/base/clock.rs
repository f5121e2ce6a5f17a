//! The wall clock, and how far Tencent's is from it.

use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::time::{SystemTime, UNIX_EPOCH};

use hyper::HeaderMap;
use hyper::header::DATE;

/// A smaller difference is latency and rounding, and cannot be why a timestamp was refused.
const NOISE_SECONDS: i64 = 30;

/// This machine's time, in Unix seconds.
pub(crate) fn local_now() -> i64 {
    unix_seconds(SystemTime::now())
}

fn unix_seconds(time: SystemTime) -> i64 {
    time.duration_since(UNIX_EPOCH)
        .map_or(0, |since| since.as_secs().cast_signed())
}

/// The time to sign with: ours, until Tencent has refused it.
#[derive(Debug, Default)]
pub(crate) struct Clock {
    offset: AtomicI64,
}

impl Clock {
    /// Seconds by which Tencent's clock is ahead of ours.
    pub fn offset(&self) -> i64 {
        self.offset.load(Relaxed)
    }

    pub fn now(&self) -> i64 {
        local_now() + self.offset()
    }

    /// The seconds until `expires`. A key is given the benefit of either clock: if it were held back
    /// by an offset that has gone stale, no call would go out to correct that.
    pub fn until(&self, expires: i64) -> i64 {
        Some(expires.saturating_sub(self.now()))
            .filter(|&left| left > 0)
            .unwrap_or_else(|| expires.saturating_sub(local_now()))
    }

    /// Takes the time from a reply that refused a call signed with the offset `used`.
    /// Returns whether its `Date` confirms that the time was wrong.
    pub fn learn(&self, reply: &HeaderMap, used: i64) -> bool {
        let date = reply
            .get(DATE)
            .and_then(|date| httpdate::parse_http_date(date.to_str().ok()?).ok());
        let Some(offset) = date.map(|date| unix_seconds(date) - local_now()) else {
            return false;
        };
        if (offset - used).abs() <= NOISE_SECONDS {
            return false;
        }
        if (self.offset.swap(offset, Relaxed) - offset).abs() > NOISE_SECONDS {
            tracing::warn!(
                "Tencent's clock differs from this machine's by {offset:+} s; signing with Tencent's time. Check NTP"
            );
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_has_expired_only_if_both_clocks_say_so() {
        let left = |offset: i64, life: i64| {
            Clock {
                offset: offset.into(),
            }
            .until(local_now() + life)
        };
        assert!(left(30_000, 7200) > 7000 && left(-30_000, -7200) > 0 && left(600, 7200) <= 6600);
        assert!(left(30_000, -1) < 0);
    }
}
