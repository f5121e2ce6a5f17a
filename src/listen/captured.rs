//! TLS from an isolated command that dialled a host by name, and reached us since every name does.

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

/// Does what a CONNECT to the host in the TLS hello would do. `None` if the hello names no host.
pub(super) async fn connect(
    shared: &Shared,
    socket: &mut Socket,
    ingress: &Ingress,
) -> io::Result<Option<Opened>> {
    let patience = shared
        .proxy
        .shared
        .snapshot
        .load()
        .keyring
        .limits
        .header_timeout;
    let host = tokio::time::timeout(patience, peek_server_name(socket)).await??;
    let Some(host) = host else {
        return Ok(None);
    };
    let request = Request::connect(format!("{}:443", host.name())).body(());
    let (head, ()) = request.map_err(io::Error::other)?.into_parts();
    let opened = shared.proxy.connect(&head, ingress).await;
    // The caller sees only a closed connection. The proxy has logged why.
    let opened = opened.map_err(|_| io::ErrorKind::ConnectionRefused)?;
    Ok(Some(opened))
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
