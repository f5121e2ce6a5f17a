//! CONNECT, and hosts that have no route.

use std::sync::Arc;

use bytes::Bytes;
use hyper::header::{HOST, PROXY_AUTHORIZATION};
use hyper::http::request::Parts as Head;
use hyper::{Method, Request, Response, Uri};

use super::inbound::Inbound;
use super::ingress::{Tunnel, parse_host};
use super::{Ingress, PeekedReply, Proxy, ReplyBody, Snapshot, identify, plan, reply, tries};
use crate::api::Dialect;
use crate::base::error::{Error, Kind, bad_request};
use crate::base::socket::Socket;
use crate::keyring::{Keyring, OtherHosts};
use crate::route::Destination;
use crate::telemetry::{Decision, Facts, Record};
use crate::upstream::{ALREADY_SIGNED, Endpoint, Pool, Reach, Upload};
use crate::wire::{headers, upgrade};

/// What follows the 200 of a CONNECT, or a 101.
pub(crate) enum Opened {
    /// We answer in the host's place.
    Intercepted(Tunnel),
    /// The bytes pass untouched.
    Relayed(Socket, Box<Record>),
    /// So do these, which are the frames of a WebSocket that we signed.
    WebSocket(Socket, Box<Record>),
}

impl Proxy {
    pub async fn connect(
        &self,
        head: &Head,
        ingress: &Ingress,
    ) -> Result<Opened, Response<ReplyBody>> {
        let snapshot = self.snapshot.load_full();
        let keyring = &snapshot.keyring;
        let refuse = |error: Error, record| {
            reply::refuse(
                ingress.with_407_for_proxies(error, head),
                Dialect::UNKNOWN,
                record,
            )
        };
        let destination = match tunnel_end(keyring, ingress, head, self.is_tunnelling(keyring)) {
            Ok(TunnelEnd::Ours(tunnel)) => return Ok(Opened::Intercepted(tunnel)),
            Ok(TunnelEnd::Other(destination)) => destination,
            Err(error) => return Err(refuse(error, self.begin().ok())),
        };
        let mut record = self.begin().map_err(|error| refuse(error, None))?;
        let opening = async {
            let endpoint = self.admit_to_other_host(
                &snapshot,
                ingress,
                &destination,
                head,
                &mut record.facts,
            )?;
            let socket = snapshot
                .network
                .connector
                .open_tunnel(&endpoint, snapshot.keyring.limits.connect_timeout)
                .await;
            socket.map_err(|failure| tries::failed(&failure, true))
        };
        match opening.await {
            Ok(socket) => {
                record.facts.status = Some(200);
                Ok(Opened::Relayed(socket, record))
            }
            Err(error) => Err(refuse(error, Some(record))),
        }
    }

    /// Passes on, unsigned, a request that matches no route. Unless that is allowed, this is `no-route`.
    pub(super) async fn relay(
        &self,
        snapshot: &Snapshot,
        ingress: &Ingress,
        pool: &Arc<Pool>,
        destination: &Destination,
        inbound: &mut Inbound,
        facts: &mut Facts,
    ) -> Result<PeekedReply, Error> {
        let head = inbound.head.clone();
        let endpoint = self.admit_to_other_host(snapshot, ingress, destination, &head, facts)?;
        let body = inbound.take_body();
        let mut request = Request::new(body.unwrap_or_else(|| Upload::held(Bytes::new())));
        facts.upload = request.body().progress();
        *request.method_mut() = head.method.clone();
        *request.uri_mut() = head
            .uri
            .path_and_query()
            .cloned()
            .map(Uri::from)
            .unwrap_or_default();
        *request.headers_mut() = head.headers.clone();
        headers::remove_hop_by_hop(request.headers_mut());
        // The offer of h2c is void without its settings, which were for this hop alone.
        if let Some(protocol) = upgrade::asked(&head).filter(|protocol| *protocol != "h2c") {
            upgrade::offer(request.headers_mut(), protocol.clone());
        }
        request
            .headers_mut()
            .insert(HOST, headers::value(&*endpoint.authority)?);

        let reply = pool
            .send(
                &snapshot.network.connector,
                &endpoint,
                request,
                &snapshot.keyring.limits,
            )
            .await;
        reply
            .map(PeekedReply::unread)
            .map_err(|failure| tries::failed(&failure, false))
    }

