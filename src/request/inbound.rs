//! The caller's request, and holding its body within bounds.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http_body_util::BodyExt;
use hyper::body::Body;
use hyper::http::request::Parts as Head;
use hyper::{Request, StatusCode};
use tokio::time::timeout;

use crate::api::{self, Api, BodyScan, Call, Dialect, ServiceHost};
use crate::base::error::{Error, Kind, bad_request};
use crate::base::host::Host;
use crate::base::limits::{KIB, Limits, MIB};
use crate::base::request_body::{InputEnd, RequestBody};
use crate::memory::budget::{self, SMALL, Share};
use crate::memory::buffer::Buffer;
use crate::memory::offload;
use crate::route::Match;
use crate::upstream::{Upload, broken_body};
use crate::wire::headers;

/// Signing an ordinary call takes less memory than this, which is too little to charge to the
/// budget.
const UNCOUNTED_FOOTPRINT: usize = 16 * KIB;
/// A refused body is searched for a signature until it pauses, and for `MAX_SKIM` at most.
const SKIM_PAUSE: Duration = Duration::from_millis(100);
const MAX_SKIM: Duration = Duration::from_millis(500);
/// More than the system buffers of a connection whose sender has left.
const READ_AHEAD: usize = 8 * MIB;

/// A request, and as much of its body as has been read.
pub(crate) struct Inbound {
    pub head: Arc<Head>,
    held: Bytes,
    /// The piece that a limit refused, after `held`.
    refused: Bytes,
    /// The rest of the body, until it is held or sent on.
    stream: Option<RequestBody>,
    /// Why the body cannot be held, once that is known.
    failure: Option<Box<Error>>,
    /// Whether a part of the body was lost, so that it cannot stream either.
    is_broken: bool,
    /// The API that it is taken to be for, and the call that it has been read as.
    api: Option<Api>,
    call: Option<Arc<Call>>,
    share: Share,
    input_end: Option<Arc<InputEnd>>,
}

impl Inbound {
    pub fn new(request: Request<RequestBody>, share: Share) -> Self {
        let (head, body) = request.into_parts();
        let input_end = body.input_end.clone();
        let stream = Some(body).filter(|body| !body.is_end_stream());
        Self::of_parts(head, Bytes::new(), stream, share, input_end)
    }

    /// A request that did not come over a connection.
    pub fn whole(head: Head, body: Bytes, limits: &Limits) -> Self {
        let share = Share::new(&Arc::default(), limits.buffered);
        Self::of_parts(head, body, None, share, None)
    }

    fn of_parts(
        head: Head,
        held: Bytes,
        stream: Option<RequestBody>,
        share: Share,
        input_end: Option<Arc<InputEnd>>,
    ) -> Self {
        Self {
            head: Arc::new(head),
            held,
            refused: Bytes::new(),
            stream,
            failure: None,
            is_broken: false,
            api: None,
            call: None,
            share,
            input_end,
        }
    }

    /// The whole body, once it has been read as a call whose body does not stream.
    pub fn held(&self) -> Bytes {
        self.held.clone()
    }

    pub fn size(&self) -> usize {
        self.held.len()
    }

    /// Readies the head to be read, most likely as a call to `api`.
    pub fn tidy_head(&mut self, api: Api) {
        self.api = Some(api);
        let headers = &mut Arc::make_mut(&mut self.head).headers;
        headers::remove_connection_options(headers);
        headers::merge_identical_repeats(headers);
    }

    /// Reads it as a call by the route `found`. Asking again for the same API costs nothing.
    pub async fn read(&mut self, found: &Match<'_>, limits: &Limits) -> Result<Arc<Call>, Error> {
        let api = found.host.api;
        self.api = Some(api);
        if let Some(call) = self.call.as_ref().filter(|call| call.api == api) {
            return Ok(call.clone());
        }
        let streams_body = (api.streams_body)(&self.head);
        if let Some(failure) = &self.failure
            && (self.is_broken || !streams_body)
        {
            return Err(Error::clone(failure));
        }
        let mut body = Bytes::new();
        if !streams_body {
            let limits = limits.raised_to(api::allowance(&found.host.service));
            if let Err(failure) = self.hold(&limits).await {
                self.failure = Some(Box::new(failure.clone()));
                return Err(failure);
            }
            body = self.held.clone();
        }
        let size = body.len();
        let head = self.head.clone();
        let max_parameters = limits.parameters;
        let reading = move || api.read_call(head, body, max_parameters).map(Arc::new);
        let call = offload::by_size(size, reading).await?;
        self.charge(call.handling.footprint)?;
        self.call = Some(call.clone());
        Ok(call)
    }

