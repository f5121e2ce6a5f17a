//! Callers' connections: accepting them, TLS, HTTP/1, tunnels, and letting them finish.

mod bind;
mod captured;
mod captured_names;
mod connection;
mod drain;
mod http;
mod relay;
mod tls;
mod watchdog;
mod websocket;
mod workers;

use std::sync::Arc;

use crate::base::address::Address;
use crate::ca::Certificates;
use crate::proxy::Proxy;
pub(crate) use bind::Listener;
#[cfg(target_os = "linux")]
pub(crate) use captured::CAPTURED_PORTS;
pub(crate) use captured_names::CapturedNames;
pub(crate) use connection::accept_all;
pub(crate) use drain::Drain;
pub(crate) use workers::{Workers, runtime};

/// What all connections share.
pub(crate) struct Shared {
    pub proxy: Proxy,
    pub certificates: Certificates,
    pub drain: Drain,
    pub captured_names: CapturedNames,
    /// Where the proxy listens, with the ports that were picked.
    pub addresses: Vec<Address>,
    /// Whether this is the proxy of `tcsign run`.
    pub is_run: bool,
    /// The client that `run` acts as, for callers that show no token.
    pub acting_as: Option<Arc<str>>,
}
