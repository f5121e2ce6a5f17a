//! A caller's body, on a connection that the caller may close for sending once it has sent it.
//!
//! hyper takes any end of input for a hang-up. After a connection's last request it is none, so the
//! socket keeps it from hyper. But if it comes inside the body, hyper must hear of it, and only the
//! body's reader can tell the two apart: hyper reads the socket only when it has handed over all
//! that it had, so a reader that still has to wait will wait in vain.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::{Context, Poll};

use bytes::Bytes;
use hyper::body::{Body, Frame, Incoming, SizeHint};

/// The end of one connection's input. Only the connection's own task touches it.
#[derive(Default)]
pub(crate) struct InputEnd {
    has_come: AtomicBool,
    is_hang_up: AtomicBool,
}

impl InputEnd {
    /// Notes that the input has ended, and returns whether to keep that from hyper for now.
    pub fn withhold(&self, cx: &Context<'_>) -> bool {
        if !self.has_come.swap(true, Relaxed) {
            // The body's reader must have another look.
            cx.waker().wake_by_ref();
        }
        !self.is_hang_up.load(Relaxed)
    }

    /// hyper hears of the end when it is next polled.
    pub fn stop_withholding(&self) {
        self.is_hang_up.store(true, Relaxed);
    }
}

/// The body of a caller's request.
pub(crate) struct RequestBody {
    body: Incoming,
    /// Set for a connection's last request.
    pub input_end: Option<Arc<InputEnd>>,
}

impl RequestBody {
    pub fn new(body: Incoming, input_end: Option<Arc<InputEnd>>) -> Self {
        Self { body, input_end }
    }
}

impl Body for RequestBody {
    type Data = Bytes;
    type Error = hyper::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<hyper::Result<Frame<Bytes>>>> {
        let polled = Pin::new(&mut self.body).poll_frame(cx);
        if polled.is_pending()
            && let Some(end) = &self.input_end
            && end.has_come.load(Relaxed)
            && !end.is_hang_up.swap(true, Relaxed)
        {
            cx.waker().wake_by_ref();
        }
        polled
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
