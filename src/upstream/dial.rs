//! From a name to a TCP connection.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use tokio::net::{TcpStream, lookup_host};
use tokio::task::JoinSet;

use crate::base::host::Host;

/// How long one address may stay silent before the next is tried beside it (RFC 8305).
const HEAD_START: Duration = Duration::from_millis(250);
const MAX_ADDRESSES: usize = 16;

pub(super) async fn resolve(host: &Host) -> Result<Vec<SocketAddr>, String> {
    match lookup_host((host.name(), host.port.unwrap_or_default())).await {
        Ok(addresses) => Ok(addresses.take(MAX_ADDRESSES).collect()),
        Err(error) => Err(format!(
            "cannot resolve {}: {error}; check the name and this machine's DNS",
            host.name()
        )),
    }
}

/// Connects to whichever address answers first, so that a dead one costs little.
pub(super) async fn connect(addresses: Vec<SocketAddr>) -> io::Result<TcpStream> {
    let mut waiting = addresses.into_iter();
    let mut attempts = JoinSet::new();
    let mut last_error = io::Error::other("the name has no address");
    loop {
        if let Some(address) = waiting.next() {
            attempts.spawn(TcpStream::connect(address));
        }
        tokio::select! {
            finished = attempts.join_next() => match finished {
                Some(Ok(Ok(stream))) => return stream.set_nodelay(true).map(|()| stream),
                Some(Ok(Err(error))) => last_error = error,
                Some(Err(_)) | None => return Err(last_error),
            },
            () = tokio::time::sleep(HEAD_START), if waiting.len() > 0 => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use tokio::net::{TcpListener, TcpSocket};

    use super::*;

    fn bound() -> TcpSocket {
        let socket = TcpSocket::new_v4().unwrap();
        socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
        socket
    }

    #[tokio::test]
    async fn a_refusing_and_a_silent_address_are_passed_over() {
        let refusing = bound();
        // Once its backlog is full, a listener lets further connections hang.
        let silent = bound().listen(0).unwrap();
        let _backlog = TcpStream::connect(silent.local_addr().unwrap())
            .await
            .unwrap();
        let live = TcpListener::bind("127.0.0.1:0").await.unwrap();

        let addresses = [
            refusing.local_addr(),
            silent.local_addr(),
            live.local_addr(),
        ]
        .map(Result::unwrap);
        let stream = connect(addresses.into()).await.unwrap();
        if cfg!(target_os = "linux") {
            assert_eq!(stream.peer_addr().unwrap(), addresses[2]);
        }
    }

    #[tokio::test]
    async fn when_every_address_refuses_the_error_says_so() {
        let (a, b) = (bound(), bound());
        let error = connect(vec![a.local_addr().unwrap(), b.local_addr().unwrap()])
            .await
            .unwrap_err();
        assert_eq!(error.kind(), io::ErrorKind::ConnectionRefused);
    }
}
