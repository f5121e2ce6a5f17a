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

    /// Child processes would inherit these settings, so `run` does not apply them.
    pub fn set_server_limits() {
        let _ = process::setrlimit(
            Resource::Core,
            Rlimit {
                current: Some(0),
                maximum: Some(0),
            },
        );
        raise_open_files();
    }

    /// Takes the highest limit that the system grants. macOS refuses the maximum that it reports.
    fn raise_open_files() {
        let Rlimit { current, maximum } = process::getrlimit(Resource::Nofile);
        for wanted in maximum.into_iter().chain([65_536, 24_576, 10_240]) {
            let limit = Rlimit {
                current: Some(wanted),
                maximum,
            };
            let has_enough = current.is_none_or(|current| current >= wanted);
            if has_enough || process::setrlimit(Resource::Nofile, limit).is_ok() {
                return;
            }
        }
    }

    /// SIGHUP, held for [`Signals`] while a server starts. The others still end a start that hangs.
    pub struct Hangups(signal_hook::iterator::Signals);

    impl Hangups {
        pub fn hold() -> io::Result<Self> {
            signal_hook::iterator::Signals::new([SIGHUP]).map(Self)
        }
    }

    /// The signals that tell a server to stop or to reload.
    pub struct Signals(mpsc::Receiver<Signal>);

    /// One of those, by its number.
    pub struct Signal(i32);

    impl Signals {
        pub fn for_server(Hangups(mut caught): Hangups) -> io::Result<Self> {
            caught.add_signal(SIGTERM)?;
            caught.add_signal(SIGINT)?;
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

/// Here every signal is an event of the console, and means "stop".
#[cfg(not(unix))]
mod platform {
    use std::io;

    use tokio::signal::windows;

    pub fn protect_memory() {}

    pub fn set_server_limits() {}

    pub struct Hangups;

    impl Hangups {
        pub fn hold() -> io::Result<Self> {
            Ok(Self)
        }
    }

    /// A supervisor can send only Ctrl-Break to one program, and a container gets a shutdown.
    pub struct Signals {
        ctrl_c: windows::CtrlC,
        ctrl_break: windows::CtrlBreak,
        close: windows::CtrlClose,
        shutdown: windows::CtrlShutdown,
    }

    pub struct Signal;

    impl Signals {
        pub fn for_server(_: Hangups) -> io::Result<Self> {
            Ok(Self {
                ctrl_c: windows::ctrl_c()?,
                ctrl_break: windows::ctrl_break()?,
                close: windows::ctrl_close()?,
                shutdown: windows::ctrl_shutdown()?,
            })
        }

        pub async fn next(&mut self) -> Option<Signal> {
            let event = tokio::select! {
                event = self.ctrl_c.recv() => event,
                event = self.ctrl_break.recv() => event,
                event = self.close.recv() => event,
                event = self.shutdown.recv() => event,
            };
            event.map(|()| Signal)
        }
    }

    impl Signal {
        pub fn is_hangup(&self) -> bool {
            false
        }
    }
}
