//! Keeping signals from bubblewrap, which shares our process group.
//!
//! If one ended it as it starts, its child would wait for it for ever, deaf as a first process is.

use std::io;

use nix::sys::signal::{SigSet, SigmaskHow, Signal};

use crate::run::supervise::PASSED_ON;

fn passed_on() -> SigSet {
    PASSED_ON.into_iter().flat_map(Signal::try_from).collect()
}

/// A process that `spawn` starts inherits the block. Our other threads still catch the signals.
pub(super) fn blocked<T>(spawn: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
    let before = passed_on().thread_swap_mask(SigmaskHow::SIG_BLOCK)?;
    let spawned = spawn();
    before.thread_set_mask()?;
    spawned
}

/// For the helper, so that the command does not inherit the block in turn.
pub(super) fn unblock() -> io::Result<()> {
    Ok(passed_on().thread_unblock()?)
}
