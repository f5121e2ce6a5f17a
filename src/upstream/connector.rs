//! Opening a verified connection to an endpoint.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use rustls::pki_types::{CertificateDer, ServerName};
use tokio::net::TcpStream;

use super::egress::Hop;
use super::read_ahead::ReadAhead;
use super::tls::Tls;
use super::{Egress, Endpoint, Reach, SendError, Stage, dial};
use crate::base::host::Host;
use crate::base::socket::Socket;

/// A keyring's `[upstream]` table.
#[derive(Clone, Default, PartialEq, Eq)]
pub(crate) struct Settings {
    pub extra_roots: Vec<CertificateDer<'static>>,
    pub egress: Egress,
}

/// Opens connections to Tencent, or to the sandbox in its place.
pub(crate) struct Connector {
    pub settings: Settings,
    mode: Mode,
}

enum Mode {
    Network {
        tls: Arc<Tls>,
        listening: Vec<SocketAddr>,
    },
    /// Every connection goes here instead, whatever it was meant for.
    Sandbox(SocketAddr),
}

impl Connector {
    /// `listening` are our own addresses, which are never dialled.
    pub fn new(settings: Settings, listening: &[SocketAddr]) -> Self {
        let mode = Mode::Network {
            tls: Arc::new(Tls::new(settings.extra_roots.clone())),
            listening: listening.to_vec(),
        };
        Self { settings, mode }
    }

    /// Reads the system's roots now, and not for the first call. Blocks.
    pub fn read_roots(&self) {
        if let Mode::Network { tls, .. } = &self.mode {
            tls.load();
        }
    }

    pub fn sandbox(address: SocketAddr) -> Self {
        Self {
            settings: Settings::default(),
            mode: Mode::Sandbox(address),
        }
    }

    pub fn is_sandbox(&self) -> bool {
        matches!(self.mode, Mode::Sandbox(_))
    }

    /// A connection for HTTP requests. With it comes the egress proxy, if that is who will read them.
    pub(super) async fn open(
        &self,
        endpoint: &Endpoint,
        timeout: Duration,
    ) -> Result<(Socket, Option<Hop>), SendError> {
        within(timeout, endpoint, async {
            match self.settings.egress.hop(endpoint) {
                // Proxies seldom allow a tunnel to port 80.
                Some(hop)
                    if hop.speaks_http() && !endpoint.tls && endpoint.connect_to.is_none() =>
                {
                    Ok((self.open_hop_for(endpoint, hop).await?, Some(hop.clone())))
                }
                hop => Ok((
                    self.secure(self.reach(endpoint, hop).await?, endpoint)
                        .await?,
                    None,
                )),
            }
        })
        .await
    }

    /// A bare connection, for a caller that speaks TLS itself.
    pub async fn open_tunnel(
        &self,
        endpoint: &Endpoint,
        timeout: Duration,
    ) -> Result<Socket, SendError> {
        within(
            timeout,
            endpoint,
            self.reach(endpoint, self.settings.egress.hop(endpoint)),
        )
        .await
    }

    async fn reach(&self, endpoint: &Endpoint, hop: Option<&Hop>) -> Result<Socket, SendError> {
        let address = self.settings.egress.address_of(endpoint);
        let Some(hop) = hop else {
            return self.dial(&address, endpoint.reach).await;
        };
        let mut socket = self.open_hop_for(endpoint, hop).await?;
        hop.tunnel(&mut socket, &address).await?;
        Ok(socket)
    }

    async fn open_hop_for(&self, endpoint: &Endpoint, hop: &Hop) -> Result<Socket, SendError> {
        // The egress proxy may be on this very machine.
        endpoint.reach.admit_unresolved(&endpoint.address()).await?;
        let socket = self.dial(&hop.endpoint.address(), Reach::Direct).await;
        let socket =
            socket.map_err(|cause| format!("the egress proxy in {}: {cause}", hop.origin))?;
        Ok(self.secure(socket, &hop.endpoint).await?)
    }

    async fn dial(&self, address: &Host, reach: Reach) -> Result<Socket, SendError> {
        let (addresses, listening) = match &self.mode {
            Mode::Network { listening, .. } => {
                (reach.resolve(address).await?, listening.as_slice())
            }
            Mode::Sandbox(sandbox) => (vec![*sandbox], &[][..]),
        };
        let stream = dial::connect(addresses).await;
        let stream = stream.map_err(|error| {
            format!("cannot connect to {address}: {error}; check the address and the network")
        })?;
        if leads_to(&stream, listening) {
            return Err(format!(
                "{address} is this proxy itself, so the call would loop; point it elsewhere"
            )
            .into());
        }
        Ok(Socket::new(ReadAhead::new(stream)))
    }

    async fn secure(&self, socket: Socket, endpoint: &Endpoint) -> Result<Socket, String> {
        let (Mode::Network { tls, .. }, true) = (&self.mode, endpoint.tls) else {
            return Ok(socket);
        };
        let host = endpoint.host.name();
        let name = ServerName::try_from(host.to_owned())
            .map_err(|_| format!("{host} is no name for TLS"))?;
        let tls = tls.connector().await.map_err(|error| error.to_string())?;
        tls.connect(name, socket).await.map(Socket::new).map_err(|error| {
            format!("TLS with {host} failed: {error}; if a private CA signed its certificate, set upstream.ca_file")
        })
    }
}

async fn within<T>(
    timeout: Duration,
    endpoint: &Endpoint,
    opening: impl Future<Output = Result<T, SendError>>,
) -> Result<T, SendError> {
    // Boxed, since a handshake's state would otherwise enlarge the future of every call.
    match tokio::time::timeout(timeout, Box::pin(opening)).await {
        Ok(opened) => opened,
        Err(_) => Err(SendError::timeout(
            Stage::Unsent,
            format!(
                "no connection to {} within {timeout:?}; check the network, or raise limits.connect_timeout",
                endpoint.address()
            ),
        )),
    }
}

/// Whether the far end is one of `listening`, under whatever name it was dialled.
fn leads_to(stream: &TcpStream, listening: &[SocketAddr]) -> bool {
    let (Ok(near), Ok(far)) = (stream.local_addr(), stream.peer_addr()) else {
        return false;
    };
    let far_ip = far.ip().to_canonical();
    let is_this_machine = far_ip.is_loopback() || far.ip() == near.ip();
    (listening.iter().filter(|own| own.port() == far.port()))
        .any(|own| own.ip() == far_ip || (own.ip().is_unspecified() && is_this_machine))
}
