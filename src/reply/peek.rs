//! Looking at just enough of a reply to tell whether it is an error.

use std::future::poll_fn;
use std::pin::Pin;
use std::task::Poll;
use std::time::Duration;

use bytes::Bytes;
use http_body_util::BodyExt;
use hyper::Response;
use hyper::body::Body;
use hyper::http::response::Parts;
use tokio::time::{Instant, timeout_at};

use crate::api::Call;
use crate::api::reply::{self, MAX_ERROR, Reading, Replies, ReplyKind};
use crate::upstream::{Download, SendError};

/// An error arrives all at once, so bytes that could be anything are passed on after this long.
const MAX_HOLD: Duration = Duration::from_millis(500);
/// How long to wait for a body that has not begun, or for the rest of an error. The caller could
/// use neither yet.
const MAX_WAIT_FOR_ERROR: Duration = Duration::from_secs(5);

/// Tencent's reply, with the start of its body read ahead and unchanged.
pub(crate) struct PeekedReply {
    pub head: Parts,
    pub start: Bytes,
    /// Why the body broke off after `start`, if it did.
    pub failure: Option<SendError>,
    pub rest: Download,
    pub reading: Reading,
    /// Whether the body is one of Tencent's messages, and not an object or a stranger's page.
    pub is_message: bool,
}

impl PeekedReply {
    pub fn unread(reply: Response<Download>) -> Self {
        let (head, rest) = reply.into_parts();
        Self {
            head,
            start: Bytes::new(),
            failure: None,
            rest,
            reading: Reading::NoError,
            is_message: false,
        }
    }

    pub async fn peek(call: &Call, reply: Response<Download>) -> Self {
        let mut reply = Self::unread(reply);
        reply.is_message = (call.handling.expects_message)(reply.head.status);
        if reply.is_message && reply::may_be_error(&reply.head) {
            reply.reading = reply.read_until_clear(call.api.replies).await;
        }
        reply
    }

    /// Reads on to the end of the body, or until `limit` bytes are in hand.
    pub async fn read_up_to(&mut self, limit: usize) {
        let mut body = Vec::from(std::mem::take(&mut self.start));
        while self.failure.is_none() && body.len() < limit {
            match self.rest.frame().await {
                Some(Ok(frame)) => body.extend_from_slice(&frame.into_data().unwrap_or_default()),
                Some(Err(failure)) => self.failure = Some(failure),
                None => break,
            }
        }
        self.start = body.into();
    }

    async fn read_until_clear(&mut self, replies: &Replies) -> Reading {
        let mut waiting_since = None;
        while self.start.len() <= MAX_ERROR {
            // Most replies come in one piece, and need no timer.
            let at_hand = poll_fn(|cx| Poll::Ready(Pin::new(&mut self.rest).poll_frame(cx))).await;
            let frame = match at_hand {
                Poll::Ready(frame) => frame,
                Poll::Pending => {
                    let since = *waiting_since.get_or_insert_with(Instant::now);
                    let deadline = since + self.patience(replies);
                    match Box::pin(timeout_at(deadline, self.rest.frame())).await {
                        Ok(frame) => frame,
                        Err(_) => return Reading::Unfinished,
                    }
                }
            };
            let data = match frame.transpose() {
                Ok(frame) => frame
                    .and_then(|frame| frame.into_data().ok())
                    .unwrap_or_default(),
                Err(failure) => {
                    self.failure = Some(failure);
                    return Reading::Unfinished;
                }
            };
            if self.start.is_empty() {
                self.start = data;
                waiting_since = None;
            } else {
                self.start = [&self.start[..], &data].concat().into();
            }
            let plain = reply::plain(&self.head, &self.start);
            let reading = Reading::of(replies, &plain, self.rest.is_end_stream());
            if reading != Reading::Unfinished {
                return reading;
            }
        }
        Reading::Unfinished
    }

    fn patience(&self, replies: &Replies) -> Duration {
        let plain = reply::plain(&self.head, &self.start);
        if plain.is_empty() || (replies.kind)(&plain) == ReplyKind::Error {
            MAX_WAIT_FOR_ERROR
        } else {
            MAX_HOLD
        }
    }
}
