//! What the caller gets: Tencent's reply as it arrives, or our own error.

mod failure;
mod peek;
mod watch;

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use hyper::body::{Body, Frame, SizeHint};
use hyper::header::{HeaderValue, PROXY_AUTHENTICATE, UPGRADE, WWW_AUTHENTICATE};
use hyper::http::response::Parts;
use hyper::{Response, StatusCode, Version};

use crate::api::{Dialect, ErrorCode, ErrorReply, new_request_id};
use crate::base::error::{Error, Kind};
use crate::base::socket::Socket;
use crate::request::Tunnel;
use crate::telemetry::{Decision, Outcome, Record};
use crate::upstream::{Download, SendError, size_of_both};
use crate::wire::{headers, upgrade};
pub(crate) use failure::failed;
pub(crate) use peek::PeekedReply;
use watch::Watch;

/// What follows the 200 of a CONNECT, or a 101.
pub(crate) enum Opened {
    /// We answer in the host's place.
    Intercepted(Tunnel),
    /// The bytes pass untouched.
    Relayed(Socket, Box<Record>),
    /// The frames of a WebSocket whose handshake we signed pass untouched.
    WebSocket(Socket, Box<Record>),
}

/// The one place where an error becomes a reply.
pub(crate) fn refuse(
    error: Error,
    dialect: Dialect,
    mut record: Option<Box<Record>>,
) -> Response<ReplyBody> {
    let kind = error.kind.spelling().name;
    let request_id = new_request_id("tcsign");
    let response = dialect.write(&ErrorReply {
        code: ErrorCode::Proxy(error.kind),
        status: error.status,
        message: &format!("tcsign: {error}"),
        request_id: &request_id,
    });
    if let Some(Record { facts, .. }) = record.as_deref_mut() {
        tracing::warn!(kind, client = facts.client.as_deref(), "{error}");
        facts.outcome = Outcome::Failed(error.kind);
        facts.status = Some(response.status().as_u16());
        facts.request_id = Some(request_id);
        facts.bytes_out = response.body().len() as u64;
    }
    let mut response = response.map(ReplyBody::whole);
    let is_final = response.status() == StatusCode::FORBIDDEN;
    let headers = response.headers_mut();
    headers.insert("x-tcsign-error", HeaderValue::from_static(kind));
    if error.kind == Kind::Unauthenticated && !is_final {
        let name = if error.status == StatusCode::UNAUTHORIZED {
            WWW_AUTHENTICATE
        } else {
            PROXY_AUTHENTICATE
        };
        headers.insert(name, HeaderValue::from_static("Basic realm=\"tcsign\""));
    }
    response
}

pub(crate) fn pass_on(mut reply: PeekedReply, record: Box<Record>) -> Response<ReplyBody> {
    if let Some(server) = reply.rest.take_switched() {
        return switch(reply.head, server, record);
    }
    let watch = Watch::new(&reply, record);
    let PeekedReply {
        mut head,
        start,
        failure,
        rest,
        ..
    } = reply;
    headers::remove_hop_by_hop(&mut head.headers);
    head.version = Version::HTTP_11;
    let body = ReplyBody {
        start,
        failure,
        has_let_hyper_flush: false,
        rest: Some(rest),
        watch: Some(watch),
        opened: None,
    };
    Response::from_parts(head, body)
}

/// Passes on a 101, after which the caller's connection is joined to `server`.
fn switch(mut head: Parts, server: Socket, mut record: Box<Record>) -> Response<ReplyBody> {
    let protocol = head.headers.get(UPGRADE).cloned();
    headers::remove_hop_by_hop(&mut head.headers);
    upgrade::offer(&mut head.headers, protocol.unwrap_or(upgrade::WEBSOCKET));
    record.facts.status = Some(head.status.as_u16());
    let opened = if record.facts.decision == Decision::Tunnelled {
        Opened::Relayed(server, record)
    } else {
        Opened::WebSocket(server, record)
    };
    let mut body = ReplyBody::default();
    body.opened = Some(Box::new(opened));
    Response::from_parts(head, body)
}

/// The body that a caller gets: what is in hand, and then what is still to come from Tencent.
#[derive(Default)]
pub(crate) struct ReplyBody {
    start: Bytes,
    /// To be raised once all before it has gone out.
    failure: Option<SendError>,
    has_let_hyper_flush: bool,
    rest: Option<Download>,
    watch: Option<Watch>,
    /// What takes the place of a body after a 101.
    pub opened: Option<Box<Opened>>,
}

impl ReplyBody {
    pub(crate) fn whole(text: String) -> Self {
        let mut body = Self::default();
        body.start = text.into();
        body
    }

    /// The body of one of our own errors.
    pub fn into_bytes(mut self) -> Bytes {
        std::mem::take(&mut self.start)
    }

    /// hyper drops what it has buffered when a body fails, so it first gets a turn to flush.
    fn poll_failure(
        &mut self,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, SendError>>> {
        if std::mem::replace(&mut self.has_let_hyper_flush, true) {
            return Poll::Ready(self.failure.take().map(Err));
        }
        if let (Some(watch), Some(failure)) = (&mut self.watch, &self.failure) {
            watch.cut_short(failure);
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    }
}

impl Body for ReplyBody {
    type Data = Bytes;
    type Error = SendError;

    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, SendError>>> {
        let this = self.get_mut();
        let data = match &mut this.rest {
            _ if !this.start.is_empty() => std::mem::take(&mut this.start),
            _ if this.failure.is_some() => return this.poll_failure(cx),
            None => return Poll::Ready(None),
            Some(rest) => match ready!(Pin::new(rest).poll_frame(cx)) {
                Some(Ok(frame)) => frame.into_data().unwrap_or_default(),
                Some(Err(failure)) => {
                    this.failure = Some(failure);
                    return this.poll_failure(cx);
                }
                None => return Poll::Ready(None),
            },
        };
        if let Some(watch) = &mut this.watch {
            watch.saw(&data);
        }
        Poll::Ready(Some(Ok(Frame::data(data))))
    }

    fn is_end_stream(&self) -> bool {
        self.start.is_empty()
            && self.failure.is_none()
            && self.rest.as_ref().is_none_or(Download::is_end_stream)
    }

    fn size_hint(&self) -> SizeHint {
        size_of_both(&self.start, self.rest.as_ref())
    }
}

impl Drop for ReplyBody {
    fn drop(&mut self) {
        if self.is_end_stream()
            && let Some(watch) = &mut self.watch
        {
            watch.ended();
        }
    }
}
