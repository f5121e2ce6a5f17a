//! What the caller gets: Tencent's reply as it arrives, or our own error.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use hyper::body::{Body, Frame, SizeHint};
use hyper::header::{CONTENT_TYPE, HeaderValue, PROXY_AUTHENTICATE, WWW_AUTHENTICATE};
use hyper::{Response, StatusCode, Version};

use super::Answer;
use crate::api::refusal::{Dialect, Refusal, request_id};
use crate::api::{headers, verdict};
use crate::base::error::{Error, Kind};
use crate::telemetry::{Outcome, Record};
use crate::upstream::{Download, SendError};

/// Enough of a long reply's end to hold its request id.
const TAIL: usize = 160;

/// The one place where an error becomes a reply.
pub(super) fn refuse(
    error: Error,
    dialect: Dialect,
    mut record: Option<Box<Record>>,
) -> Response<Reply> {
    let spelling = error.kind.spelling();
    let (message, id) = (format!("tcsign: {error}"), request_id("tcsign"));
    let refusal = Refusal {
        v2_code: spelling.v2_code,
        code: spelling.v3_code,
        message: &message,
        request_id: &id,
    };
    let (content_type, body) = refusal.write(dialect.api);
    let status = if dialect.needs_200 {
        StatusCode::OK
    } else {
        error.status
    };

    if let Some(Record { facts, .. }) = record.as_deref_mut() {
        tracing::warn!(
            kind = spelling.name,
            client = facts.client.as_deref(),
            "{error}"
        );
        (facts.outcome, facts.status) = (Outcome::Failed(error.kind), Some(status.as_u16()));
        (facts.request_id, facts.bytes_out) = (Some(id), body.len() as u64);
    }
    let mut response = Response::new(Reply::default());
    response.body_mut().start = body.into();
    *response.status_mut() = status;
    let headers = response.headers_mut();
    headers.insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    headers.insert("x-tcsign-error", HeaderValue::from_static(spelling.name));
    if error.kind == Kind::Unauthenticated {
        let name = if error.status == StatusCode::UNAUTHORIZED {
            WWW_AUTHENTICATE
        } else {
            PROXY_AUTHENTICATE
        };
        headers.insert(name, HeaderValue::from_static("Basic realm=\"tcsign\""));
    }
    response
}

pub(super) fn pass_on(answer: Answer, mut record: Box<Record>) -> Response<Reply> {
    let Answer {
        mut head,
        start,
        failure,
        rest,
        verdict,
        is_message,
        ..
    } = answer;
    let mut tail = None;
    if record.is_audited() {
        let in_body = || verdict::request_id_at_start(&verdict::plain(&head, &start));
        record.facts.request_id = verdict::request_id_in_head(&head).or_else(in_body);
        tail = (is_message && record.facts.request_id.is_none()).then(Vec::new);
    }
    let is_error = verdict.code.is_some() || head.status.as_u16() >= 400;
    (record.facts.status, record.facts.error_code) = (Some(head.status.as_u16()), verdict.code);

    headers::remove_hop_by_hop(&mut head.headers);
    head.version = Version::HTTP_11;
    let outcome = if is_error {
        Outcome::TencentError
    } else {
        Outcome::Ok
    };
    let watch = Some(Watch {
        record,
        outcome,
        tail,
    });
    Response::from_parts(
        head,
        Reply {
            start,
            failure,
            has_let_hyper_flush: false,
            rest: Some(rest),
            watch,
        },
    )
}

#[derive(Default)]
pub(crate) struct Reply {
    start: Bytes,
    /// To be raised once all before it has gone out.
    failure: Option<SendError>,
    has_let_hyper_flush: bool,
    rest: Option<Download>,
    watch: Option<Watch>,
}

/// Completes the call's record as the body passes.
struct Watch {
    record: Box<Record>,
    /// Holds if the body reaches its end.
    outcome: Outcome,
    /// Kept only while the request id is unknown.
    tail: Option<Vec<u8>>,
}

impl Watch {
    fn saw(&mut self, data: &[u8]) {
        self.record.facts.bytes_out += data.len() as u64;
        if let Some(tail) = &mut self.tail {
            tail.extend_from_slice(&data[data.len().saturating_sub(TAIL)..]);
            tail.drain(..tail.len().saturating_sub(TAIL));
        }
    }
}

impl Reply {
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
        if let (Some(Watch { record, .. }), Some(failure)) = (&mut self.watch, &self.failure) {
            tracing::warn!(
                route = record.facts.route.as_deref(),
                "a reply was cut short: {failure}"
            );
            record.facts.outcome = Outcome::CutShort;
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    }
}

impl Body for Reply {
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
        let rest = self
            .rest
            .as_ref()
            .map_or(Some(0), |rest| rest.size_hint().exact());
        rest.map_or_else(SizeHint::new, |rest| {
            SizeHint::with_exact(rest.saturating_add(self.start.len() as u64))
        })
    }
}

impl Drop for Reply {
    fn drop(&mut self) {
        if self.is_end_stream()
            && let Some(Watch {
                record,
                outcome,
                tail,
            }) = &mut self.watch
        {
            record.facts.outcome = *outcome;
            if let Some(tail) = tail {
                record.facts.request_id = verdict::request_id_at_end(tail);
            }
        }
    }
}
