//! Seeing what a caller's connection is waiting for, so that one timer can bound every wait.
//!
//! hyper has a timer for heads, but it makes a new one for each request, and has none for a caller
//! that stops reading. Watching its writes also shows when it answers by itself.
//!
//! This rests on two things that hyper does. It flushes the socket only once its own buffer is
//! empty, so the first flush after a reply's body is dropped marks that reply's true end. And
//! between that flush and the next request, all that it ever writes is its own refusal of a head.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use hyper::body::{Body, Frame, Incoming, SizeHint};
use hyper::header::UPGRADE;
use hyper::{Method, Request, Version};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use crate::base::request_body::{InputEnd, RequestBody};
use crate::base::socket::Socket;
use crate::reply::ReplyBody;
use crate::wire::headers::has_connection_option;

/// What one connection is doing. Only its own task touches this, so relaxed atomics will do.
#[derive(Default)]
pub(super) struct Activity {
    /// Goes up with each call and each write.
    steps: AtomicU64,
    is_answering: AtomicBool,
    /// From a request until its reply is flushed.
    may_write: AtomicBool,
    is_write_blocked: AtomicBool,
    has_muted_hyper: AtomicBool,
    is_http_10: AtomicBool,
    has_head_begun: AtomicBool,
    /// Whether the caller has said that no request follows this one.
    is_last_call: AtomicBool,
    /// Whether the close is sure to follow this call's reply.
    closes_after_reply: AtomicBool,
    input_end: Arc<InputEnd>,
}

/// The number tells one wait from the next.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Wait {
    /// For the first byte of another request.
    NextCall(u64),
    RestOfHead(u64),
    Reader(u64),
}

impl Activity {
    /// `None` while the proxy is working on the call, which has timers of its own.
    pub fn wait(&self) -> Option<Wait> {
        let steps = self.steps.load(Relaxed);
        if self.is_write_blocked.load(Relaxed) {
            return Some(Wait::Reader(steps));
        }
        if self.is_answering.load(Relaxed) {
            return None;
        }
        let has_head_begun = steps == 0 || self.has_head_begun.load(Relaxed);
        Some(if has_head_begun {
            Wait::RestOfHead(steps)
        } else {
            Wait::NextCall(steps)
        })
    }

    pub fn begin_call(
        self: &Arc<Self>,
        request: Request<Incoming>,
    ) -> (Request<RequestBody>, Answering) {
        let is_http_10 = request.version() == Version::HTTP_10;
        let has = |option| has_connection_option(request.headers(), option);
        let is_last_call = has("close") || (is_http_10 && !has("keep-alive"));
        self.is_http_10.store(is_http_10, Relaxed);
        self.is_last_call.store(is_last_call, Relaxed);
        let closes_after_reply = is_last_call && !may_open_tunnel(&request);
        self.closes_after_reply.store(closes_after_reply, Relaxed);
        self.has_head_begun.store(false, Relaxed);
        self.step();
        self.is_answering.store(true, Relaxed);
        self.may_write.store(true, Relaxed);
        let input_end = is_last_call.then(|| self.input_end.clone());
        let request = request.map(|body| RequestBody::new(body, input_end));
        (request, Answering(self.clone()))
    }

    /// Whether hyper refused a head, and its bare reply was held back for us to write a clear one.
    pub fn has_muted_hyper(&self) -> bool {
        self.has_muted_hyper.load(Relaxed)
    }

    /// Whether hyper holds all that is left of the connection's last reply.
    fn is_finishing(&self) -> bool {
        self.closes_after_reply.load(Relaxed) && !self.is_answering.load(Relaxed)
    }

    fn step(&self) {
        self.steps.store(self.steps.load(Relaxed) + 1, Relaxed);
    }

    fn note<T>(&self, write: Poll<T>) -> Poll<T> {
        self.is_write_blocked.store(write.is_pending(), Relaxed);
        write
    }
}

/// Python's CONNECT, for one, is HTTP/1.0 and so looks like a last call.
fn may_open_tunnel<B>(request: &Request<B>) -> bool {
    request.method() == Method::CONNECT || request.headers().contains_key(UPGRADE)
}

/// A guard that lives from a request's head to its reply's end.
pub(super) struct Answering(Arc<Activity>);

impl Drop for Answering {
    fn drop(&mut self) {
        self.0.is_answering.store(false, Relaxed);
    }
}

/// A body whose drop ends the call.
pub(super) struct WatchedReply(
    pub ReplyBody,
    #[expect(dead_code, reason = "held for its drop")] pub Answering,
);

impl Body for WatchedReply {
    type Data = Bytes;
    type Error = <ReplyBody as Body>::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Self::Error>>> {
        Pin::new(&mut self.0).poll_frame(cx)
    }

    fn is_end_stream(&self) -> bool {
        self.0.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.0.size_hint()
    }
}

/// A socket that reports its writes.
pub(super) struct WatchedSocket<'a>(pub Socket, pub &'a Activity);

impl AsyncRead for WatchedSocket<'_> {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let Self(socket, activity) = self.get_mut();
        let filled = buf.filled().len();
        ready!(Pin::new(socket).poll_read(cx, buf))?;
        let has_ended = buf.filled().len() == filled;
        if !activity.is_answering.load(Relaxed) {
            activity.has_head_begun.store(true, Relaxed);
        } else if has_ended
            && activity.is_last_call.load(Relaxed)
            && activity.input_end.withhold(cx)
        {
            return Poll::Pending;
        }
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for WatchedSocket<'_> {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(buf)])
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let Self(socket, activity) = self.get_mut();
        // With no request to answer, this is hyper's bare refusal of a head. Ours takes its place.
        if !activity.may_write.load(Relaxed) {
            activity.has_muted_hyper.store(true, Relaxed);
            return Poll::Ready(Ok(bufs.iter().map(|buf| buf.len()).sum()));
        }
        // An HTTP/1.0 reply may end at the close, so only a reset can show that it was cut short.
        socket.resets_unless_shut_down = activity.is_http_10.load(Relaxed);
        if activity.is_finishing() {
            socket.expect_close();
        }
        let written = activity.note(Pin::new(socket).poll_write_vectored(cx, bufs));
        if written.is_ready() {
            activity.step();
        }
        written
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let Self(socket, activity) = self.get_mut();
        // hyper gets here only with its own buffer empty.
        activity
            .may_write
            .store(activity.is_answering.load(Relaxed), Relaxed);
        activity.note(Pin::new(socket).poll_flush(cx))
    }

    /// The socket may go on as a tunnel, so closing it is left to its owner.
    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_connect_or_an_upgrade_may_outlive_its_reply() {
        let may =
            |request: hyper::http::request::Builder| may_open_tunnel(&request.body(()).unwrap());
        assert!(may(Request::connect("a.test:443")));
        assert!(may(Request::get("/").header(UPGRADE, "websocket")));
        assert!(!may(Request::get("/").header("connection", "close")));
    }
}
