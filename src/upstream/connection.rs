//! One open connection.
//!
//! No task runs it. Its holder polls hyper along with its own work, which saves two task switches
//! for each call, and closes the connection if the holder is dropped.

use std::error::Error as _;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use hyper::body::Incoming;
use hyper::client::conn::TrySendError;
use hyper::client::conn::http1::{self, Builder, SendRequest};
use hyper::header::{PROXY_AUTHORIZATION, UPGRADE};
use hyper::{Request, Response, StatusCode};
use hyper_util::rt::TokioIo;
use tokio::time::{Instant, Sleep};

use super::egress::Hop;
use super::{Connector, Endpoint, SendError, Stage, Upload, broken_body};
use crate::base::error::with_causes;
use crate::base::limits::{KIB, Limits};
use crate::base::socket::Socket;

/// Bounds a reply's head, and what is read ahead of a slow caller.
const MAX_BUFFER: usize = 256 * KIB;
/// An object's metadata alone can take several hundred.
const MAX_HEADERS: usize = 1000;

/// A body is boxed, since hyper sets aside room for 64 requests on each connection.
type Queued = Box<Upload>;

/// An HTTP/1 connection to a server, which carries one call at a time.
pub(super) struct Connection {
    sender: SendRequest<Queued>,
    /// `None` once it has closed.
    connection: Option<http1::Connection<TokioIo<Socket>, Queued>>,
    /// Whether the call in flight asks to change protocols, so that the socket must outlive hyper.
    may_switch: bool,
    released: Option<Socket>,
    /// Set if the other end is an egress proxy, which wants whole URLs.
    hop: Option<Hop>,
    /// Made once, since moving a timer is far cheaper than making one.
    timer: Pin<Box<Sleep>>,
}

/// A failure, and the request if no byte of it was written.
pub(super) type Failed = (SendError, Option<Box<Request<Queued>>>);

impl Connection {
    pub async fn open(
        connector: &Connector,
        endpoint: &Endpoint,
        limits: &Limits,
    ) -> Result<Box<Self>, SendError> {
        let (mut socket, hop) = connector.open(endpoint, limits.connect_timeout).await?;
        socket.reads_past_write_errors = true;
        let handshake = Builder::new()
            .preserve_header_case(endpoint.keeps_header_case)
            .max_buf_size(MAX_BUFFER)
            .max_headers(MAX_HEADERS)
            .handshake(TokioIo::new(socket));
        let (sender, connection) = handshake
            .await
            .map_err(|error| SendError::new(Stage::Unsent, with_causes(&error)))?;
        let timer = Box::pin(tokio::time::sleep(limits.response_timeout));
        Ok(Box::new(Self {
            sender,
            connection: Some(connection),
            may_switch: false,
            released: None,
            hop,
            timer,
        }))
    }

    /// Does the connection's reading and writing. Its errors surface in the reply or its body.
    pub fn drive(&mut self, cx: &mut Context<'_>) {
        if self
            .connection
            .as_mut()
            .is_some_and(|connection| Pin::new(connection).poll(cx).is_ready())
        {
            self.release();
        }
    }

    fn release(&mut self) {
        if let Some(connection) = self.connection.take().filter(|_| self.may_switch) {
            let parts = connection.into_parts();
            let socket = self.released.insert(parts.io.into_inner());
            socket.unread(parts.read_buf);
        }
    }

    /// The bare socket, once the server has answered 101.
    pub fn into_switched(mut self) -> Option<Socket> {
        self.release();
        let mut socket = self.released?;
        socket.reads_past_write_errors = false;
        Some(socket)
    }

    /// Whether it was between calls when it was last driven.
    pub fn is_ready(&self) -> bool {
        self.connection.is_some() && self.sender.is_ready()
    }

    /// Whether it is open and between calls. This also notices a close that came while it lay idle.
    pub fn is_idle(&mut self) -> bool {
        self.drive(&mut unwatched());
        self.is_ready()
    }

    pub fn set_timer(&mut self, duration: Duration) {
        self.timer.as_mut().reset(Instant::now() + duration);
    }

