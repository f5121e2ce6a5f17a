//! Connections to Tencent: dialling, TLS, the egress proxy, and the pool.
//!
//! Nothing here sends a request twice. A [`SendError`] says whether any of it may have been written,
//! and the caller decides.

mod body;
mod clock;
mod connection;
mod connector;
mod dial;
mod egress;
mod pool;
mod reach;
mod read_ahead;
mod tls;

use std::sync::Arc;

use hyper::Uri;

use crate::base::host::Host;
pub(crate) use body::{Download, Progress, Upload, broken_body, size_of_both};
pub(crate) use clock::{Clock, offset_shown, shows_other_time};
pub(crate) use connector::{Connector, Settings};
pub(crate) use egress::{ALREADY_SIGNED, Egress};
pub(crate) use pool::Pool;
pub(crate) use reach::{Openings, Reach};

/// A server, and how to reach it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Endpoint {
    pub tls: bool,
    /// Has a port only if that is not the scheme's own.
    pub host: Host,
    /// `host` as text: what is signed and sent as `Host`.
    pub authority: Arc<str>,
    pub connect_to: Option<Host>,
    pub reach: Reach,
    /// Whether a reply's header names keep their spelling, which is costly. The COS SDK needs it, since it hands
    /// them to its users as a plain dictionary.
    pub keeps_header_case: bool,
}

impl Endpoint {
    pub fn new(tls: bool, host: Host, connect_to: Option<Host>) -> Self {
        let port = host.port.filter(|&port| port != default_port(tls));
        let host = host.with_port(port);
        Self {
            tls,
            authority: host.authority(),
            host,
            connect_to,
            reach: Reach::Any,
            keeps_header_case: false,
        }
    }

    /// Reads `http[s]://host[:port][/path]`, and returns the path too, without a final slash.
    pub fn from_url(url: &str) -> Option<(Self, String)> {
        let uri: Uri = url.parse().ok()?;
        let tls = match uri.scheme_str()? {
            "https" => true,
            "http" => false,
            _ => return None,
        };
        let host = Host::parse(uri.authority()?.as_str()).filter(|_| !url.contains(['?', '#']))?;
        Some((
            Self::new(tls, host, None),
            uri.path().trim_end_matches('/').to_owned(),
        ))
    }

    pub fn scheme(&self) -> &'static str {
        if self.tls { "https" } else { "http" }
    }

    /// Where to dial, always with a port.
    pub fn address(&self) -> Host {
        let host = self.connect_to.as_ref().unwrap_or(&self.host);
        host.clone().with_port(
            host.port
                .or(self.host.port)
                .or(Some(default_port(self.tls))),
        )
    }
}

pub(crate) fn default_port(tls: bool) -> u16 {
    if tls { 443 } else { 80 }
}

/// Why a request got no whole reply. Its stage says whether it is safe to send again.
#[derive(Debug)]
pub(crate) struct SendError {
    pub stage: Stage,
    pub timed_out: bool,
    pub cause: String,
    /// What the caller can do, if its own body was at fault or the address is closed to it.
    pub remedy: Option<String>,
}

/// How far a request had come when it failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stage {
    /// The caller may not go to that address, so it was not dialled.
    Forbidden,
    /// No byte of the request was written.
    Unsent,
    /// The server may have all of it.
    Sent,
    /// The caller's own body broke off, or was refused by its filter.
    Caller,
}

impl SendError {
    fn new(stage: Stage, cause: impl Into<String>) -> Self {
        Self {
            stage,
            timed_out: false,
            cause: cause.into(),
            remedy: None,
        }
    }

    fn timeout(stage: Stage, cause: String) -> Self {
        Self {
            timed_out: true,
            ..Self::new(stage, cause)
        }
    }
}

/// What goes wrong while a connection is opened.
impl From<String> for SendError {
    fn from(cause: String) -> Self {
        Self::new(Stage::Unsent, cause)
    }
}

impl std::fmt::Display for SendError {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.cause)
    }
}

impl std::error::Error for SendError {}
