//! A bounded set of SecretIds, from which the ones that are longest unused drop out.

use std::collections::HashSet;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use parking_lot::Mutex;
use sha2::{Digest, Sha256};

/// Two generations of this many are kept, which takes about 4 MiB.
const GENERATION: usize = 50_000;

/// A digest of fixed size stands for each id, however long that is.
type Fingerprint = [u8; 32];

/// The newer generation, and then the older.
#[derive(Default)]
pub(super) struct KnownIds {
    generations: Mutex<[HashSet<Fingerprint>; 2]>,
    /// Lets calls skip the lock while the set is empty.
    has_any: AtomicBool,
}

impl KnownIds {
    /// Returns whether it is new to this generation.
    pub fn insert(&self, id: &[u8]) -> bool {
        let fingerprint = Sha256::digest(id).into();
        let [newer, older] = &mut *self.generations.lock();
        if newer.len() == GENERATION {
            *older = std::mem::take(newer);
        }
        self.has_any.store(true, Relaxed);
        newer.insert(fingerprint)
    }

    /// An id that is found starts its time afresh, so a key in use is not forgotten.
    pub fn contains(&self, id: &[u8]) -> bool {
        if !self.has_any.load(Relaxed) {
            return false;
        }
        let fingerprint: Fingerprint = Sha256::digest(id).into();
        let generations = self.generations.lock();
        let found = generations
            .iter()
            .position(|ids| ids.contains(&fingerprint));
        drop(generations);
        if found == Some(1) {
            self.insert(id);
        }
        found.is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unused_id_drops_out_and_one_in_use_stays() {
        let known = KnownIds::default();
        known.insert(b"unused");
        known.insert(b"in use");
        for number in 0..2 * GENERATION {
            known.insert(&number.to_le_bytes());
            assert!(number % 10_000 != 0 || known.contains(b"in use"));
        }
        assert!(!known.contains(b"unused"));
        assert!(
            known
                .generations
                .lock()
                .iter()
                .all(|ids| ids.len() <= GENERATION)
        );
    }
}
