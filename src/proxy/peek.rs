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

use crate::api::Api;
use crate::api::verdict::{self, MAX_ERROR, Verdict};
use crate::upstream::{Download, SendError};

/// An error arrives all at once, so bytes that could be anything are passed on after this long.
const MAX_HOLD: Duration = Duration::from_millis(500);
/// Holding a head with no body yet, or the start of an error, delays nothing of use.
const MAX_WAIT_FOR_ERROR: Duration = Duration::from_secs(5);

/// Tencent's reply, with the start of its body read ahead and unchanged.
pub(super) struct Answer {
    pub head: Parts,
    pub start: Bytes,
    /// Why the body broke off after `start`, if it did.
    pub failure: Option<SendError>,
    pub rest: Download,
    pub verdict: Verdict,
    /// Whether it may be an error after all, of which too little came in time.
    pub is_unclear: bool,
    /// Whether the body is one of Tencent's JSON or XML messages, and not an object or a stranger's page.
    pub is_message: bool,
}

impl Answer {
    pub fn unread(reply: Response<Download>) -> Self {
        let (head, rest) = reply.into_parts();
        Self {
            head,
            start: Bytes::new(),
            failure: None,
            rest,
            verdict: Verdict::default(),
            is_unclear: false,
            is_message: false,
        }
    }

    pub async fn peek(api: Api, reply: Response<Download>) -> Self {
        let mut answer = Self::unread(reply);
        // A COS object may hold anything, but it never comes with an error's status.
        answer.is_message = api != Api::Cos || answer.head.status.as_u16() >= 400;
        if answer.is_message && verdict::may_be_error(&answer.head) {
            let verdict = answer.read_until_clear(api).await;
            (answer.is_unclear, answer.verdict) = (verdict.is_none(), verdict.unwrap_or_default());
        }
        answer
    }

    async fn read_until_clear(&mut self, api: Api) -> Option<Verdict> {
        let mut waiting_since = None;
        while self.start.len() <= MAX_ERROR {
            let frame =
                match poll_fn(|cx| Poll::Ready(Pin::new(&mut self.rest).poll_frame(cx))).await {
                    Poll::Ready(frame) => frame,
                    Poll::Pending => {
                        let plain = verdict::plain(&self.head, &self.start);
                        let patience = if verdict::is_suspect(api, &plain) {
                            MAX_WAIT_FOR_ERROR
                        } else {
                            MAX_HOLD
                        };
                        let deadline = *waiting_since.get_or_insert_with(Instant::now) + patience;
                        Box::pin(timeout_at(deadline, self.rest.frame()))
                            .await
                            .ok()?
                    }
                };
            match frame.map(|frame| frame.map(|frame| frame.into_data().unwrap_or_default())) {
                Some(Ok(data)) if self.start.is_empty() => {
                    (self.start, waiting_since) = (data, None)
                }
                Some(Ok(data)) => self.start = [&self.start[..], &data].concat().into(),
                Some(Err(failure)) => {
                    self.failure = Some(failure);
                    return None;
                }
                None => {}
            }
            let verdict = Verdict::of(
                api,
                &verdict::plain(&self.head, &self.start),
                self.rest.is_end_stream(),
            );
            if verdict.is_some() {
                return verdict;
            }
        }
        Some(Verdict::default())
    }
}