    fn is_tunnelling(&self, keyring: &Keyring) -> bool {
        keyring.server.other_hosts.unwrap_or(self.other_hosts) == OtherHosts::Tunnel
    }

    fn admit_to_other_host(
        &self,
        snapshot: &Snapshot,
        ingress: &Ingress,
        destination: &Destination,
        head: &Head,
        facts: &mut Facts,
    ) -> Result<Arc<Endpoint>, Error> {
        let keyring = &snapshot.keyring;
        let endpoint = Endpoint::new(
            destination.default_port == 443,
            destination.host.clone(),
            None,
        );
        let reach = if ingress.shares_loopback() {
            Reach::Any
        } else {
            Reach::Outward
        };
        let endpoint = facts
            .target
            .insert(Arc::new(Endpoint {
                reach,
                keeps_header_case: true,
                ..endpoint
            }))
            .clone();

        let is_tunnelling = self.is_tunnelling(keyring);
        // A routed host with an unrouted path is no other host.
        let is_other = !keyring
            .routes
            .iter()
            .any(|route| route.takes_host(&destination.host, destination.default_port));
        // `other_hosts` does not stop a `run` inside ours, unless that would breach isolation.
        let is_in_plain_run = self.other_hosts == OtherHosts::Tunnel && !ingress.is_isolated;
        let is_allowed = if is_other {
            is_tunnelling
        } else {
            is_from_inner_proxy(head) && (is_tunnelling || is_in_plain_run)
        };
        let expects_a_relay = ingress.is_used_as_proxy(&head.uri) || ingress.is_captured_at(80);
        if !is_allowed || !expects_a_relay || snapshot.network.connector.is_sandbox() {
            return Err(plan::no_route(destination));
        }
        facts.client = identify::by_proxy_credentials(keyring, ingress, &head.headers)?
            .map(|client| client.name.clone());
        if !ingress.is_local && facts.client.is_none() {
            return Err(Kind::Unauthenticated.because(
                "beyond loopback, only clients may tunnel",
                "put a client's name and token in the proxy's URL",
            ));
        }
        facts.decision = Decision::Tunnelled;
        Ok(endpoint)
    }
}

/// Whether it is a CONNECT from another tcsign, whose calls must keep their own signatures.
fn is_from_inner_proxy(head: &Head) -> bool {
    head.method == Method::CONNECT && head.headers.contains_key(ALREADY_SIGNED)
}

enum TunnelEnd {
    /// The proxy itself, or a host that some route matches.
    Ours(Tunnel),
    Other(Destination),
}

fn tunnel_end(
    keyring: &Keyring,
    ingress: &Ingress,
    head: &Head,
    is_tunnelling: bool,
) -> Result<TunnelEnd, Error> {
    if ingress.tunnel.is_some() {
        return Err(bad_request(
            "a tunnel cannot be opened inside another",
            "open a new connection for it",
        ));
    }
    let host = parse_host(head.uri.authority().map(|authority| authority.as_str()))?;
    let is_own = ingress.is_own_name(&host, keyring);
    let is_us = is_own && host.port == ingress.port;
    // Another port of this machine is another server's, if the caller may go there. If not, it can
    // only be ours, mapped to another number.
    let is_this_machine =
        host.is_loopback() || host.ip().is_some_and(|ip| Some(ip) == ingress.address);
    let is_neighbour = is_this_machine && is_tunnelling && ingress.shares_loopback();
    let is_routed = keyring.routes.iter().any(|route| {
        let takes_it = route.takes_host(&host, 443) || route.takes_a_bucket_at(&host);
        takes_it || (is_own && !is_neighbour && route.host.is_none())
    });
    if !is_us && (!is_routed || is_from_inner_proxy(head)) {
        return Ok(TunnelEnd::Other(Destination {
            host,
            default_port: 443,
            is_own: false,
            uri: Uri::default(),
            named: None,
            asked_bucket: None,
        }));
    }
    identify::by_proxy_credentials(keyring, ingress, &head.headers)?;
    Ok(TunnelEnd::Ours(Tunnel {
        host,
        authorization: head.headers.get(PROXY_AUTHORIZATION).cloned(),
    }))
}
