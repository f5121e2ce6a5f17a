//! The bodies that travel over a connection.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use hyper::body::{Body, Frame, Incoming, SizeHint};

use super::connection::{Connection, unwatched};
use super::pool::ReturnAddress;
use super::{SendError, Stage};
use crate::api::BodyFilter;
use crate::base::error::{Error, bad_request, with_causes};
use crate::base::limits::KIB;
use crate::base::request_body::RequestBody;
use crate::base::socket::Socket;

/// A held body is handed over in pieces of this size, so that a slow network shows as progress.
const PIECE: usize = 128 * KIB;

/// A request's body: the bytes that are held, and then those that are still to arrive.
pub(crate) struct Upload {
    held: Bytes,
    stream: Option<RequestBody>,
    /// What both pass through, until it has finished.
    filter: Option<Box<dyn BodyFilter>>,
    progress: Option<Arc<Progress>>,
}

/// How much of an [`Upload`] has gone, for timers and the audit log.
#[derive(Default)]
pub(crate) struct Progress {
    bytes: AtomicU64,
    is_finished: AtomicBool,
}

impl Progress {
    pub fn bytes(&self) -> u64 {
        self.bytes.load(Relaxed)
    }

    /// The bytes so far, if more are to come.
    pub(super) fn unfinished(&self) -> Option<u64> {
        (!self.is_finished.load(Relaxed)).then(|| self.bytes())
    }
}

impl Upload {
    pub fn held(held: Bytes) -> Self {
        Self {
            progress: (held.len() > PIECE).then(Arc::default),
            held,
            stream: None,
            filter: None,
        }
    }

    /// `start` is what has been read of the caller's body, and `rest` is what has not.
    pub fn stream(start: Bytes, rest: Option<RequestBody>) -> Self {
        Self {
            held: start,
            stream: rest,
            filter: None,
            progress: Some(Arc::default()),
        }
    }

    pub fn through(self, filter: Box<dyn BodyFilter>) -> Self {
        Self {
            filter: Some(filter),
            ..self
        }
    }

    /// `None` for a body that goes out in one piece.
    pub fn progress(&self) -> Option<Arc<Progress>> {
        self.progress.clone()
    }

    fn poll_piece(&mut self, cx: &mut Context<'_>) -> Poll<Result<Option<Bytes>, Error>> {
        while let Some(filter) = &mut self.filter {
            if let Some(piece) = filter.next_piece(&mut self.held)? {
                return Poll::Ready(Ok(Some(piece)));
            }
            match ready!(self.poll_stream(cx))? {
                Some(data) => self.held = data,
                None => return Poll::Ready(self.filter.take().map(BodyFilter::finish).transpose()),
            }
        }
        match self.held.len().min(PIECE) {
            0 => self.poll_stream(cx),
            count => Poll::Ready(Ok(Some(self.held.split_to(count)))),
        }
    }

    fn poll_stream(&mut self, cx: &mut Context<'_>) -> Poll<Result<Option<Bytes>, Error>> {
        let Some(stream) = &mut self.stream else {
            return Poll::Ready(Ok(None));
        };
        let frame = ready!(Pin::new(stream).poll_frame(cx)).transpose();
        // Trailers are not signed, so they are not sent.
        let frame = frame.map_err(|_| broken_body())?;
        let data = frame.and_then(|frame| frame.into_data().ok());
        if data.is_none() {
            self.stream = None;
        }
        Poll::Ready(Ok(data))
    }
}

/// The refusal of a caller whose body could not be read to its end.
pub(crate) fn broken_body() -> Error {
    bad_request(
        "the body broke off or has a malformed chunk",
        "send it whole",
    )
}

impl Body for Upload {
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Error>>> {
        let data = ready!(self.poll_piece(cx))?;
        if let Some(progress) = &self.progress {
            let sent = data.as_ref().map_or(0, Bytes::len);
            progress.bytes.fetch_add(sent as u64, Relaxed);
            let is_finished = data.is_none() || self.is_end_stream();
            progress.is_finished.store(is_finished, Relaxed);
        }
        Poll::Ready(data.map(|data| Ok(Frame::data(data))))
    }

    fn is_end_stream(&self) -> bool {
        let has_arrived = self.stream.as_ref().is_none_or(RequestBody::is_end_stream);
        has_arrived && self.held.is_empty() && self.filter.is_none()
    }

    fn size_hint(&self) -> SizeHint {
        match self.filter {
            Some(_) => SizeHint::new(),
            None => size_of_both(&self.held, self.stream.as_ref()),
        }
    }
}

/// The size of a body of which `start` has been read ahead.
pub(crate) fn size_of_both(start: &[u8], rest: Option<&impl Body>) -> SizeHint {
    match rest.map_or(Some(0), |rest| rest.size_hint().exact()) {
        Some(rest) => SizeHint::with_exact(rest.saturating_add(start.len() as u64)),
        None => SizeHint::new(),
    }
}

/// A reply's body. Its connection returns to the pool if it was read to the end, and closes if not.
pub(crate) struct Download {
    body: Incoming,
    lease: Option<(Box<Connection>, ReturnAddress)>,
    /// After a 101, what was the connection.
    switched: Option<Box<Socket>>,
    idle_timeout: Duration,
    is_waiting: bool,
}

impl Download {
    pub(super) fn new(
        body: Incoming,
        connection: Box<Connection>,
        return_address: ReturnAddress,
        idle_timeout: Duration,
    ) -> Self {
        let mut download = Self {
            body,
            lease: Some((connection, return_address)),
            switched: None,
            idle_timeout,
            is_waiting: false,
        };
        if download.body.is_end_stream() {
            download.release();
        }
        download
    }

    /// For a 101, which has no body and leaves no connection to return.
    pub(super) fn switched(body: Incoming, connection: Connection) -> Self {
        Self {
            body,
            lease: None,
            switched: connection.into_switched().map(Box::new),
            idle_timeout: Duration::ZERO,
            is_waiting: false,
        }
    }

    pub fn take_switched(&mut self) -> Option<Socket> {
        self.switched.take().map(|socket| *socket)
    }

    fn release(&mut self) {
        if let Some((connection, return_address)) = self.lease.take() {
            return_address.put(connection);
        }
    }
}

impl Body for Download {
    type Data = Bytes;
    type Error = SendError;

    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, SendError>>> {
        let this = self.get_mut();
        let Some((connection, _)) = &mut this.lease else {
            return Poll::Ready(None);
        };
        let mut polled = Pin::new(&mut this.body).poll_frame(&mut unwatched());
        if polled.is_pending() {
            connection.drive(cx);
            polled = Pin::new(&mut this.body).poll_frame(&mut unwatched());
        }
        let Poll::Ready(frame) = polled else {
            if !std::mem::replace(&mut this.is_waiting, true) {
                connection.set_timer(this.idle_timeout);
            }
            if !connection.timer_fired(cx) {
                return Poll::Pending;
            }
            let cause = format!(
                "the reply stood still for {:?} (limits.idle_timeout)",
                this.idle_timeout
            );
            return Poll::Ready(Some(Err(SendError::timeout(Stage::Sent, cause))));
        };
        this.is_waiting = false;
        let frame = frame
            .transpose()
            .map_err(|error| SendError::new(Stage::Sent, with_causes(&error)))?;
        if frame.is_none() || this.body.is_end_stream() {
            this.release();
        }
        Poll::Ready(frame.map(Ok))
    }

    fn is_end_stream(&self) -> bool {
        self.lease.is_none()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
