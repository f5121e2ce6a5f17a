//! Which of the hosts that have no route a caller may reach, and at which addresses.

#[cfg(target_os = "linux")]
use std::net::SocketAddr;

use super::Tunnels;
use crate::base::error::{Error, Kind};
use crate::base::host::Host;
#[cfg(target_os = "linux")]
use crate::keyring::Snapshot;
use crate::keyring::{Barrier, Keyring, Tunnelling};
use crate::upstream::{Openings, Reach};

impl Tunnels {
    /// Keeps limited tunnels from these ports of this machine. Only the first call counts.
    pub fn close_ports(&self, ports: Vec<u16>) {
        let _ = self.closed_ports.set(ports);
    }

    pub(super) fn tunnelling<'a>(&self, keyring: &'a Keyring) -> Tunnelling<'a> {
        keyring.server.tunnelling(self.is_run)
    }

    /// `host` has its port. Only a caller that could dial anything itself, and that no list limits,
    /// may go anywhere.
    pub(super) fn reach(&self, keyring: &Keyring, host: &Host, shares_loopback: bool) -> Reach {
        let tunnelling = self.tunnelling(keyring);
        if shares_loopback && !tunnelling.has_list() {
            return Reach::Any;
        }
        let port = host.port.unwrap_or_default();
        Reach::Limited(Openings {
            loopback: shares_loopback,
            link_local: tunnelling.names_exactly(host.name(), port),
            this_machine: self.closed_ports.get().is_none_or(|it| !it.contains(&port)),
        })
    }

    /// Whether an isolated command may ask DNS about `name`, which it may if it may reach that host.
    #[cfg(target_os = "linux")]
    pub fn admit_name(&self, snapshot: &Snapshot, name: &str) -> Result<(), Error> {
        let keyring = &snapshot.keyring;
        if snapshot.network.connector.is_sandbox() {
            let cause = format!("the sandbox reaches no host, such as {name}");
            return Err(Kind::NoRoute.because(cause, "run without --sandbox"));
        }
        if Host::parse(name).is_some_and(|host| keyring.routes.serve(&host, None)) {
            return Ok(());
        }
        let admitted = self.tunnelling(keyring).admit(name, None);
        admitted.map_err(|barrier| refusal(barrier, name))
    }

    /// Where `host` is, if an isolated command may reach it on its port.
    #[cfg(target_os = "linux")]
    pub async fn addresses_of(&self, snapshot: &Snapshot, host: &Host) -> Option<Vec<SocketAddr>> {
        let keyring = &snapshot.keyring;
        self.tunnelling(keyring)
            .admit(host.name(), host.port)
            .ok()?;
        self.reach(keyring, host, false).resolve(host).await.ok()
    }
}

pub(super) fn refusal(barrier: Barrier, host: impl std::fmt::Display) -> Error {
    match barrier {
        Barrier::Flag => Kind::Forbidden.because(
            format!("{host} is not among the allowed hosts"),
            format!("add --allow-host {host}"),
        ),
        Barrier::Keyring | Barrier::TurnedOff => Kind::Forbidden.because(
            format!("{host} is not among the keyring's other_hosts"),
            "list it there, since under `run` --allow-host can only narrow the keyring",
        ),
    }
}
