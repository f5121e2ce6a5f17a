//! The caller's request, and holding its body within bounds.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http_body_util::BodyExt;
use hyper::body::{Body, Incoming};
use hyper::header::{HeaderName, ORIGIN};
use hyper::http::request::Parts as Head;
use hyper::{Request, StatusCode};
use tokio::time::timeout;

use super::budget::{SMALL, Share};
use super::offload;
use crate::api::refusal::{BodyScan, Dialect};
use crate::api::{Api, Call, domains, headers};
use crate::base::error::{Error, Kind, bad_request};
use crate::base::host::Host;
use crate::base::limits::Limits;
use crate::telemetry::Facts;

/// A refused body is searched for a signature until it pauses, and for `MAX_SKIM` at most.
const SKIM_PAUSE: Duration = Duration::from_millis(100);
const MAX_SKIM: Duration = Duration::from_millis(500);

pub(super) struct Inbound {
    pub head: Arc<Head>,
    /// The body, until it is held or sent on.
    pub stream: Option<Incoming>,
    held: Bytes,
    /// The piece that a limit refused, after `held`.
    refused: Bytes,
    api: Option<Api>,
    share: Share,
}

impl Inbound {
    pub fn new(request: Request<Incoming>, share: Share) -> Self {
        let (head, body) = request.into_parts();
        let stream = Some(body).filter(|body| !body.is_end_stream());
        Self {
            head: Arc::new(head),
            stream,
            held: Bytes::new(),
            refused: Bytes::new(),
            api: None,
            share,
        }
    }

    pub fn size(&self) -> usize {
        self.held.len()
    }

    pub async fn read(
        &mut self,
        api: Api,
        limits: &Limits,
        facts: &mut Facts,
    ) -> Result<Arc<Call>, Error> {
        self.api = Some(api);
        screen(Arc::make_mut(&mut self.head))?;
        if api != Api::Cos {
            self.hold(limits).await?;
            facts.bytes_in = self.size() as u64;
        }
        let (head, body, max_parameters) =
            (self.head.clone(), self.held.clone(), limits.parameters);
        let call = offload::by_size(self.size(), move || {
            Call::read(api, head, body, max_parameters).map(Arc::new)
        })
        .await?;
        if self.size() > SMALL {
            self.share.grow_to_finish(call.footprint())?;
        }
        Ok(call)
    }

    /// Memory is charged as bytes arrive, so a length that is only declared costs nothing.
    async fn hold(&mut self, limits: &Limits) -> Result<(), Error> {
        let Some(stream) = &mut self.stream else {
            return Ok(());
        };
        let declared = stream
            .size_hint()
            .exact()
            .map(|size| usize::try_from(size).unwrap_or(usize::MAX));
        check_size(declared.unwrap_or(0), limits)?;
        let mut body = Vec::new();
        while let Some(data) = next_data(stream, limits.idle_timeout).await? {
            let size = body.len() + data.len();
            // This is the connection's own buffer, so even a spent budget lets it through.
            if declared == Some(data.len()) && size <= SMALL {
                (self.held, self.stream) = (data, None);
                return Ok(());
            }
            if size > body.capacity() {
                let capacity = (2 * body.capacity())
                    .min(declared.unwrap_or(max_size(limits)))
                    .max(size);
                let room = check_size(size, limits)
                    .and_then(|()| self.share.grow(capacity - body.capacity()));
                if room.is_err() {
                    (self.held, self.refused) = (body.into(), data);
                    return room;
                }
                body.reserve_exact(capacity - body.len());
            }
            body.extend_from_slice(&data);
        }
        (self.held, self.stream) = (body.into(), None);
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
            .or_else(|| headers::text(headers, "host"))
            .and_then(Host::parse);
        let api = self.api.or_else(|| domains::api_of(host?.name()));
        let mut scan = BodyScan::default();
        scan.search(&self.held);
        scan.search(&self.refused);
        drop((self.held, self.share));
        if let Some(stream) = self
            .stream
            .as_mut()
            .filter(|_| BodyScan::may_be_in_body(headers, api))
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

fn max_size(limits: &Limits) -> usize {
    limits.body.min(limits.buffered)
}

pub(super) fn check_size(size: usize, limits: &Limits) -> Result<(), Error> {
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

async fn next_data(stream: &mut Incoming, patience: Duration) -> Result<Option<Bytes>, Error> {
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

pub(super) fn broken_body() -> Error {
    bad_request(
        "the body broke off or has a malformed chunk",
        "send it whole",
    )
}

/// Readies a head to be read. The guard comes first, or `Connection: origin` could hide a web page.
pub(super) fn screen(head: &mut Head) -> Result<(), Error> {
    refuse_web_page(head)?;
    headers::remove_connection_options(&mut head.headers);
    Ok(())
}

/// Any page that the user visits can send requests to localhost, and browsers mark them so.
fn refuse_web_page(head: &Head) -> Result<(), Error> {
    const SEC_FETCH_SITE: HeaderName = HeaderName::from_static("sec-fetch-site");
    if head.headers.contains_key(ORIGIN) || head.headers.contains_key(SEC_FETCH_SITE) {
        return Err(Kind::Forbidden.because(
            "a request with Origin or Sec-Fetch-Site comes from a web page, and is never signed",
            "use curl or an SDK",
        ));
    }
    Ok(())
}
