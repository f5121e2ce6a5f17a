//! One type for every byte stream: TCP, unix, TLS, and TLS inside a tunnel.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;

use super::limits::KIB;

const MAX_JOINED: usize = 2 * KIB;

/// What a [`Socket`] runs over.
pub(crate) trait Transport: AsyncRead + AsyncWrite + Send + Sync + Unpin + 'static {
    /// Makes the close look like a failure to the peer, where the transport can.
    fn reset_on_close(&self) {}

    /// Lets what is written next share its last packet with the close, which must follow at once.
    fn expect_close(&self) {}
}

impl Transport for TcpStream {
    fn reset_on_close(&self) {
        // If this fails the peer has gone already.
        let _ = self.set_zero_linger();
    }

    #[cfg(target_os = "linux")]
    fn expect_close(&self) {
        let _ = rustix::net::sockopt::set_tcp_cork(self, true);
    }
}

#[cfg(unix)]
impl Transport for tokio::net::UnixStream {}

impl Transport for tokio_rustls::client::TlsStream<Socket> {}

impl Transport for tokio_rustls::server::TlsStream<Socket> {
    fn reset_on_close(&self) {
        self.get_ref().0.transport.reset_on_close();
    }

    fn expect_close(&self) {
        self.get_ref().0.expect_close();
    }
}

/// A connection to a caller or to a server.
pub(crate) struct Socket {
    unread: Bytes,
    transport: Box<dyn Transport>,
    /// Where a plain close would mean "that was all", any end but a shutdown must be a reset.
    pub resets_unless_shut_down: bool,
    /// A server may answer an upload early and close. With this set, a write that fails just never
    /// ends, and reading goes on to find that answer or the error.
    pub reads_past_write_errors: bool,
}

impl Socket {
    pub fn new(transport: impl Transport) -> Self {
        Self {
            unread: Bytes::new(),
            transport: Box::new(transport),
            resets_unless_shut_down: false,
            reads_past_write_errors: false,
        }
    }

    /// See [`Transport::expect_close`].
    pub fn expect_close(&self) {
        self.transport.expect_close();
    }

    /// Puts back bytes that were read too early.
    pub fn unread(&mut self, bytes: Bytes) {
        self.unread = if self.unread.is_empty() {
            bytes
        } else {
            [bytes, self.unread.clone()].concat().into()
        };
    }

    fn written<T>(&self, result: Poll<io::Result<T>>) -> Poll<io::Result<T>> {
        if self.reads_past_write_errors && matches!(result, Poll::Ready(Err(_))) {
            Poll::Pending
        } else {
            result
        }
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        if self.resets_unless_shut_down {
            self.transport.reset_on_close();
        }
    }
}

impl AsyncRead for Socket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if self.unread.is_empty() {
            return Pin::new(&mut self.transport).poll_read(cx, buf);
        }
        let count = self.unread.len().min(buf.remaining());
        buf.put_slice(&self.unread.split_to(count));
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Socket {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        let result = Pin::new(&mut self.transport).poll_write(cx, buf);
        self.written(result)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        // A plain send costs the kernel less than a vectored write, by more than this copy.
        let size: usize = bufs.iter().map(|buf| buf.len()).sum();
        let result = match bufs {
            [one] => Pin::new(&mut self.transport).poll_write(cx, one),
            _ if size <= MAX_JOINED => {
                let mut joined = Vec::with_capacity(size);
                bufs.iter().for_each(|buf| joined.extend_from_slice(buf));
                Pin::new(&mut self.transport).poll_write(cx, &joined)
            }
            _ => Pin::new(&mut self.transport).poll_write_vectored(cx, bufs),
        };
        self.written(result)
    }

    fn is_write_vectored(&self) -> bool {
        self.transport.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let result = Pin::new(&mut self.transport).poll_flush(cx);
        self.written(result)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.resets_unless_shut_down = false;
        Pin::new(&mut self.transport).poll_shutdown(cx)
    }
}

/// Accepts the next connection. Running out of descriptors neither ends the loop nor spins it.
pub(crate) async fn accept<T, F: Future<Output = io::Result<T>>>(try_accept: impl Fn() -> F) -> T {
    let mut has_warned = false;
    loop {
        match try_accept().await {
            Ok(accepted) => return accepted,
            Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
            Err(error) => {
                if !std::mem::replace(&mut has_warned, true) {
                    tracing::warn!(
                        "cannot accept a connection: {error}; raise the limit on open files"
                    );
                }
                tokio::time::sleep(std::time::Duration::from_millis(50)).await;
            }
        }
    }
}