    /// Counts toward the budget the memory that the call takes beyond its body.
    pub fn charge(&mut self, memory: usize) -> Result<(), Error> {
        if memory > UNCOUNTED_FOOTPRINT {
            self.share.grow_to_finish(memory)?;
        }
        Ok(())
    }

    /// The body that goes on as it arrives, if `call` has one. A caller's own signature covers the
    /// body as it was sent, so only a call that we sign is mended.
    pub fn take_stream(&mut self, call: &Call, is_ours_to_sign: bool) -> Option<Upload> {
        if !call.streams_body() {
            return None;
        }
        let body = self.take_body();
        let Some(filter) = call.body_filter().filter(|_| is_ours_to_sign) else {
            return body;
        };
        // A body that is missing is one for the filter to refuse.
        let body = body.unwrap_or_else(|| Upload::stream(Bytes::new(), None));
        Some(body.through(filter))
    }

    /// The body as the caller sends it, if there is one. Another API's route may have read its start.
    pub fn take_body(&mut self) -> Option<Upload> {
        let (start, rest) = (self.take_start(), self.stream.take());
        (rest.is_some() || !start.is_empty()).then(|| Upload::stream(start, rest))
    }

    /// Holds the body of a call that would stream it. It still goes on as one that streams.
    pub async fn hold_stream(&mut self, limits: &Limits) -> Result<(), Error> {
        match &self.failure {
            // Another API's route has read its start.
            Some(failure) => Err(Error::clone(failure)),
            None => self.hold(limits).await,
        }
    }

    fn take_start(&mut self) -> Bytes {
        let held = std::mem::take(&mut self.held);
        if self.refused.is_empty() {
            return held;
        }
        [held, std::mem::take(&mut self.refused)].concat().into()
    }

    /// Memory is charged as bytes arrive, so a length that is only declared costs nothing.
    async fn hold(&mut self, limits: &Limits) -> Result<(), Error> {
        let Some(stream) = &mut self.stream else {
            return check_size(self.held.len(), limits);
        };
        let declared = stream.size_hint().exact();
        let declared = declared.map(|size| usize::try_from(size).unwrap_or(usize::MAX));
        check_size(declared.unwrap_or(0), limits)?;
        let mut body = Buffer::new();
        while let Some(data) = next_data(stream, limits.idle_timeout)
            .await
            .inspect_err(|_| self.is_broken = true)?
        {
            let size = body.len() + data.len();
            // This is the connection's own buffer, so even a spent budget lets it through.
            if declared == Some(data.len()) && size <= SMALL {
                self.held = data;
                self.stream = None;
                return Ok(());
            }
            if size > body.capacity() {
                let most = declared.unwrap_or(max_size(limits));
                let room = check_size(size, limits)
                    .and_then(|()| make_room(&mut body, size, most, &mut self.share));
                if let Err(error) = room {
                    self.held = body.into();
                    self.refused = data;
                    return Err(error);
                }
            }
            body.push(&data);
        }
        self.held = body.into();
        self.stream = None;
        Ok(())
    }

