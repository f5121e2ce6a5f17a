//! rustls reads 4 KiB at a time, which would make a download a system call for each 4 KiB.

use std::io::{self, IoSlice};
use std::pin::{Pin, pin};
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;

use crate::base::limits::KIB;
use crate::base::socket::Transport;

const BUFFER: usize = 128 * KIB;

/// Has a buffer only while data comes faster than it is asked for, so an idle connection costs nothing.
pub(super) struct ReadAhead {
    stream: TcpStream,
    buffer: Vec<u8>,
    taken: usize,
}

impl ReadAhead {
    pub fn new(stream: TcpStream) -> Self {
        Self {
            stream,
            buffer: Vec::new(),
            taken: 0,
        }
    }
}

impl Transport for ReadAhead {
    fn reset_on_close(&self) {
        self.stream.reset_on_close();
    }
}

impl AsyncRead for ReadAhead {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        out: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let Self {
            stream,
            buffer,
            taken,
        } = self.get_mut();
        if buffer.capacity() == 0 {
            ready!(Pin::new(stream).poll_read(cx, out))?;
            buffer.reserve_exact(if out.remaining() == 0 { BUFFER } else { 0 });
            return Poll::Ready(Ok(()));
        }
        if *taken == buffer.len() {
            buffer.clear();
            *taken = 0;
            if pin!(stream.read_buf(buffer)).poll(cx)?.is_pending() {
                *buffer = Vec::new();
                return Poll::Pending;
            }
        }
        let count = out.remaining().min(buffer.len() - *taken);
        out.put_slice(&buffer[*taken..*taken + count]);
        *taken += count;
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for ReadAhead {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(cx, buf)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write_vectored(cx, bufs)
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
