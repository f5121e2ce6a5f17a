//! The `Nonce` of signature v1, which Tencent refuses to see twice.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Visits all of 1..2^31 before any value repeats, because the count of values is prime.
/// The stride is random as well as the start, so two proxies on one key do not run in step.
pub(crate) struct Nonces {
    count: AtomicU64,
    stride: u64,
}

const NONCES: u64 = (1 << 31) - 1;

impl Default for Nonces {
    fn default() -> Self {
        Self {
            count: AtomicU64::new(fastrand::u64(..NONCES)),
            stride: fastrand::u64(1..NONCES),
        }
    }
}

impl Nonces {
    pub fn next(&self) -> u64 {
        let position = self.count.fetch_add(1, Relaxed) % NONCES;
        position * self.stride % NONCES + 1
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn nonces_stay_in_range_and_distinct_across_the_wrap() {
        let nonces = Nonces {
            count: AtomicU64::new(NONCES - 50_000),
            stride: NONCES - 1,
        };
        let seen: HashSet<u64> = (0..100_000).map(|_| nonces.next()).collect();
        assert_eq!(seen.len(), 100_000);
        assert_eq!(
            (seen.iter().min(), seen.iter().max()),
            (Some(&1), Some(&((1 << 31) - 1)))
        );
    }
}
