//! The first process inside the namespaces. When it ends, the kernel ends all the others.
//!
//! It holds no key, and needs no capability. As a first process it is deaf to signals, so it needs no handlers.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Write};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd, RawFd};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;

use rustix::io::{Errno, retry_on_intr};
use rustix::net::{AddressFamily, SocketFlags, SocketType, socket_with};
use rustix::process::{self, DumpableBehavior, set_dumpable_behavior};
use rustix::stdio::{dup2_stderr, dup2_stdin, dup2_stdout};

use super::channel::{Channel, Message, SocketKind, out_of_turn};
use super::mounts::{Mount, Mounts};
use super::{signal_mask, ssh};
use crate::run::environment::Environment;
use crate::run::setup::Setup;
use crate::run::supervise::{Job, Process};

const FLAG: &str = "--as-isolation-helper";

/// Gives this program a path inside, since its own may be in a folder that is hidden.
pub(super) fn install(setup: &Setup, mounts: &mut Mounts) -> io::Result<PathBuf> {
    let helper = setup.write("tcsign", "")?.canonicalize()?;
    mounts.force(&helper, Mount::ReadOnly(std::env::current_exe()?));
    Ok(helper)
}

/// What starts a helper that closes `withheld`, and runs `words`.
pub(super) fn command_line(helper: &Path, withheld: &[RawFd], words: &[OsString]) -> Vec<OsString> {
    let withheld = Vec::from_iter(withheld.iter().map(RawFd::to_string)).join(",");
    [&[helper.into(), FLAG.into(), withheld.into()], words].concat()
}

/// Runs the helper or ssh's ProxyCommand, if this process was started as one of them.
pub(crate) fn helper_main() -> Option<ExitCode> {
    let mut arguments = std::env::args_os().skip(1);
    let role = match arguments.next()?.to_str()? {
        FLAG => help,
        ssh::FLAG => ssh::connect,
        _ => return None,
    };
    Some(match role(&Vec::from_iter(arguments)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            let _ = writeln!(io::stderr(), "{error}");
            ExitCode::FAILURE
        }
    })
}

fn help(arguments: &[OsString]) -> io::Result<()> {
    let [withheld, words @ ..] = arguments else {
        return Err(io::ErrorKind::InvalidInput.into());
    };
    if !process::getpid().is_init() {
        return Err(io::Error::other("only `tcsign run --isolate` starts this"));
    }
    signal_mask::unblock()?;
    close(&withheld.to_string_lossy());
    let channel = Arc::new(Channel(io::stdin().as_fd().try_clone_to_owned()?));
    // So that the command cannot take over the channel.
    set_dumpable_behavior(DumpableBehavior::NotDumpable)?;
    channel.send(&Message::Ready, &[])?;

    match start(&channel, words)? {
        Ok(command) => {
            channel.send(&Message::Done, &[])?;
            watch(&channel, Arc::new(command))
        }
        Err(error) => {
            let errno = error.raw_os_error().unwrap_or_default();
            channel.send(&Message::Failed { errno }, &[])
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

/// Sends a new socket of this network to the channel that is `attached` to the request.
fn make_socket(kind: SocketKind, mut attached: Vec<OwnedFd>) {
    let Some(asker) = attached.pop().map(Channel) else {
        return;
    };
    let (family, kind) = match kind {
        SocketKind::Tcp4 => (AddressFamily::INET, SocketType::STREAM),
        SocketKind::Tcp6 => (AddressFamily::INET6, SocketType::STREAM),
        SocketKind::Udp4 => (AddressFamily::INET, SocketType::DGRAM),
    };
    // If this fails, the asker finds its channel closed.
    let _ = match socket_with(family, kind, SocketFlags::CLOEXEC, None) {
        Ok(socket) => asker.send(&Message::Done, &[socket.as_fd()]),
        Err(error) => {
            let errno = error.raw_os_error();
            asker.send(&Message::Failed { errno }, &[])
        }
    };
}

/// The inner error is the command's own failure to start.
fn start(channel: &Channel, words: &[OsString]) -> io::Result<io::Result<Process>> {
    let streams = loop {
        match channel.receive()? {
            (Message::MakeSocket(kind), attached) => make_socket(kind, attached),
            (Message::Start, streams) => break streams,
            _ => return Err(out_of_turn()),
        }
    };
    let [input, output, errors] = &streams[..] else {
        return Err(out_of_turn());
    };
    let nothing = File::open("/dev/null")?;
    set_streams([input.as_fd(), output.as_fd(), errors.as_fd()])?;
    let command = Process::spawn(words, &Environment::default());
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
        while let Ok((order, attached)) = orders.receive() {
            match order {
                Message::MakeSocket(kind) => make_socket(kind, attached),
                Message::Signal {
                    signal,
                    reached_group,
                } => command.deliver(signal, reached_group),
                _ => break,
            }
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
