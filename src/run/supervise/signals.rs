//! Catching the signals that are meant for the command.

use std::io;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, LazyLock};
use std::thread;

use rustix::process;
use signal_hook::consts::signal::*;
use signal_hook::flag;
use signal_hook::iterator::SignalsInfo;
use signal_hook::iterator::exfiltrator::WithOrigin;

pub(crate) const PASSED_ON: [i32; 10] = [
    SIGHUP, SIGINT, SIGQUIT, SIGABRT, SIGTERM, SIGUSR1, SIGUSR2, SIGALRM, SIGTSTP, SIGWINCH,
];
/// A terminal sends these to its whole foreground group.
const FROM_TERMINAL: [i32; 4] = [SIGINT, SIGQUIT, SIGTSTP, SIGWINCH];

/// True until [`Catcher::start`].
static IS_UNCAUGHT: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| Arc::new(true.into()));

/// The kernel drops a signal to a container's first process unless it has a handler. This gives it
/// one that ends it, as the signal would end any other process that is still reading its keyring.
pub(crate) fn heed_signals_from_the_start() -> io::Result<()> {
    if process::getpid().is_init() {
        for signal in heeded().filter(is_fatal) {
            flag::register_conditional_shutdown(signal, 128 + signal, IS_UNCAUGHT.clone())?;
        }
    }
    Ok(())
}

/// One signal that reached us.
#[derive(Clone, Copy)]
pub(super) struct Caught {
    pub signal: i32,
    pub is_from_terminal: bool,
}

/// Catches signals for as long as the process lives.
pub(super) struct Catcher {
    /// Set in the handler itself, so it does not lag as the thread may.
    fatal: Arc<AtomicUsize>,
}

impl Catcher {
    /// Has a thread call `report` with each signal, until that returns false.
    pub fn start(mut report: impl FnMut(Caught) -> bool + Send + 'static) -> io::Result<Self> {
        let heeded = Vec::from_iter(heeded());
        let fatal = Arc::<AtomicUsize>::default();
        for signal in heeded.iter().copied().filter(is_fatal) {
            flag::register_usize(signal, fatal.clone(), signal as usize)?;
        }
        IS_UNCAUGHT.store(false, SeqCst);
        let mut signals = SignalsInfo::<WithOrigin>::new(heeded.into_iter().chain([SIGCONT]))?;
        // While this is ignored, as our parent may have left it, the command's status is discarded.
        flag::register(SIGCHLD, Arc::default())?;
        let relay = move || {
            signals.forever().all(|origin| {
                let signal = origin.signal;
                let is_from_terminal = origin.process.is_none() && FROM_TERMINAL.contains(&signal);
                report(Caught {
                    signal,
                    is_from_terminal,
                })
            })
        };
        thread::Builder::new().name("signals".into()).spawn(relay)?;
        Ok(Self { fatal })
    }

    /// The latest signal so far that ends a process by default.
    pub fn fatal(&self) -> Option<i32> {
        Some(self.fatal.load(SeqCst) as i32).filter(|&signal| signal != 0)
    }
}

fn is_fatal(signal: &i32) -> bool {
    ![SIGTSTP, SIGWINCH].contains(signal)
}

/// Catching one that is ignored, as under `nohup`, would end that for the command too.
fn heeded() -> impl Iterator<Item = i32> {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let ignored = mask.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok());
    let is_heeded = move |signal: &i32| ignored.unwrap_or(0) & (1 << (signal - 1)) == 0;
    PASSED_ON.into_iter().filter(is_heeded)
}
