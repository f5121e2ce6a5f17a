//! The command's network, which has only loopback, and what we serve in it.
//!
//! The helper makes each socket and hands it out, and we bind it. Ports under 1024 take a
//! capability, which we have as the namespace's owner, so no process inside needs one.

mod dns;
mod joined_ports;

use std::io;
use std::net::{Ipv4Addr, SocketAddr, TcpListener, UdpSocket};
use std::os::fd::{AsFd, OwnedFd};
use std::sync::Arc;

use rustix::net::sockopt::{set_socket_reuseaddr, set_socket_reuseport};

use super::channel::{Channel, Message, SocketKind, out_of_turn};
use crate::base::diagnostic::Diagnostic;
use crate::listen::{CAPTURED_PORTS, Listener};
use crate::service::Service;
pub(super) use joined_ports::JoinedPorts;

/// For clients that heed proxy variables. It is under 1024, so no server of the command's wants it.
pub(super) const PROXY_PORT: u16 = 787;
const DNS_PORT: u16 = 53;
const BACKLOG: i32 = 1024;

/// Makes sockets in the command's network.
#[derive(Clone)]
pub(super) struct Network(pub Arc<Channel>);

impl Network {
    /// Opens our ports in it, and serves them while `service` runs.
    pub fn serve(&self, service: &Service, joined: JoinedPorts) -> Result<(), Diagnostic> {
        let everywhere = |port| SocketAddr::from((Ipv4Addr::UNSPECIFIED, port));
        let opened = service.block_on(async {
            for port in [PROXY_PORT].into_iter().chain(CAPTURED_PORTS) {
                service.accept_from(Listener::isolated(self.listen(everywhere(port))?)?);
            }
            let udp = self.bind_udp(everywhere(DNS_PORT))?;
            dns::start(
                service.shared.clone(),
                udp,
                self.listen(everywhere(DNS_PORT))?,
            )?;
            service
                .shared
                .proxy
                .tunnels
                .close_ports(joined.closed.clone());
            joined.start(self)
        });
        opened.map_err(|error| {
            Diagnostic::new(
                format!("cannot open a port in the command's network: {error}"),
                "check that bwrap is not setuid, that no security profile denies tcsign the \
                 capability net_bind_service, and the limit on open files",
            )
        })
    }

    fn listen(&self, address: SocketAddr) -> io::Result<TcpListener> {
        let socket = self.socket(SocketKind::tcp_for(address))?;
        set_socket_reuseaddr(&socket, true)?;
        // `--reach` may take such a port at 127.0.0.1, and leave it to us at the names' addresses.
        set_socket_reuseport(&socket, CAPTURED_PORTS.contains(&address.port()))?;
        rustix::net::bind(&socket, &address)?;
        rustix::net::listen(&socket, BACKLOG)?;
        Ok(socket.into())
    }

    fn bind_udp(&self, address: SocketAddr) -> io::Result<UdpSocket> {
        let socket = self.socket(SocketKind::Udp4)?;
        rustix::net::bind(&socket, &address)?;
        Ok(socket.into())
    }

    /// Blocks. Each answer has a channel of its own, so several threads may ask at once.
    fn socket(&self, kind: SocketKind) -> io::Result<OwnedFd> {
        let (near, far) = Channel::pair()?;
        self.0.send(&Message::MakeSocket(kind), &[far.0.as_fd()])?;
        drop(far);
        match near.receive()? {
            (Message::Done, mut sockets) => sockets.pop().ok_or_else(out_of_turn),
            (Message::Failed { errno }, _) => Err(io::Error::from_raw_os_error(errno)),
            _ => Err(out_of_turn()),
        }
    }
}
