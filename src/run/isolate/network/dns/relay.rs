//! Asking a name server outside.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpStream, UdpSocket};

use super::DNS_PORT;
use crate::wire::dns::{MAX_DATAGRAM, Query};

/// As many as the C library asks.
const MAX_RESOLVERS: usize = 3;

/// A query goes on as it came, so a truncated reply makes the command itself ask again over TCP.
#[derive(Clone, Copy)]
pub(super) enum Transport {
    Udp,
    Tcp,
}

pub(super) fn machines_resolvers() -> Vec<SocketAddr> {
    let settings = std::fs::read("/etc/resolv.conf").unwrap_or_default();
    let addresses = resolvers_in(&String::from_utf8_lossy(&settings)).into_iter();
    addresses.map(|ip| SocketAddr::new(ip, DNS_PORT)).collect()
}

fn resolvers_in(settings: &str) -> Vec<IpAddr> {
    let named = settings.lines().filter_map(|line| {
        let rest = line.strip_prefix("nameserver")?;
        rest.split(['#', ';'])
            .next()?
            .split_whitespace()
            .next()?
            .parse()
            .ok()
    });
    let mut resolvers = Vec::from_iter(named.take(MAX_RESOLVERS));
    if resolvers.is_empty() {
        resolvers.push(Ipv4Addr::LOCALHOST.into());
    }
    resolvers
}

/// Returns the reply for the command. It may wait for ever.
pub(super) async fn ask(
    server: SocketAddr,
    query: &Query<'_>,
    with_recursion: bool,
    transport: Transport,
) -> io::Result<Vec<u8>> {
    let mut id = [0; 2];
    aws_lc_rs::rand::fill(&mut id).map_err(|_| io::ErrorKind::Other)?;
    let id = u16::from_be_bytes(id);
    let message = query.for_relay(id, with_recursion);
    let reply = match transport {
        Transport::Udp => over_udp(server, &message).await?,
        Transport::Tcp => {
            let mut stream = TcpStream::connect(server).await?;
            write_framed(&mut stream, &message).await?;
            read_framed(&mut stream).await?
        }
    };
    Ok(query.adopt(id, reply).ok_or(io::ErrorKind::InvalidData)?)
}

async fn over_udp(server: SocketAddr, message: &[u8]) -> io::Result<Vec<u8>> {
    let any: IpAddr = match server {
        SocketAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
        SocketAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
    };
    let socket = UdpSocket::bind((any, 0)).await?;
    socket.connect(server).await?;
    socket.send(message).await?;
    let mut reply = Vec::with_capacity(MAX_DATAGRAM.into());
    socket.recv_buf(&mut reply).await?;
    Ok(reply)
}

/// Over TCP, two bytes give each message's length.
pub(super) async fn read_framed(stream: &mut TcpStream) -> io::Result<Vec<u8>> {
    let mut message = vec![0; stream.read_u16().await?.into()];
    stream.read_exact(&mut message).await?;
    Ok(message)
}

pub(super) async fn write_framed(stream: &mut TcpStream, message: &[u8]) -> io::Result<()> {
    let length = u16::try_from(message.len()).map_err(io::Error::other)?;
    let framed = [&length.to_be_bytes(), message].concat();
    stream.write_all(&framed).await
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn resolvers_are_read_as_the_c_library_reads_them() {
        let read = |text| Vec::from_iter(resolvers_in(text).iter().map(IpAddr::to_string));
        let settings = "#nameserver 192.0.2.1\nnameserver\t192.0.2.2 # ours\r\nnameserver ::1";
        assert_eq!(read(settings), ["192.0.2.2", "::1"]);
        assert_eq!(read("search a.test\nnameserver"), ["127.0.0.1"]);
    }
}
