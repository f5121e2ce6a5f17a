//! The admin port: probes and metrics. It signs nothing.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use bytes::Bytes;
use http_body_util::Full;
use hyper::header::{CONTENT_TYPE, HeaderValue};
use hyper::server::conn::http1::Builder;
use hyper::service::service_fn;
use hyper::{Method, Response, StatusCode};
use hyper_util::rt::TokioIo;
use tokio::task::JoinSet;

use super::Front;
use super::bind::Listener;
use crate::base::limits::KIB;
use crate::base::socket::Socket;
use crate::credential::Credential;
use crate::keyring::Route;
use crate::proxy::Live;
use crate::telemetry::{Exposition, log};

const MAX_CONNECTIONS: usize = 256;
const MAX_CONNECTION_TIME: Duration = Duration::from_secs(10);

/// Goes on through a drain, so that probes can see it.
pub(super) async fn serve(listener: Listener, front: Arc<Front>) {
    let mut connections = JoinSet::new();
    loop {
        let socket = Socket::from(listener.accept().await);
        while connections.try_join_next().is_some() {}
        // Starting afresh lets a probe in even when idle connections have taken every place.
        if connections.len() >= MAX_CONNECTIONS {
            connections.shutdown().await;
        }
        let front = front.clone();
        let service = service_fn(move |request| {
            std::future::ready(Ok::<_, Infallible>(answer(&front, request.method(), request.uri().path())))
        });
        let connection =
            Builder::new().keep_alive(false).max_buf_size(16 * KIB).serve_connection(TokioIo::new(socket), service);
        connections.spawn(tokio::time::timeout(MAX_CONNECTION_TIME, connection));
    }
}

fn answer(front: &Front, method: &Method, path: &str) -> Response<Full<Bytes>> {
    let (status, text) = match (matches!(*method, Method::GET | Method::HEAD), path) {
        (false, _) => (StatusCode::METHOD_NOT_ALLOWED, "use GET\n".into()),
        (_, "/healthz") => (StatusCode::OK, "ok\n".into()),
        (_, "/readyz") => match not_ready(front) {
            Some(why) => (StatusCode::SERVICE_UNAVAILABLE, format!("{why}\n")),
            None => (StatusCode::OK, "ready\n".into()),
        },
        (_, "/metrics") => (StatusCode::OK, metrics(front)),
        _ => (StatusCode::NOT_FOUND, "this is tcsign's admin port: /healthz, /readyz, /metrics\n".into()),
    };
    let mut response = Response::new(Full::from(text));
    *response.status_mut() = status;
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static("text/plain; version=0.0.4; charset=utf-8"));
    response
}

/// One credential that is broken, or that a reload has just added, does not take the other routes out of service.
fn not_ready(front: &Front) -> Option<&'static str> {
    let Live { keyring, network } = &**front.proxy.live.load();
    let has_key = |route: &Arc<Route>| {
        route.credentials.choose(false, &network.clock).credential().usable(&network.clock).is_some()
    };
    if front.drain.has_begun() {
        return Some("draining");
    }
    if !front.has_loaded_keys.load(Relaxed) && keyring.credentials_in_use().any(|credential| credential.is_loading()) {
        return Some("loading keys");
    }
    front.has_loaded_keys.store(true, Relaxed);
    (!keyring.routes.iter().any(has_key)).then_some("no route has a key")
}

fn metrics(front: &Front) -> String {
    let (live, telemetry) = (front.proxy.live.load(), &front.proxy.telemetry);
    let mut page = Exposition::default();
    telemetry.metrics.expose(&mut page);

    let mut for_credentials = |name: &'static str, help: &str, value: &dyn Fn(&Credential) -> Option<i64>| {
        page.family(name, "gauge", help);
        for credential in &live.keyring.credentials {
            value(credential).inspect(|value| page.sample("", &[("credential", &credential.name)], value));
        }
    };
    for_credentials("credential_available", "1 if the credential has a key that has not expired.", &|credential| {
        Some(credential.usable(&live.network.clock).is_some().into())
    });
    for_credentials("credential_expiry_timestamp_seconds", "When a temporary key expires.", &|credential| {
        credential.current()?.expires
    });
    for_credentials("fallback_in_use", "1 if Tencent rejects the credential and another stands in.", &|credential| {
        Some(credential.is_benched().into())
    });

    let unrecorded = telemetry.audit.as_ref().map_or(0, |audit| audit.unrecorded());
    for (name, kind, help, value) in [
        (
            "clock_offset_seconds",
            "gauge",
            "How far Tencent's clock is ahead of ours.",
            live.network.clock.offset().to_string(),
        ),
        ("connections", "gauge", "Open connections from callers.", front.drain.connections().to_string()),
        (
            "audit_unrecorded_total",
            "counter",
            "Calls refused because the audit log was behind.",
            unrecorded.to_string(),
        ),
        (
            "log_lines_dropped_total",
            "counter",
            "Log lines lost because stderr was too slow.",
            log::dropped().to_string(),
        ),
    ] {
        page.family(name, kind, help);
        page.sample("", &[], value);
    }
    page.text
}
