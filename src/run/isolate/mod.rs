//! `run --isolate`: the command has no key in reach, and no network but the proxy.
//!
//! bubblewrap makes the namespaces, and starts this program again as their first process. That
//! helper opens the proxy's ports in the new network and hands the sockets out to us, so nothing
//! is relayed and nothing listens on the machine's own network. Then it starts the command.
//!
//! The command never runs unless all of this has worked, and never has the right to unmount.

mod bubblewrap;
mod channel;
mod descriptors;
mod dns;
mod helper;
mod masks;
mod mounts;
mod seccomp;
mod sockets;
mod stand_ins;
mod system_files;
mod warnings;

use std::ffi::OsString;
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::os::fd::OwnedFd;
use std::path::PathBuf;

use super::{Ending, cannot_write, prepare, serve, supervisor};
use crate::base::diagnostic::Diagnostic;
use crate::listen::Listener;
use crate::service::{Service, cannot_start};
use bubblewrap::Isolated;
pub(crate) use helper::helper_main;
use masks::Masks;

/// For clients that heed proxy variables. It is under 1024, so no server of the command's wants it.
const PROXY_PORT: u16 = 787;
const TCP_PORTS: [u16; 3] = [PROXY_PORT, 80, 443];

/// Runs the command `words` in isolation, with `hidden` out of its sight too.
pub(crate) fn command(
    service: &mut Service,
    words: &[OsString],
    hidden: &[PathBuf],
) -> Result<Ending, Diagnostic> {
    let bwrap = bubblewrap::find()?;
    let mut setup = prepare(service, SocketAddr::from((Ipv4Addr::LOCALHOST, PROXY_PORT)))?;
    let masks = Masks::plan(&setup, &service.snapshot().keyring, hidden)?;
    if masks.leaves_keyring_open {
        service.stop_reloading();
    }
    let mut mounts = masks.mounts;
    system_files::replace(&setup, &mut mounts).map_err(cannot_write)?;
    // It names a file that is hidden, and a `run` inside would fail for that.
    setup.environment.remove("TCSIGN_CONFIG");

    let supervisor = supervisor(service, &setup)?;
    let (job, sockets) = Isolated::start(&bwrap, &setup, mounts, &masks.withheld, words)?;
    let adopted = service.block_on(async { adopt(service, sockets) });
    adopted.map_err(cannot_start)?;
    match job.start_command(&masks.withheld).map_err(cannot_start)? {
        Ok(()) => serve(service, supervisor, job).map(Ok),
        Err(error) => Ok(Err(error)),
    }
}

/// Serves the helper's sockets: one for each of `TCP_PORTS`, and then the one for DNS.
fn adopt(service: &Service, mut sockets: Vec<OwnedFd>) -> io::Result<()> {
    let for_dns = sockets.pop().ok_or(io::ErrorKind::InvalidData)?;
    dns::start(for_dns.into())?;
    for socket in sockets {
        service.accept_from(Listener::isolated(socket.into())?);
    }
    Ok(())
}
