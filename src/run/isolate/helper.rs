//! The first process inside the namespaces. When it ends, the kernel ends all the others.
//!
//! It holds no key. As a first process it is deaf to signals, so it needs no handlers.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Write};
use std::net::{Ipv4Addr, TcpListener, UdpSocket};
use std::os::fd::{AsFd, BorrowedFd, RawFd};
use std::process::ExitCode;
use std::sync::Arc;

use nix::sched::{CloneFlags, unshare};
use rustix::io::{Errno, retry_on_intr};
use rustix::process::{self, DumpableBehavior, set_dumpable_behavior};
use rustix::stdio::{dup2_stderr, dup2_stdin, dup2_stdout};

use super::TCP_PORTS;
use super::channel::{Channel, Message, out_of_turn};
use crate::run::supervise::{Job, Process};

const FLAG: &str = "--as-isolation-helper";

/// What makes this program a helper that closes `withheld`, and runs `words` as our own user.
pub(super) fn arguments(withheld: &[RawFd], words: &[OsString]) -> Vec<OsString> {
    let user = process::getuid().as_raw().to_string();
    let group = process::getgid().as_raw().to_string();
    let withheld = Vec::from_iter(withheld.iter().map(RawFd::to_string)).join(",");
    let settings = [FLAG.to_owned(), user, group, withheld].map(OsString::from);
    [&settings, words].concat()
}

/// Runs the helper, if this process was started as one. It must not have started a thread yet.
pub(crate) fn helper_main() -> Option<ExitCode> {
    let mut arguments = std::env::args_os().skip(1);
    if arguments.next()? != FLAG {
        return None;
    }
    Some(match help(&Vec::from_iter(arguments)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            let _ = writeln!(io::stderr(), "{error}");
            ExitCode::FAILURE
        }
    })
}

fn help(arguments: &[OsString]) -> io::Result<()> {
    let [user, group, withheld, words @ ..] = arguments else {
        return Err(io::ErrorKind::InvalidInput.into());
    };
    if !process::getpid().is_init() {
        return Err(io::Error::other("only `tcsign run --isolate` starts this"));
    }
    close(&withheld.to_string_lossy());
    let channel = Arc::new(Channel(io::stdin().as_fd().try_clone_to_owned()?));
    let listeners = TCP_PORTS.map(|port| TcpListener::bind((Ipv4Addr::LOCALHOST, port)));
    let listeners: Vec<_> = listeners.into_iter().collect::<io::Result<_>>()?;
    let for_dns = UdpSocket::bind((Ipv4Addr::LOCALHOST, 53))?;
    become_user(&user.to_string_lossy(), &group.to_string_lossy())?;
    // So that the command cannot take over the channel.
    set_dumpable_behavior(DumpableBehavior::NotDumpable)?;

    let mut sockets: Vec<_> = listeners.iter().map(AsFd::as_fd).collect();
    sockets.push(for_dns.as_fd());
    channel.send(&Message::Listening, &sockets)?;
    drop((listeners, for_dns));

    match start(&channel, words)? {
        Ok(command) => {
            channel.send(&Message::Started, &[])?;
            watch(&channel, Arc::new(command))
        }
        Err(error) => {
            let errno = error.raw_os_error().unwrap_or_default();
            channel.send(&Message::NotStarted { errno }, &[])
        }
    }
}

/// This comes before we open anything, so none of these numbers is ours.
fn close(descriptors: &str) {
    let numbers = descriptors.split(',').flat_map(str::parse::<RawFd>);
    // The standard streams come later, by the channel.
    for number in numbers.filter(|&number| number > 2) {
        // A failure means that it was not inherited.
        let _ = nix::unistd::close(number);
    }
}

/// We are root here, to open low ports. A further user namespace gives the user's own ids back,
/// and with it go all rights over the network and the mounts.
fn become_user(user: &str, group: &str) -> io::Result<()> {
    let is_same_user = process::getuid().as_raw().to_string() == user;
    if is_same_user && process::getgid().as_raw().to_string() == group {
        return Ok(());
    }
    unshare(CloneFlags::CLONE_NEWUSER)?;
    fs::write("/proc/self/setgroups", "deny")?;
    fs::write("/proc/self/uid_map", format!("{user} 0 1"))?;
    fs::write("/proc/self/gid_map", format!("{group} 0 1"))
}

/// The inner error is the command's own failure to start.
fn start(channel: &Channel, words: &[OsString]) -> io::Result<io::Result<Process>> {
    let (Message::Start, streams) = channel.receive()? else {
        return Err(out_of_turn());
    };
    let [input, output, errors] = &streams[..] else {
        return Err(out_of_turn());
    };
    let nothing = File::open("/dev/null")?;
    set_streams([input.as_fd(), output.as_fd(), errors.as_fd()])?;
    let command = Process::spawn(words, |_| {});
    // While we hold a pipe too, its other end cannot see the command close it.
    set_streams([nothing.as_fd(); 3])?;
    Ok(command)
}

fn set_streams([input, output, errors]: [BorrowedFd<'_>; 3]) -> io::Result<()> {
    dup2_stdin(input)?;
    dup2_stdout(output)?;
    Ok(dup2_stderr(errors)?)
}

/// Passes signals in and the command's changes out, and reaps the orphans.
fn watch(channel: &Arc<Channel>, command: Arc<Process>) -> io::Result<()> {
    let pid = command.child();
    let orders = channel.clone();
    std::thread::Builder::new().spawn(move || {
        while let Ok((
            Message::Signal {
                signal,
                reached_group,
            },
            _,
        )) = orders.receive()
        {
            command.deliver(signal, reached_group);
        }
        std::process::exit(1);
    })?;
    loop {
        let changed = retry_on_intr(|| process::wait(Process::CHANGES))?;
        let (child, change) = changed.ok_or(Errno::CHILD)?;
        if child == pid {
            let status = change.as_raw();
            channel.send(&Message::Changed { status }, &[])?;
            if change.exited() || change.signaled() {
                return Ok(());
            }
        }
    }
}
