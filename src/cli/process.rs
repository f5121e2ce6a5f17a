//! What differs between operating systems: limits, hardening and signals.

pub(super) use platform::*;

#[cfg(unix)]
mod platform {
    use std::io;
    use std::os::unix::process::ExitStatusExt;
    use std::process::ExitStatus;

    use rustix::process::{self, Pid, Resource, Rlimit};
    use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2};
    use signal_hook::iterator::SignalsInfo;
    use signal_hook::iterator::exfiltrator::WithOrigin;
    use signal_hook::low_level::siginfo::Origin;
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

    pub struct Signals(mpsc::Receiver<Signal>);

    pub struct Signal(Origin);

    impl Signals {
        pub fn for_server() -> io::Result<Self> {
            Self::catch([SIGTERM, SIGINT, SIGHUP])
        }

        /// Catching one that is ignored, as under `nohup`, would end that for the child too.
        pub fn for_child() -> io::Result<Self> {
            let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
            let mask = status.lines().find_map(|line| {
                u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok()
            });
            let is_heeded = |signal: &i32| mask.unwrap_or(0) >> (signal - 1) & 1 == 0;
            Self::catch(
                [SIGTERM, SIGINT, SIGHUP, SIGQUIT, SIGUSR1, SIGUSR2]
                    .into_iter()
                    .filter(is_heeded),
            )
        }

        fn catch(signals: impl IntoIterator<Item = i32>) -> io::Result<Self> {
            let (mut caught, (sender, receiver)) =
                (SignalsInfo::<WithOrigin>::new(signals)?, mpsc::channel(8));
            let relay = move || {
                caught
                    .forever()
                    .try_for_each(|origin| sender.blocking_send(Signal(origin)))
            };
            std::thread::Builder::new()
                .name("signals".into())
                .spawn(relay)
                .map(|_| Self(receiver))
        }

        pub async fn next(&mut self) -> Option<Signal> {
            self.0.recv().await
        }
    }

    impl Signal {
        pub fn is_hangup(&self) -> bool {
            self.0.signal == SIGHUP
        }

        /// The terminal sends these to the child too, and many tools take a second as "quit at once".
        pub fn is_from_keyboard(&self) -> bool {
            matches!(self.0.signal, SIGINT | SIGQUIT) && self.0.process.is_none()
        }

        pub fn send_to(&self, child: u32) {
            if let Some((child, signal)) = Pid::from_raw(child.cast_signed())
                .zip(process::Signal::from_named_raw(self.0.signal))
            {
                let _ = process::kill_process(child, signal);
            }
        }
    }

    /// A shell ends its script on Ctrl-C only if the command died of it, so we die as the child did.
    pub fn share_interrupt(child: ExitStatus) {
        if child.signal() == Some(SIGINT) {
            let _ = signal_hook::low_level::emulate_default_handler(SIGINT);
        }
    }

    /// As a shell reports it.
    pub fn exit_code(status: ExitStatus) -> Option<i32> {
        status.code().or(status.signal().map(|signal| 128 + signal))
    }
}

/// Here the one signal is the console's Ctrl-C.
#[cfg(not(unix))]
mod platform {
    use std::io;
    use std::process::ExitStatus;

    pub fn protect_memory() {}

    pub fn set_server_limits() {}

    pub struct Signals;

    pub struct Signal;

    impl Signals {
        pub fn for_server() -> io::Result<Self> {
            Ok(Self)
        }

        pub fn for_child() -> io::Result<Self> {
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

        pub fn is_from_keyboard(&self) -> bool {
            true
        }

        pub fn send_to(&self, _: u32) {}
    }

    pub fn share_interrupt(_: ExitStatus) {}

    pub fn exit_code(status: ExitStatus) -> Option<i32> {
        status.code()
    }
}
