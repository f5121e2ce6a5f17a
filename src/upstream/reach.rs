//! Which addresses a connection may lead to. Loopback and link-local services trust whoever is on
//! this machine, and the metadata service hands that caller a key.

use std::net::{IpAddr, Ipv4Addr, SocketAddr, UdpSocket};
use std::time::Duration;

use super::{SendError, Stage, dial};
use crate::base::host::Host;

const METADATA_HOST: &str = "metadata.tencentyun.com";
/// Tencent's two, and the one that most other clouds use.
const METADATA_ADDRESSES: [IpAddr; 3] = [
    IpAddr::V4(Ipv4Addr::new(169, 254, 0, 23)),
    IpAddr::V4(Ipv4Addr::new(169, 254, 10, 10)),
    IpAddr::V4(Ipv4Addr::new(169, 254, 169, 254)),
];
/// How long we wait for a name that the egress proxy will dial, since this machine's DNS may never answer.
const PATIENCE: Duration = Duration::from_millis(250);

/// Which ways out are open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reach {
    Any,
    /// Never through the egress proxy, which has a metadata service of its own.
    Direct,
    /// Never to the metadata service.
    Limited(Openings),
}

/// What a limited connection may lead to, beside other machines.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Openings {
    pub loopback: bool,
    pub link_local: bool,
    /// Any address of this machine's. It is closed for the ports of tcsign's own.
    pub this_machine: bool,
}

/// What an address is, that it should be closed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Closed {
    Metadata,
    Loopback,
    LinkLocal,
    OwnPort,
}

impl Reach {
    /// Checks the `addresses` that `host` was resolved to.
    async fn admit(self, host: &Host, addresses: &[SocketAddr]) -> Result<(), SendError> {
        let Self::Limited(openings) = self else {
            return Ok(());
        };
        if host.name() == METADATA_HOST {
            return Err(Closed::Metadata.error(host));
        }
        for address in addresses {
            let address = address.ip().to_canonical();
            openings.admit(address).map_err(|why| why.error(host))?;
            if is_link_local(address) && is_metadata_by_name(address).await {
                return Err(Closed::Metadata.error(host));
            }
        }
        Ok(())
    }

    /// For a host that an egress proxy will resolve.
    pub(super) async fn admit_unresolved(self, host: &Host) -> Result<(), SendError> {
        if !matches!(self, Self::Limited(_)) {
            return Ok(());
        }
        self.admit(host, &addresses_at_hand(host).await).await
    }

    /// The addresses of `host`, unless one of them is closed.
    pub async fn resolve(self, host: &Host) -> Result<Vec<SocketAddr>, SendError> {
        let addresses = dial::resolve(host).await;
        self.admit(host, addresses.as_deref().unwrap_or_default())
            .await?;
        Ok(addresses?)
    }
}

impl Openings {
    fn admit(self, address: IpAddr) -> Result<(), Closed> {
        let is_loopback = address.is_loopback() || address.is_unspecified();
        if METADATA_ADDRESSES.contains(&address) {
            Err(Closed::Metadata)
        } else if is_loopback && !self.loopback {
            Err(Closed::Loopback)
        } else if is_link_local(address) && !self.link_local {
            Err(Closed::LinkLocal)
        } else if !self.this_machine && (is_loopback || is_of_this_machine(address)) {
            Err(Closed::OwnPort)
        } else {
            Ok(())
        }
    }
}

impl Closed {
    fn error(self, host: &Host) -> SendError {
        let (what, remedy) = match self {
            Self::Metadata => (
                "the metadata service",
                "call Tencent through a route, which adds the key",
            ),
            Self::Loopback => (
                "loopback",
                "only callers on this machine may tunnel there; under --isolate, use --reach",
            ),
            Self::LinkLocal => (
                "link-local",
                "name it exactly in --allow-host or other_hosts",
            ),
            Self::OwnPort => (
                "a port of tcsign's, or of its egress proxy, on this machine",
                "give the server that you need another port",
            ),
        };
        SendError {
            remedy: Some(remedy.into()),
            ..SendError::new(Stage::Forbidden, format!("{host} is {what}"))
        }
    }
}

fn is_link_local(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => address.is_link_local(),
        IpAddr::V6(address) => address.is_unicast_link_local(),
    }
}

/// Only an address of our own can be bound. Nothing is sent.
fn is_of_this_machine(address: IpAddr) -> bool {
    UdpSocket::bind((address, 0)).is_ok()
}

/// In case the service has an address that we do not know.
async fn is_metadata_by_name(address: IpAddr) -> bool {
    let Some(metadata) = Host::parse(METADATA_HOST) else {
        return false;
    };
    let addresses = dial::resolve(&metadata).await.unwrap_or_default();
    addresses.iter().any(|known| known.ip() == address)
}

async fn addresses_at_hand(host: &Host) -> Vec<SocketAddr> {
    if let Some(address) = host.ip() {
        return vec![(address, 0).into()];
    }
    let resolved = tokio::time::timeout(PATIENCE, dial::resolve(host)).await;
    resolved.ok().and_then(Result::ok).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    const OUTWARD: Openings = Openings {
        loopback: false,
        link_local: false,
        this_machine: true,
    };

    fn verdict(openings: Openings, address: &str) -> Option<Closed> {
        let address: IpAddr = address.parse().unwrap();
        openings.admit(address.to_canonical()).err()
    }

    #[test]
    fn loopback_and_link_local_addresses_are_closed_in_any_spelling() {
        for (address, expected) in [
            ("127.0.0.2", Some(Closed::Loopback)),
            ("::ffff:127.0.0.1", Some(Closed::Loopback)),
            ("0.0.0.0", Some(Closed::Loopback)),
            ("169.254.0.3", Some(Closed::LinkLocal)),
            ("fe80::1", Some(Closed::LinkLocal)),
            ("10.0.0.5", None),
        ] {
            assert_eq!(verdict(OUTWARD, address), expected, "{address}");
        }
    }

    #[test]
    fn no_opening_leads_to_the_metadata_service() {
        let open = Openings {
            loopback: true,
            link_local: true,
            ..OUTWARD
        };
        assert_eq!(verdict(open, "169.254.0.3"), None);
        for address in ["169.254.0.23", "::ffff:169.254.10.10", "169.254.169.254"] {
            assert_eq!(verdict(open, address), Some(Closed::Metadata));
        }
    }
}
