//! The name server's two sockets, which take queries on every loopback address.

use std::io::{self, IoSlice, IoSliceMut};
use std::net::Ipv4Addr;
use std::os::fd::AsRawFd;
use std::sync::Arc;
use std::time::Duration;

use nix::libc::in_pktinfo;
use nix::sys::socket::{
    ControlMessage, ControlMessageOwned, MsgFlags, SockaddrIn, recvmsg, sendmsg, setsockopt,
    sockopt,
};
use tokio::io::Interest;
use tokio::net::{TcpListener, TcpStream, UdpSocket};
use tokio::sync::Semaphore;
use tokio::time::timeout;

use super::NameServer;
use super::relay::{Transport, read_framed, write_framed};
use crate::base::socket;
use crate::wire::dns::MAX_DATAGRAM;

/// For each transport. Further queries wait in the kernel's queue.
const MAX_AT_ONCE: usize = 128;
const TCP_IDLE: Duration = Duration::from_secs(10);

pub(super) fn serve(
    server: Arc<NameServer>,
    udp: std::net::UdpSocket,
    tcp: std::net::TcpListener,
) -> io::Result<()> {
    setsockopt(&udp, sockopt::Ipv4PacketInfo, &true)?;
    udp.set_nonblocking(true)?;
    tcp.set_nonblocking(true)?;
    tokio::spawn(serve_udp(server.clone(), UdpSocket::from_std(udp)?.into()));
    tokio::spawn(serve_tcp(server, TcpListener::from_std(tcp)?));
    Ok(())
}

async fn serve_udp(server: Arc<NameServer>, socket: Arc<UdpSocket>) {
    let turns = Arc::new(Semaphore::new(MAX_AT_ONCE));
    while let Ok(turn) = turns.clone().acquire_owned().await
        && let Ok(received) = socket
            .async_io(Interest::READABLE, || Datagram::receive(&socket))
            .await
    {
        let (server, socket) = (server.clone(), socket.clone());
        tokio::spawn(async move {
            let _turn = turn;
            let query = received?;
            let asked = query.destination().into();
            let reply = server.answer(&query.bytes, asked, Transport::Udp).await?;
            // The asker tries again if this is lost.
            query.send_back(&socket, &reply).ok()
        });
    }
}

async fn serve_tcp(server: Arc<NameServer>, listener: TcpListener) {
    let turns = Arc::new(Semaphore::new(MAX_AT_ONCE));
    while let Ok(turn) = turns.clone().acquire_owned().await {
        let (stream, _) = socket::accept(|| listener.accept()).await;
        let server = server.clone();
        tokio::spawn(async move {
            let _turn = turn;
            converse(&server, stream).await
        });
    }
}

async fn converse(server: &NameServer, mut stream: TcpStream) -> io::Result<()> {
    let asked = stream.local_addr()?.ip();
    loop {
        let query = timeout(TCP_IDLE, read_framed(&mut stream)).await??;
        let reply = server.answer(&query, asked, Transport::Tcp).await;
        let reply = reply.ok_or(io::ErrorKind::InvalidData)?;
        timeout(TCP_IDLE, write_framed(&mut stream, &reply)).await??;
    }
}

/// A query, with the address that it was sent to. The reply must come from that address.
struct Datagram {
    bytes: Vec<u8>,
    sender: SockaddrIn,
    arrival: in_pktinfo,
}

impl Datagram {
    fn receive(socket: &UdpSocket) -> io::Result<Option<Self>> {
        let mut bytes = vec![0; MAX_DATAGRAM.into()];
        let mut control = nix::cmsg_space!(in_pktinfo);
        let mut buffers = [IoSliceMut::new(&mut bytes)];
        let flags = MsgFlags::empty();
        let received = recvmsg(socket.as_raw_fd(), &mut buffers, Some(&mut control), flags)?;
        let arrival = received
            .cmsgs()
            .into_iter()
            .flatten()
            .find_map(|it| match it {
                ControlMessageOwned::Ipv4PacketInfo(arrival) => Some(arrival),
                _ => None,
            });
        let (length, sender) = (received.bytes, received.address);
        bytes.truncate(length);
        Ok(sender.zip(arrival).map(|(sender, arrival)| Self {
            bytes,
            sender,
            arrival,
        }))
    }

    fn destination(&self) -> Ipv4Addr {
        self.arrival.ipi_addr.s_addr.to_ne_bytes().into()
    }

    fn send_back(&self, socket: &UdpSocket, reply: &[u8]) -> nix::Result<usize> {
        let data = [IoSlice::new(reply)];
        let from = [ControlMessage::Ipv4PacketInfo(&self.arrival)];
        let to = Some(&self.sender);
        sendmsg(socket.as_raw_fd(), &data, &from, MsgFlags::empty(), to)
    }
}
