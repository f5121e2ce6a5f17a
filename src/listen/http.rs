//! HTTP/1 on a caller's connection, from its first head to its close.

use std::convert::Infallible;
use std::future::poll_fn;
use std::io;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use hyper::body::{Body, Incoming};
use hyper::server::conn::http1::Builder;
use hyper::service::service_fn;
use hyper::{Method, Request, Response, StatusCode};
use hyper_util::rt::TokioIo;
use parking_lot::Mutex;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{Instant, sleep, timeout};

use super::Shared;
use super::drain::Signal;
use super::watchdog::{Activity, Wait, WatchedReply, WatchedSocket};
use crate::base::error::{Error, Kind, bad_request};
use crate::base::limits::KIB;
use crate::base::request_body::RequestBody;
use crate::base::socket::Socket;
use crate::reply::{Opened, ReplyBody};
use crate::request::Ingress;
use crate::upstream::Pool;

/// hyper takes a URL of up to 64 KiB, twice what Tencent does. The rest is for headers.
const MAX_HEAD: usize = 80 * KIB;
/// Bounds what is read ahead of the upstream, and what is queued for a slow reader.
const MAX_BUFFER: usize = 256 * KIB;
/// Closing on unread input sends a reset, which can destroy our reply before the caller reads it.
/// So input is discarded until it pauses, and for `MAX_LINGER` at most.
const LINGER_PAUSE: Duration = Duration::from_secs(1);
const MAX_LINGER: Duration = Duration::from_secs(30);

/// What the close depends on.
#[derive(Default)]
struct LastRequest {
    had_body: bool,
    opened: Option<Opened>,
}

/// Why hyper is no longer polled.
enum End {
    Closed(hyper::Result<()>),
    TimedOut(Wait),
}

/// Returns the socket if a CONNECT or a 101 has made a tunnel of it.
pub(super) async fn serve(
    shared: &Arc<Shared>,
    socket: Socket,
    ingress: &Ingress,
    pool: &Arc<Pool>,
    draining: &mut Signal<'_>,
) -> Option<(Socket, Opened)> {
    let activity = Arc::new(Activity::default());
    let last = &Mutex::new(LastRequest::default());
    let service = service_fn(|request: Request<Incoming>| {
        *last.lock() = LastRequest {
            had_body: !request.body().is_end_stream(),
            opened: None,
        };
        let (request, answering) = activity.begin_call(request);
        // Begun here, since hyper may drop the future unpolled if the caller has left already.
        let record = (request.method() != Method::CONNECT).then(|| shared.proxy.begin());
        async move {
            let mut response = match record {
                Some(record) => shared.proxy.handle(request, record, ingress, pool).await,
                None => Box::pin(connect(shared, request, ingress, last)).await,
            };
            if let Some(opened) = response.body_mut().opened.take() {
                last.lock().opened = Some(*opened);
            }
            Ok::<_, Infallible>(response.map(|reply| WatchedReply(reply, answering)))
        }
    });
    let mut connection = Builder::new()
        .title_case_headers(true)
        .max_header_size(MAX_HEAD)
        .max_buf_size(MAX_BUFFER)
        .serve_connection(TokioIo::new(WatchedSocket(socket, &activity)), service);

    let limits = shared.proxy.shared.snapshot.load().keyring.limits;
    let mut timer = pin!(sleep(limits.header_timeout));
    let mut timed = None;
    let mut is_closing = false;
    let end = poll_fn(|cx| {
        let mut polled = Pin::new(&mut connection).poll(cx);
        if polled.is_pending() && !is_closing && Pin::new(&mut *draining).poll(cx).is_ready() {
            is_closing = true;
            Pin::new(&mut connection).graceful_shutdown();
            polled = Pin::new(&mut connection).poll(cx);
        }
        let (Poll::Pending, Some(wait)) = (&polled, activity.wait()) else {
            return polled.map(End::Closed);
        };
        if timed.replace(wait) != Some(wait) {
            let patience = match wait {
                Wait::NextCall(_) => limits.keep_alive_timeout,
                Wait::RestOfHead(_) => limits.header_timeout,
                Wait::Reader(_) => limits.idle_timeout,
            };
            timer.as_mut().reset(Instant::now() + patience);
        }
        timer.as_mut().poll(cx).map(|()| End::TimedOut(wait))
    })
    .await;

    let parts = connection.into_parts();
    let WatchedSocket(mut socket, _) = parts.io.into_inner();
    let unread = parts.read_buf;
    let last = std::mem::take(&mut *last.lock());
    let refusal = match (end, last.opened) {
        (End::Closed(Ok(())), Some(opened)) => {
            socket.unread(unread);
            return Some((socket, opened));
        }
        (End::Closed(Ok(())), None) => None,
        (End::Closed(Err(error)), _) if activity.has_muted_hyper() => {
            Some(unreadable_head(&error, &unread))
        }
        (End::TimedOut(Wait::NextCall(_) | Wait::RestOfHead(_)), _) => {
            (!unread.is_empty()).then(|| slow_head(limits.header_timeout))
        }
        (End::Closed(Err(_)) | End::TimedOut(Wait::Reader(_)), _) => return None,
    };
    match refusal {
        Some(error) => Box::pin(refuse_and_close(socket, shared.proxy.refuse(error))).await,
        None => close(socket, last.had_body || !unread.is_empty()).await,
    }
    None
}