    pub fn timer_fired(&mut self, cx: &mut Context<'_>) -> bool {
        self.timer.as_mut().poll(cx).is_ready()
    }

    pub async fn exchange(
        &mut self,
        endpoint: &Endpoint,
        mut request: Request<Queued>,
        limits: &Limits,
    ) -> Result<Response<Incoming>, Failed> {
        if let Some(hop) = &self.hop {
            address_to_proxy(&mut request, endpoint, hop);
        }
        self.may_switch = request.headers().contains_key(UPGRADE);
        let progress = request.body().progress();
        let mut reply = pin!(self.sender.try_send_request(request));
        let mut timed = None;
        poll_fn(|cx| {
            self.drive(cx);
            if let Poll::Ready(reply) = reply.as_mut().poll(&mut unwatched()) {
                return Poll::Ready(judge(reply, &endpoint.authority, self.may_switch));
            }
            let wait = progress
                .as_ref()
                .and_then(|progress| progress.unfinished())
                .map_or(Wait::ForReply, Wait::ToSend);
            if timed.replace(wait) != Some(wait) {
                self.set_timer(wait.patience(limits));
            }
            if self.timer_fired(cx) {
                Poll::Ready(Err((wait.timed_out(&endpoint.authority, limits), None)))
            } else {
                Poll::Pending
            }
        })
        .await
    }
}

/// The wait for the reply starts at the request's last byte; until then only silence counts.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Wait {
    /// With the bytes sent so far.
    ToSend(u64),
    ForReply,
}

impl Wait {
    fn patience(self, limits: &Limits) -> Duration {
        if self == Self::ForReply {
            limits.response_timeout
        } else {
            limits.idle_timeout
        }
    }

    fn timed_out(self, host: &str, limits: &Limits) -> SendError {
        let patience = self.patience(limits);
        let cause = match self {
            Self::ToSend(_) => {
                format!("the upload to {host} stood still for {patience:?} (limits.idle_timeout)")
            }
            Self::ForReply => {
                format!("{host} did not reply within {patience:?} (limits.response_timeout)")
            }
        };
        SendError::timeout(Stage::Sent, cause)
    }
}

fn judge(
    reply: Result<Response<Incoming>, TrySendError<Request<Queued>>>,
    host: &str,
    may_switch: bool,
) -> Result<Response<Incoming>, Failed> {
    let failed = |stage: Stage, cause: String| Err((SendError::new(stage, cause), None));
    match reply {
        Ok(reply) if may_switch || reply.status() != StatusCode::SWITCHING_PROTOCOLS => Ok(reply),
        Ok(_) => failed(Stage::Sent, format!("{host} switched protocols unasked")),
        Err(mut error) => match (error.take_message(), error.into_error()) {
            (Some(request), _) => Err((
                SendError::new(Stage::Unsent, format!("{host} closed the connection")),
                Some(Box::new(request)),
            )),
            (None, error) if error.is_user() => {
                let refusal = error
                    .source()
                    .and_then(|source| source.downcast_ref().cloned());
                let refusal = refusal.unwrap_or_else(broken_body);
                let failure = SendError {
                    remedy: Some(refusal.remedy),
                    ..SendError::new(Stage::Caller, refusal.cause)
                };
                Err((failure, None))
            }
            (None, error) => failed(
                Stage::Sent,
                format!("{host} gave no reply: {}", with_causes(&error)),
            ),
        },
    }
}

/// For polling hyper's channels. Only [`Connection::drive`] fills them, so they need wake nobody.
pub(super) fn unwatched() -> Context<'static> {
    Context::from_waker(Waker::noop())
}

fn address_to_proxy(request: &mut Request<Queued>, endpoint: &Endpoint, hop: &Hop) {
    let path = request
        .uri()
        .path_and_query()
        .map_or("/", |path| path.as_str());
    if let Ok(url) = format!("http://{}{path}", endpoint.authority).parse() {
        *request.uri_mut() = url;
    }
    if let Some(authorization) = &hop.authorization {
        request
            .headers_mut()
            .insert(PROXY_AUTHORIZATION, authorization.clone());
    }
}
