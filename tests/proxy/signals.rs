//! Signals to `run`, and to a `serve` that is starting.

use std::io::{BufRead, BufReader};
use std::os::unix::net::UnixStream;
use std::process::Stdio;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use rustix::process::{Pid, Signal, kill_process};

use crate::support::*;

/// A child inherits an ignored signal, as SIGHUP is under `nohup`, but not a caught one.
fn heed_hangups() {
    signal_hook::flag::register(Signal::HUP.as_raw(), Arc::new(AtomicBool::new(false))).unwrap();
}

#[test]
fn signals_reach_the_command() {
    heed_hangups();
    for (signal, name) in [
        (Signal::TERM, "TERM"),
        (Signal::HUP, "HUP"),
        (Signal::USR1, "USR1"),
    ] {
        let home = Home::empty();
        let script = format!(
            "exec tcsign run --sandbox -- sh -c 'trap \"kill \\$!; exit 9\" {name}; sleep 30 & echo ready; wait'"
        );
        let mut child = home.shell(&script).stdout(Stdio::piped()).spawn().unwrap();
        BufReader::new(child.stdout.take().unwrap())
            .read_line(&mut String::new())
            .unwrap();
        kill_process(Pid::from_child(&child), signal).unwrap();
        assert_eq!(child.wait().unwrap().code(), Some(9));
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_signal_that_was_ignored_stays_ignored() {
    let script = "trap '' HUP; tcsign run --sandbox -- sh -c 'kill -HUP $PPID $$; echo alive'";
    assert_eq!(Home::empty().stdout(script), "alive\n");
}

#[test]
fn serve_reloads_on_a_hangup_that_comes_as_its_port_opens() {
    heed_hangups();
    for _ in 0..20 {
        let home = Home::new(keyring_to(closed_port(), "", ""));
        let script = "exec tcsign serve --listen unix:socket 2>log";
        let mut child = home.shell(script).spawn().unwrap();
        // A sleep between two tries would outlast the moment in question.
        let start = Instant::now();
        while UnixStream::connect(home.path("socket")).is_err() && start.elapsed() < PATIENCE {
            std::thread::yield_now();
        }
        kill_process(Pid::from_child(&child), Signal::HUP).unwrap();
        eventually("it reloads", || {
            assert_eq!(child.try_wait().unwrap(), None);
            text(std::fs::read(home.path("log")).unwrap()).contains("reloaded the keyring")
        });
        kill_process(Pid::from_child(&child), Signal::TERM).unwrap();
        assert!(child.wait().unwrap().success());
    }
}