async fn connect(
    shared: &Arc<Shared>,
    request: Request<RequestBody>,
    ingress: &Ingress,
    last: &Mutex<LastRequest>,
) -> Response<ReplyBody> {
    let opened = match shared.proxy.connect(&request.into_parts().0, ingress).await {
        Ok(opened) => opened,
        Err(refusal) => return refusal,
    };
    // TLS is sure to follow on this port, and after the 200 a failure could no longer be explained
    // in HTTP.
    if let Opened::Intercepted(tunnel) = &opened
        && tunnel.host.port == Some(443)
        && let Err(error) = shared.certificate(&tunnel.host, ingress).await
    {
        return shared.proxy.refuse(error);
    }
    last.lock().opened = Some(opened);
    Response::default()
}

fn unreadable_head(error: &hyper::Error, head: &[u8]) -> Error {
    if !error.is_parse_too_large() {
        return bad_request(
            format!("the request is not valid HTTP/1.1: {error}"),
            "percent-encode the URL, and send one length",
        );
    }
    if memchr::memchr(b'\n', head).is_none_or(|line| line >= 64 * KIB - 1) {
        return Kind::TooLarge
            .because("the URL is over 64 KiB", "use POST")
            .with_status(StatusCode::URI_TOO_LONG);
    }
    (Kind::TooLarge.because("the head is over 80 KiB or 100 headers", "send less"))
        .with_status(StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE)
}

fn slow_head(limit: Duration) -> Error {
    bad_request(
        format!("the request's head took over {limit:?}"),
        "send it sooner, or raise limits.header_timeout",
    )
    .with_status(StatusCode::REQUEST_TIMEOUT)
}

/// Writes one of our errors where hyper has no request to answer.
pub(super) async fn refuse_and_close(mut socket: Socket, refusal: Response<ReplyBody>) {
    let (head, body) = refusal.into_parts();
    let body = body.into_bytes();
    let mut text = format!(
        "HTTP/1.1 {}\r\nconnection: close\r\ncontent-length: {}\r\n",
        head.status,
        body.len()
    )
    .into_bytes();
    for (name, value) in &head.headers {
        text.extend([name.as_str().as_bytes(), b": ", value.as_bytes(), b"\r\n"].concat());
    }
    text.extend(b"\r\n".iter().chain(&body));
    if let Ok(Ok(())) = timeout(LINGER_PAUSE, socket.write_all(&text)).await {
        close(socket, true).await;
    }
}

async fn close(mut socket: Socket, may_have_input: bool) {
    let closing = async {
        socket.shutdown().await?;
        let mut discarded = vec![0; if may_have_input { 16 * KIB } else { 0 }];
        while may_have_input && timeout(LINGER_PAUSE, socket.read(&mut discarded)).await?? > 0 {}
        io::Result::Ok(())
    };
    let _ = timeout(MAX_LINGER, closing).await;
}