    /// How to write an error to this caller. Only a form's body shows whether an SDK signed it, so
    /// what arrives of one promptly is searched, and none of it is kept.
    pub async fn dialect(mut self) -> Dialect {
        let headers = &self.head.headers;
        let host = self
            .head
            .uri
            .host()
            .or_else(|| headers::text(headers, "host"));
        let at_host = || {
            let host = ServiceHost::parse(&Host::parse(host?)?);
            host.is_standard.then_some(host.api)
        };
        let api = self.api.or_else(at_host);
        let mut scan = BodyScan::default();
        scan.search(&self.held);
        scan.search(&self.refused);
        drop((self.held, self.call, self.share));
        if let Some(stream) = &mut self.stream
            && !api.is_some_and(|api| (api.streams_body)(&self.head))
            && BodyScan::is_worthwhile(&self.head)
        {
            let skim = async {
                while let Ok(Some(data)) = next_data(stream, SKIM_PAUSE).await {
                    scan.search(&data);
                }
            };
            let _ = timeout(MAX_SKIM, skim).await;
        }
        Dialect::of(&self.head, &scan, api)
    }
}

/// What a call needs in order to wait for approval.
impl Inbound {
    /// The whole body, unless it streams and is too large to be read ahead.
    pub async fn body_if_small(&mut self, limits: &Limits) -> Result<Option<Bytes>, Error> {
        let least = self.stream.as_ref().map_or(0, |it| it.size_hint().lower());
        if least <= read_ahead_size(limits) as u64 {
            self.read_ahead(limits).await?;
        }
        Ok(self.stream.is_none().then(|| self.held.clone()))
    }

    /// Reads some more of a body that streams, and keeps it to be sent first.
    pub async fn read_ahead(&mut self, limits: &Limits) -> Result<(), Error> {
        let Some(mut stream) = self.stream.take() else {
            return Ok(());
        };
        let mut data = self.take_start();
        let declared = stream.size_hint().exact().unwrap_or(u64::MAX);
        let most = data.len() + declared.min(read_ahead_size(limits) as u64) as usize;
        let mut body = Buffer::new();
        loop {
            let size = body.len() + data.len();
            if size > body.capacity() {
                make_room(&mut body, size, most, &mut self.share)?;
            }
            body.push(&data);
            if size > most {
                self.stream = Some(stream);
                break;
            }
            match next_data(&mut stream, limits.idle_timeout).await? {
                Some(next) => data = next,
                None => break,
            }
        }
        self.held = body.into();
        Ok(())
    }

    /// Counts `bytes` more toward the budget, for a long time.
    pub fn charge_for_wait(&mut self, bytes: usize) -> Result<(), Error> {
        self.share.grow_to_wait(bytes)
    }

    /// From now on a caller that closes its sending side has gone, though it may still be reading.
    pub async fn take_end_of_input_for_hang_up(&self) {
        if let Some(end) = &self.input_end {
            end.stop_withholding();
            tokio::task::yield_now().await;
        }
    }
}

fn read_ahead_size(limits: &Limits) -> usize {
    READ_AHEAD.min(limits.buffered / 4)
}

/// Grows `body` to hold `size` bytes, by doubling it as far as `most`.
fn make_room(body: &mut Buffer, size: usize, most: usize, share: &mut Share) -> Result<(), Error> {
    let capacity = (2 * body.capacity()).min(most).max(size);
    share.grow(capacity - body.capacity())?;
    body.grow_to(capacity).map_err(|_| budget::spent())
}

fn max_size(limits: &Limits) -> usize {
    limits.body.min(limits.buffered)
}

fn check_size(size: usize, limits: &Limits) -> Result<(), Error> {
    let limit = max_size(limits);
    if size > limit {
        let setting = if limit == limits.body {
            "body"
        } else {
            "buffered"
        };
        return Err(Kind::TooLarge.because(
            format!("the body is over {limit} bytes"),
            format!("send less, or raise limits.{setting}"),
        ));
    }
    Ok(())
}

async fn next_data(stream: &mut RequestBody, patience: Duration) -> Result<Option<Bytes>, Error> {
    match timeout(patience, stream.frame()).await {
        // What is not data is the trailers, which end the body.
        Ok(Some(Ok(frame))) => Ok(frame.into_data().ok()),
        Ok(None) => Ok(None),
        Ok(Some(Err(_))) => Err(broken_body()),
        Err(_) => Err(bad_request(
            format!("the body stood still for {patience:?}"),
            "send it sooner, or raise limits.idle_timeout",
        )
        .with_status(StatusCode::REQUEST_TIMEOUT)),
    }
}
