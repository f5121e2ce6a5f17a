//! `limits.buffered`: the memory that all held bodies take together.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use crate::base::error::{Error, Kind};
use crate::base::limits::{KIB, MIB};

/// Large bodies leave an eighth of the budget to those up to this size, so they cannot starve them.
pub(crate) const SMALL: usize = 64 * KIB;
/// Bodies over this size leave a quarter, since parsing them and the one overdraft take the most.
const HUGE: usize = 4 * MIB;
/// What any but a small body takes besides, in the buffers of the two connections that carry it.
const IN_TRANSIT: usize = 320 * KIB;

/// The bytes that calls hold now.
#[derive(Default)]
pub(crate) struct Budget {
    used: AtomicUsize,
    is_overdrawn: AtomicBool,
}

/// One call's part of the budget, given back on drop.
pub(crate) struct Share {
    budget: Arc<Budget>,
    limit: usize,
    bytes: usize,
    is_overdrawn: bool,
}

impl Share {
    pub fn new(budget: &Arc<Budget>, limit: usize) -> Self {
        Self {
            budget: budget.clone(),
            limit,
            bytes: 0,
            is_overdrawn: false,
        }
    }

    pub fn grow(&mut self, bytes: usize) -> Result<(), Error> {
        let becomes_large = self.bytes <= SMALL && self.bytes + bytes > SMALL;
        let bytes = if becomes_large {
            bytes + IN_TRANSIT
        } else {
            bytes
        };
        // The only body in memory may have the whole budget: it is within `limits.body`, and a
        // retry would find no more room.
        if !self.take(bytes, |used| used == self.bytes) {
            return Err(spent());
        }
        self.bytes += bytes;
        Ok(())
    }

    /// For the copies that signing makes of a body that is held already. One call at a time may have
    /// those outside the budget, or a crowd could fill it and all be refused at the last step.
    pub fn grow_to_finish(&mut self, bytes: usize) -> Result<(), Error> {
        if bytes == 0 || self.take(bytes, |_| false) {
            self.bytes += bytes;
            return Ok(());
        }
        // A call that is read again, for another API's route, keeps the overdraft that it has.
        self.is_overdrawn = self.is_overdrawn || !self.budget.is_overdrawn.swap(true, Relaxed);
        self.is_overdrawn.then_some(()).ok_or_else(spent)
    }

    /// For a call that is about to wait. It may not keep the one overdraft from others for so long.
    pub fn grow_to_wait(&mut self, bytes: usize) -> Result<(), Error> {
        if self.is_overdrawn {
            return Err(spent());
        }
        self.grow(bytes)
    }

    fn take(&self, bytes: usize, is_exempt: impl Fn(usize) -> bool) -> bool {
        let allowed = match self.bytes + bytes {
            total if total <= SMALL => self.limit,
            total if total <= HUGE => self.limit / 8 * 7,
            _ => self.limit / 4 * 3,
        };
        let add =
            |used: usize| (used + bytes <= allowed || is_exempt(used)).then_some(used + bytes);
        self.budget.used.fetch_update(Relaxed, Relaxed, add).is_ok()
    }
}

pub(crate) fn spent() -> Error {
    Kind::Unavailable.because(
        "too many bodies are held at once",
        "try again, or raise limits.buffered",
    )
}

impl Drop for Share {
    fn drop(&mut self) {
        if self.bytes > 0 {
            self.budget.used.fetch_sub(self.bytes, Relaxed);
        }
        if self.is_overdrawn {
            self.budget.is_overdrawn.store(false, Relaxed);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn huge_bodies_leave_room_for_smaller_ones() {
        let budget = Arc::default();
        let [mut a, mut b] = [(); 2].map(|()| Share::new(&budget, 64 * MIB));
        a.grow(44 * MIB).unwrap();
        assert!(b.grow(5 * MIB).is_err() && b.grow(3 * MIB).is_ok());
    }

    #[test]
    fn of_a_crowd_that_fills_the_budget_one_at_a_time_can_finish() {
        let budget = Arc::default();
        let [mut a, mut b, mut c] = [(); 3].map(|()| Share::new(&budget, 8 * MIB));
        assert!(
            [&mut a, &mut b, &mut c]
                .into_iter()
                .all(|share| share.grow(2 * MIB).is_ok())
        );
        assert!(a.grow_to_finish(8 * MIB).is_ok() && b.grow_to_finish(8 * MIB).is_err());
        assert!(Share::new(&budget, 8 * MIB).grow(SMALL).is_ok());
        drop((a, b));
        assert!(c.grow_to_finish(8 * MIB).is_ok());
    }
}
