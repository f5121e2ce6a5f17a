//! Standing in for the command, so that whoever started us cannot tell the difference.
//!
//! The command shares our process group, and so the terminal and any pipeline. It gets each signal
//! once, we stop when it stops, and we end as it ended.

#[cfg(unix)]
mod job;
#[cfg(not(unix))]
mod other;
#[cfg(unix)]
mod shell;
#[cfg(unix)]
mod signals;
#[cfg(unix)]
mod terminal;
#[cfg(unix)]
mod unix;
#[cfg(unix)]
mod witness;

#[cfg(unix)]
pub(super) use job::{Job, Process};
#[cfg(not(unix))]
pub(crate) use other::{Job, Process, Supervisor, end_as, heed_signals_from_the_start};
#[cfg(target_os = "linux")]
pub(super) use signals::PASSED_ON;
#[cfg(unix)]
pub(crate) use signals::heed_signals_from_the_start;
#[cfg(unix)]
pub(crate) use unix::{Supervisor, end_as};
