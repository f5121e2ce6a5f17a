//! The admin port: probes and metrics. It signs nothing.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use bytes::Bytes;
use http_body_util::Full;
use hyper::header::{CONTENT_TYPE, HeaderValue};
use hyper::server::conn::http1::Builder;
use hyper::service::service_fn;
use hyper::{Method, Response, StatusCode};
use hyper_util::rt::TokioIo;
use tokio::task::JoinSet;

use super::metrics;
use crate::base::limits::KIB;
use crate::base::socket::Socket;
use crate::keyring::Snapshot;
use crate::listen::{Listener, Shared};
use crate::route::Route;

const MAX_CONNECTIONS: usize = 256;
const MAX_CONNECTION_TIME: Duration = Duration::from_secs(10);

/// What the probes look at.
struct Admin {
    shared: Arc<Shared>,
    /// Once set, a credential that a reload adds does not make the proxy unready.
    has_loaded_keys: AtomicBool,
}

/// Goes on through a drain, so that probes can see it.
pub(super) async fn serve(listener: Listener, shared: Arc<Shared>) {
    let admin = Arc::new(Admin {
        shared,
        has_loaded_keys: AtomicBool::new(false),
    });
    let mut connections = JoinSet::new();
    loop {
        let socket = Socket::from(listener.accept().await);
        while connections.try_join_next().is_some() {}
        // Closing the open connections lets a probe in even when idle ones have reached the limit.
        if connections.len() >= MAX_CONNECTIONS {
            connections.shutdown().await;
        }
        let admin = admin.clone();
        let service = service_fn(move |request| {
            let response = answer(&admin, request.method(), request.uri().path());
            std::future::ready(Ok::<_, Infallible>(response))
        });
        let connection = Builder::new()
            .keep_alive(false)
            .max_buf_size(16 * KIB)
            .serve_connection(TokioIo::new(socket), service);
        connections.spawn(tokio::time::timeout(MAX_CONNECTION_TIME, connection));
    }
}

fn answer(admin: &Admin, method: &Method, path: &str) -> Response<Full<Bytes>> {
    let (status, text) = match (matches!(*method, Method::GET | Method::HEAD), path) {
        (false, _) => (StatusCode::METHOD_NOT_ALLOWED, "use GET\n".into()),
        (_, "/healthz") => (StatusCode::OK, "ok\n".into()),
        (_, "/readyz") => match not_ready(admin) {
            Some(why) => (StatusCode::SERVICE_UNAVAILABLE, format!("{why}\n")),
            None => (StatusCode::OK, "ready\n".into()),
        },
        (_, "/metrics") => (StatusCode::OK, metrics::page(&admin.shared)),
        _ => (
            StatusCode::NOT_FOUND,
            "this is tcsign's admin port: /healthz, /readyz, /metrics\n".into(),
        ),
    };
    let mut response = Response::new(Full::from(text));
    *response.status_mut() = status;
    response.headers_mut().insert(
        CONTENT_TYPE,
        HeaderValue::from_static("text/plain; version=0.0.4; charset=utf-8"),
    );
    response
}

/// One credential that is broken, or that a reload has just added, does not take the other routes out of service.
fn not_ready(admin: &Admin) -> Option<&'static str> {
    let shared = &admin.shared;
    let Snapshot { keyring, network } = &**shared.proxy.shared.snapshot.load();
    let has_key = |route: &Arc<Route>| {
        let choice = route.credentials.choose(false, &network.clock);
        choice.credential().usable(&network.clock).is_some()
    };
    if shared.drain.has_begun() {
        return Some("draining");
    }
    if !admin.has_loaded_keys.load(Relaxed)
        && keyring
            .credentials_in_use()
            .any(|credential| credential.is_loading())
    {
        return Some("loading keys");
    }
    admin.has_loaded_keys.store(true, Relaxed);
    (!keyring.routes.iter().any(has_key)).then_some("no route has a key")
}
