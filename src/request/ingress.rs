//! How a request came in, and so which host it asks for.

use std::net::IpAddr;
use std::sync::Arc;

use hyper::header::{HOST, HeaderValue};
use hyper::http::request::Parts as Head;
use hyper::{StatusCode, Uri};

use crate::api;
use crate::base::error::{Error, Kind, bad_request};
use crate::base::host::{Host, without_scheme};
use crate::keyring::Keyring;
use crate::route::Destination;
use crate::upstream::default_port;

/// The same for every request on one connection.
#[derive(Clone, Default)]
pub(crate) struct Ingress {
    /// Whether only this machine can reach the listener.
    pub is_local: bool,
    /// Whether the caller is under `run --isolate`, where every host's name leads to us.
    pub is_isolated: bool,
    /// Whether the caller is under `run`, whose socket hooks bring it here for any host that may
    /// have a route.
    pub is_hooked: bool,
    /// The address that the caller connected to.
    pub address: Option<IpAddr>,
    pub port: Option<u16>,
    /// The client that `run` or `explain` acts as, for callers that show no token.
    pub acting_as: Option<Arc<str>>,
    pub is_tls: bool,
    pub tunnel: Option<Tunnel>,
}

/// An intercepted CONNECT.
#[derive(Clone)]
pub(crate) struct Tunnel {
    pub host: Host,
    /// Checked again for each call, so that a reload can revoke it.
    pub(crate) authorization: Option<HeaderValue>,
}

impl Ingress {
    pub fn is_own_name(&self, host: &Host, keyring: &Keyring) -> bool {
        host.is_loopback()
            || keyring
                .server
                .names
                .iter()
                .any(|name| name.name() == host.name())
            || (self.address.is_some() && self.address == host.ip())
    }

    pub(crate) fn destination(&self, head: &Head, keyring: &Keyring) -> Result<Destination, Error> {
        if !head.uri.path().starts_with('/') {
            return Err(bad_request(
                "the request's target must be a path or a whole URL",
                "start it with a slash",
            ));
        }
        let host = self.host(head)?;
        let is_own = self.is_own_name(&host, keyring);
        let named = if is_own {
            self.named_host(head, keyring)
        } else {
            None
        };
        let is_tls = head
            .uri
            .scheme_str()
            .map_or(self.is_tls, |scheme| matches!(scheme, "https" | "wss"));
        let uri = head.uri.clone();
        Ok(Destination::new(
            &host,
            default_port(is_tls),
            is_own,
            uri,
            named,
        ))
    }

    fn host(&self, head: &Head) -> Result<Host, Error> {
        let mut headers = head.headers.get_all(HOST).iter();
        let header = headers
            .next()
            .filter(|host| !host.is_empty())
            .map(|host| parse_host(host.to_str().ok().map(without_path)));
        if headers.next().is_some() {
            return Err(bad_request("the request has two Host headers", "send one"));
        }
        let in_url = head
            .uri
            .authority()
            .map(|authority| parse_host(Some(authority.as_str())));
        let Some(tunnel) = &self.tunnel else {
            // An HTTP/1.0 caller may name no host, and then means us.
            return in_url.or(header).unwrap_or_else(|| Ok(Host::localhost()));
        };
        for inner in [in_url, header].into_iter().flatten() {
            if inner?.name() != tunnel.host.name() {
                let cause = format!("this tunnel leads to {}", tunnel.host);
                return Err(bad_request(cause, "open another for another host"));
            }
        }
        Ok(tunnel.host.clone())
    }

    /// The host in the first path segment, or else in a TC3 credential scope, and where its path starts.
    fn named_host(&self, head: &Head, keyring: &Keyring) -> Option<(Host, usize)> {
        let path = head.uri.path();
        if path != "/" {
            let segment = path[1..].split('/').next()?;
            return Some((Host::parse(segment)?, 1 + segment.len()));
        }
        let host = api::host_in_scope(&head.headers)?;
        // An SDK takes the service from its endpoint's first label, which may be one of ours.
        let label = host.first_label();
        let mut own_labels = keyring.server.names.iter().map(Host::first_label);
        let is_ours = label == "localhost"
            || label.bytes().all(|byte| byte.is_ascii_digit())
            || own_labels.any(|own| own == label);
        (!is_ours).then_some((host, 0))
    }

    /// Whether the caller has us as its proxy, and not as its server.
    pub(crate) fn is_used_as_proxy(&self, uri: &Uri) -> bool {
        self.tunnel.is_none() && uri.authority().is_some()
    }

    /// Whether the caller could reach this machine's loopback ports without us.
    pub(crate) fn shares_loopback(&self) -> bool {
        let is_on_this_machine =
            self.is_local || self.address.is_some_and(|address| address.is_loopback());
        is_on_this_machine && !self.is_isolated
    }

    /// Whether a hook brought it here for plain HTTP, so that it takes us for `host` itself.
    pub fn is_hooked_for(&self, host: &Host) -> bool {
        let is_bare = self.tunnel.is_none() && !self.is_tls;
        self.is_hooked && is_bare && !host.is_loopback() && host.port.is_none_or(|port| port == 80)
    }

    /// Whether the caller dialled `port` of some host, and reached us in its place.
    pub fn is_captured_at(&self, port: u16) -> bool {
        self.is_isolated && self.tunnel.is_none() && self.port == Some(port)
    }

    pub(crate) fn with_407_for_proxies(&self, error: Error, head: &Head) -> Error {
        if error.kind == Kind::Unauthenticated && self.is_used_as_proxy(&head.uri) {
            return error.with_status(StatusCode::PROXY_AUTHENTICATION_REQUIRED);
        }
        error
    }
}

/// The Python SDK sends its whole endpoint as the Host, with any path that it has.
fn without_path(host: &str) -> &str {
    let host = without_scheme(host);
    host.split_once('/').map_or(host, |(host, _)| host)
}

pub(crate) fn parse_host(text: Option<&str>) -> Result<Host, Error> {
    text.and_then(Host::parse).ok_or_else(|| {
        bad_request(
            "the request's host is not a host name",
            "send HOST or HOST:PORT",
        )
    })
}
