//! Asking an egress proxy for a tunnel.

use std::error::Error;
use std::net::SocketAddr;

use async_socks5::{AddrKind, Auth};
use tokio::io::{AsyncReadExt, AsyncWriteExt, BufWriter};
use tokio_socks::TargetAddr;
use tokio_socks::tcp::Socks4Stream;
use zeroize::Zeroizing;

use super::ALREADY_SIGNED;
use super::hop::{Hop, Login, Protocol};
use crate::base::host::Host;
use crate::base::limits::KIB;
use crate::base::socket::Socket;
use crate::upstream::dial;

const MAX_ANSWER: usize = 8 * KIB;

/// Each protocol has errors of its own.
type Handshake<T = ()> = Result<T, Box<dyn Error + Send + Sync>>;

impl Hop {
    /// Asks the proxy, to which `socket` is connected, for a tunnel to `address`.
    pub(in crate::upstream) async fn tunnel(
        &self,
        socket: &mut Socket,
        address: &Host,
    ) -> Result<(), String> {
        self.handshake(socket, address).await.map_err(|why| {
            format!(
                "the egress proxy {} gave no tunnel to {address}: {why}; check {}",
                self.endpoint.authority, self.origin
            )
        })
    }

    async fn handshake(&self, socket: &mut Socket, address: &Host) -> Handshake {
        match self.protocol {
            Protocol::Http | Protocol::OuterRun => self.http(socket, address).await,
            Protocol::Socks4 => self.socks4(socket, resolved(address).await?).await,
            Protocol::Socks4a => self.socks4(socket, as_named(address)).await,
            // A machine that needs a proxy often has no DNS for the outside, so the proxy resolves.
            Protocol::Socks5 => self.socks5(socket, as_named(address)).await,
        }
    }

    async fn http(&self, socket: &mut Socket, address: &Host) -> Handshake {
        let head = format!("CONNECT {address} HTTP/1.1\r\nHost: {address}\r\n");
        let mut request = Zeroizing::new(head.into_bytes());
        if self.protocol == Protocol::OuterRun {
            request.extend(format!("{ALREADY_SIGNED}: 1\r\n").bytes());
        }
        if let Some(authorization) = &self.authorization {
            request.extend(b"Proxy-Authorization: ");
            request.extend(authorization.as_bytes());
            request.extend(b"\r\n");
        }
        request.extend(b"\r\n");
        socket.write_all(&request).await?;
        socket.flush().await?;
        match read_status(socket).await? {
            200..300 => Ok(()),
            status => Err(format!("it answered {status}").into()),
        }
    }

    /// tokio-socks refuses the empty password of a URL that has only a user, which curl sends.
    async fn socks5(&self, socket: &mut Socket, target: TargetAddr<'_>) -> Handshake {
        let target = match target {
            TargetAddr::Ip(address) => AddrKind::Ip(address),
            TargetAddr::Domain(name, port) => AddrKind::Domain(name.into(), port),
        };
        let login = self.socks_login();
        let login = login.map(|Login { user, password }| Auth::new(user, password.as_str()));
        // It writes byte by byte, and some servers expect each message in one piece.
        async_socks5::connect(&mut BufWriter::new(socket), target, login).await?;
        Ok(())
    }

    async fn socks4(&self, socket: &mut Socket, target: TargetAddr<'_>) -> Handshake {
        match self.socks_login() {
            Some(Login { user, .. }) => {
                Socks4Stream::connect_with_userid_and_socket(socket, target, user).await?
            }
            None => Socks4Stream::connect_with_socket(socket, target).await?,
        };
        Ok(())
    }

    fn socks_login(&self) -> Option<&Login> {
        self.login.as_ref().filter(|login| !login.user.is_empty())
    }
}

/// Reads the head of an HTTP reply, and leaves what follows it in `socket`.
async fn read_status(socket: &mut Socket) -> Handshake<u16> {
    let mut answer = Vec::with_capacity(MAX_ANSWER);
    while answer.len() < MAX_ANSWER && socket.read_buf(&mut answer).await? > 0 {
        let mut headers = [httparse::EMPTY_HEADER; 64];
        let mut head = httparse::Response::new(&mut headers);
        if let httparse::Status::Complete(length) = head.parse(&answer)? {
            let status = head.code.unwrap_or_default();
            socket.unread(answer.split_off(length).into());
            return Ok(status);
        }
    }
    Err("its answer was incomplete".into())
}

fn as_named(address: &Host) -> TargetAddr<'_> {
    let port = address.port.unwrap_or_default();
    match address.ip() {
        Some(ip) => TargetAddr::Ip((ip, port).into()),
        None => TargetAddr::Domain(address.name().into(), port),
    }
}

async fn resolved(address: &Host) -> Handshake<TargetAddr<'static>> {
    let mut found = dial::resolve(address).await?.into_iter();
    let first = found.find(SocketAddr::is_ipv4);
    Ok(TargetAddr::Ip(first.ok_or("SOCKS4 needs an IPv4 address")?))
}
