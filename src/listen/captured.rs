//! TLS and ssh from a command that dialled a host by name and reached us, since every name does
//! under `--isolate`, or since a socket hook took the host for a routed one.

use std::io;

use hyper::Request;
use rustls::server::Acceptor;
use tokio::io::AsyncReadExt;

use super::Shared;
use crate::base::host::Host;
use crate::base::limits::KIB;
use crate::base::socket::Socket;
use crate::reply::Opened;
use crate::request::Ingress;

const SSH_PORT: u16 = 22;
const TLS_PORT: u16 = 443;
/// Where a client that heeds no proxy variable finds other hosts. Plain HTTP names its own host.
#[cfg(target_os = "linux")]
pub(crate) const CAPTURED_PORTS: [u16; 3] = [SSH_PORT, 80, TLS_PORT];

/// Whether the host that the caller meant must be found before any request is read.
pub(super) fn is_opaque(ingress: &Ingress) -> bool {
    ingress.is_hooked || ingress.is_captured_at(TLS_PORT) || ingress.is_captured_at(SSH_PORT)
}

/// Does what a CONNECT to that host would do. `None` if the connection is ours to serve as it is.
pub(super) async fn connect(
    shared: &Shared,
    socket: &mut Socket,
    ingress: &Ingress,
) -> io::Result<Option<Opened>> {
    if ingress.is_captured_at(SSH_PORT) {
        let host = ingress
            .address
            .and_then(|it| shared.captured_names.host_at(it));
        let host = host.ok_or(io::ErrorKind::ConnectionRefused)?;
        return match open(shared, &host, SSH_PORT, ingress).await? {
            Opened::Intercepted(_) => Err(io::ErrorKind::ConnectionRefused.into()),
            relayed => Ok(Some(relayed)),
        };
    }
    let snapshot = shared.proxy.shared.snapshot.load_full();
    let keyring = &snapshot.keyring;
    let named = tokio::time::timeout(keyring.limits.header_timeout, peek_server_name(socket));
    // A hooked caller may have meant any port of a routed host, and its requests will say which.
    let needs_a_tunnel = |host: &Host| {
        let is_ours = ingress.is_own_name(host, keyring) || keyring.routes.serve(host, None);
        ingress.is_captured_at(TLS_PORT) || !is_ours
    };
    match named.await??.filter(needs_a_tunnel) {
        Some(host) => open(shared, &host, TLS_PORT, ingress).await.map(Some),
        None => Ok(None),
    }
}

async fn open(shared: &Shared, host: &Host, port: u16, ingress: &Ingress) -> io::Result<Opened> {
    let request = Request::connect(format!("{}:{port}", host.name())).body(());
    let (head, ()) = request.map_err(io::Error::other)?.into_parts();
    let opened = shared.proxy.connect(&head, ingress).await;
    // The caller sees only a closed connection. The proxy has logged why.
    opened.map_err(|_| io::ErrorKind::ConnectionRefused.into())
}

/// Leaves the hello unread, since the real host may have to see it. rustls bounds its size.
async fn peek_server_name(socket: &mut Socket) -> io::Result<Option<Host>> {
    let mut acceptor = Acceptor::default();
    let mut hello = Vec::with_capacity(2 * KIB);
    let mut parsed = 0;
    let name = loop {
        if parsed == hello.len() && socket.read_buf(&mut hello).await? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        parsed += acceptor.read_tls(&mut &hello[parsed..])?;
        match acceptor.accept() {
            Ok(Some(whole)) => break whole.client_hello().server_name().and_then(Host::parse),
            Ok(None) => {}
            Err(_) => break None,
        }
    };
    socket.unread(hello.into());
    Ok(name)
}
