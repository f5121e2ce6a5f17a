//! `run --isolate`: the command has no key in reach, and no network but the proxy.
//!
//! bubblewrap makes the namespaces, and starts this program again as their first process. That
//! helper hands us sockets of the new network, on which we serve the proxy, so the proxy never
//! listens on the machine's own network. Then it starts the command.
//!
//! The command never runs unless all of this has worked, and never has the right to unmount.

mod bubblewrap;
mod channel;
mod copies;
mod descriptors;
mod folders;
mod helper;
mod known_keys;
mod links;
mod masks;
mod mounts;
mod neighbours;
mod network;
mod options;
mod path_folders;
mod remedy;
mod replaced;
mod scratch;
mod seccomp;
mod signal_mask;
mod sockets;
mod ssh;
mod stand_ins;
mod system_files;
mod warnings;

use std::ffi::OsString;
use std::net::{Ipv4Addr, SocketAddr};

use super::{Ending, cannot_write, prepare, serve};
use crate::base::diagnostic::Diagnostic;
use crate::service::{Service, cannot_start};
use bubblewrap::Isolated;
pub(crate) use helper::helper_main;
use masks::Masks;
use network::{JoinedPorts, PROXY_PORT};
pub(crate) use options::Options;
use scratch::Scratch;

/// They name a hidden keyring or terminal multiplexer, so a program inside would fail for them.
const STALE_VARIABLES: [&str; 4] = ["TCSIGN_CONFIG", "TMUX", "TMUX_PANE", "STY"];

/// Runs the command `words` in isolation.
pub(crate) fn command(
    service: &mut Service,
    words: &[OsString],
    options: &Options,
) -> Result<Ending, Diagnostic> {
    let bwrap = bubblewrap::find()?;
    let joined_ports = JoinedPorts::check(options, &service.snapshot().keyring)?;
    let proxy = SocketAddr::from((Ipv4Addr::LOCALHOST, PROXY_PORT));
    let (mut setup, supervisor) = prepare(service, proxy, words, true)?;
    let masks = Masks::plan(&setup, &service.snapshot().keyring, &options.hidden)?;
    if masks.leaves_keyring_open {
        service.stop_reloading();
    }
    replaced::watch(masks.hidden_alone).map_err(cannot_start)?;
    system_files::exempt_loopback_from_proxy(&mut setup);
    let mut mounts = masks.mounts;
    system_files::replace(&setup, &mut mounts).map_err(cannot_write)?;
    let helper = helper::install(&setup, &mut mounts).map_err(cannot_write)?;
    ssh::prepare(&setup, &helper, &mut mounts).map_err(cannot_write)?;
    ssh::agent::prepare(&setup, options.lends_ssh_agent, &mut mounts)?;
    for name in STALE_VARIABLES {
        setup.environment.remove(name);
    }

    let inside = helper::command_line(&helper, &masks.withheld, &setup.command);
    let job = Isolated::start(&bwrap, &setup, mounts, &inside)?;
    job.network().serve(service, joined_ports)?;
    let ending = serve(service, supervisor, || {
        let started = job.start_command(&masks.withheld).map_err(cannot_start)?;
        Ok(started.map(|()| job))
    });
    masks.scratch.iter().for_each(Scratch::warn_if_changed);
    ending
}
