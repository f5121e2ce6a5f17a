//! What differs between operating systems: limits, hardening and signals.

pub(super) use platform::*;

#[cfg(unix)]
mod platform {
    use std::io;

    use rustix::process::{self, Resource, Rlimit};
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
    use tokio::sync::mpsc;

    /// Keeps keys out of core dumps, and from other processes of the same user. An exec undoes it.
    pub fn protect_memory() {
        #[cfg(target_os = "linux")]
        let _ = process::set_dumpable_behavior(process::DumpableBehavior::NotDumpable);
    }

    /// Children would inherit these, so `run` does without.
    pub fn set_server_limits() {
        let _ = process::setrlimit(
            Resource::Core,
            Rlimit {
                current: Some(0),
                maximum: Some(0),
            },
        );
        let maximum = process::getrlimit(Resource::Nofile).maximum;
        // macOS reports no maximum, and refuses more than this.
        let _ = process::setrlimit(
            Resource::Nofile,
            Rlimit {
                current: maximum.or(Some(10_240)),
                maximum,
            },
        );
    }

    /// The signals that tell a server to stop or to reload.
    pub struct Signals(mpsc::Receiver<Signal>);

    /// One of those, by its number.
    pub struct Signal(i32);

    impl Signals {
        pub fn for_server() -> io::Result<Self> {
            let mut caught = signal_hook::iterator::Signals::new([SIGTERM, SIGINT, SIGHUP])?;
            let (sender, receiver) = mpsc::channel(8);
            let relay = move || {
                let mut signals = caught.forever().map(Signal);
                signals.try_for_each(|signal| sender.blocking_send(signal))
            };
            let thread = std::thread::Builder::new().name("signals".into());
            thread.spawn(relay)?;
            Ok(Self(receiver))
        }

        pub async fn next(&mut self) -> Option<Signal> {
            self.0.recv().await
        }
    }

    impl Signal {
        pub fn is_hangup(&self) -> bool {
            self.0 == SIGHUP
        }
    }
}

/// Here the one signal is the console's Ctrl-C.
#[cfg(not(unix))]
mod platform {
    use std::io;

    pub fn protect_memory() {}

    pub fn set_server_limits() {}

    pub struct Signals;

    pub struct Signal;

    impl Signals {
        pub fn for_server() -> io::Result<Self> {
            Ok(Self)
        }

        pub async fn next(&mut self) -> Option<Signal> {
            tokio::signal::ctrl_c().await.ok().map(|()| Signal)
        }
    }

    impl Signal {
        pub fn is_hangup(&self) -> bool {
            false
        }
    }
}
