//! CONNECT, and hosts that have no route.

mod limits;

use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use hyper::header::{HOST, PROXY_AUTHORIZATION};
use hyper::http::request::Parts as Head;
use hyper::{Method, Request, Response, Uri};

use crate::api::Dialect;
use crate::base::error::{Error, Kind, bad_request};
use crate::caller::identify;
use crate::keyring::{Barrier, Keyring, Snapshot, Tunnelling};
use crate::reply::{self, Opened, PeekedReply, ReplyBody};
use crate::request::{Inbound, Ingress, Tunnel, parse_host};
use crate::route::Destination;
use crate::telemetry::{Decision, Facts, Telemetry};
use crate::upstream::{ALREADY_SIGNED, Endpoint, Pool, Upload};
use crate::wire::{headers, upgrade};

/// The way to hosts that we do not sign for.
pub(crate) struct Tunnels {
    /// Whether the proxy is that of `tcsign run`, which tunnels by default.
    is_run: bool,
    /// The ports of this machine that lead round the limits, such as the admin port.
    closed_ports: OnceLock<Vec<u16>>,
}

impl Tunnels {
    pub fn new(is_run: bool) -> Self {
        Self {
            is_run,
            closed_ports: OnceLock::new(),
        }
    }

    pub async fn connect(
        &self,
        snapshot: &Snapshot,
        telemetry: &Arc<Telemetry>,
        head: &Head,
        ingress: &Ingress,
    ) -> Result<Opened, Response<ReplyBody>> {
        let keyring = &snapshot.keyring;
        let refuse = |error: Error, record| {
            reply::refuse(
                ingress.with_407_for_proxies(error, head),
                Dialect::UNKNOWN,
                record,
            )
        };
        let destination = match tunnel_end(keyring, ingress, head, &self.tunnelling(keyring)) {
            Ok(TunnelEnd::Ours(tunnel)) => return Ok(Opened::Intercepted(tunnel)),
            Ok(TunnelEnd::Other(destination)) => destination,
            Err(error) => return Err(refuse(error, telemetry.begin().ok())),
        };
        let mut record = telemetry.begin().map_err(|error| refuse(error, None))?;
        let opening = async {
            let endpoint =
                self.admit_to_other_host(snapshot, ingress, &destination, head, &mut record.facts)?;
            let socket = snapshot
                .network
                .connector
                .open_tunnel(&endpoint, snapshot.keyring.limits.connect_timeout)
                .await;
            socket.map_err(|failure| reply::failed(&failure, true))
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
    pub async fn relay(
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
            .map_err(|failure| reply::failed(&failure, false))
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
            destination.host().clone(),
            None,
        );
        let address = endpoint.address();
        let reach = self.reach(keyring, &address, ingress.shares_loopback());
        let endpoint = facts
            .target
            .insert(Arc::new(Endpoint {
                reach,
                keeps_header_case: true,
                ..endpoint
            }))
            .clone();

        let expects_a_relay = ingress.is_used_as_proxy(&head.uri)
            || ingress.is_captured_at(80)
            || ingress.is_hooked_for(destination.host());
        if !expects_a_relay || snapshot.network.connector.is_sandbox() {
            return Err(destination.no_route());
        }
        let tunnelling = self.tunnelling(keyring);
        let is_inner = is_from_inner_proxy(head);
        let is_routed = keyring.routes.take_host(destination)
            || (is_inner && keyring.routes.serve(&address, address.port));
        if is_routed {
            // A `run` inside ours has its own key, so its calls pass by our policy. A limit on other
            // hosts forbids that, except to a command that could dial the host itself.
            let could_dial_it = self.is_run && !ingress.is_isolated;
            if !is_inner || !(tunnelling.is_unlimited() || could_dial_it) {
                return Err(destination.no_route());
            }
        } else {
            match tunnelling.admit(address.name(), address.port) {
                Ok(()) => {}
                Err(Barrier::TurnedOff) => return Err(destination.no_route()),
                Err(barrier) => return Err(limits::refusal(barrier, address)),
            }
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
    tunnelling: &Tunnelling<'_>,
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
    // Another port of this machine belongs to another server, if the caller may tunnel there. If it
    // may not, the port is taken for our own behind a port mapping.
    let is_this_machine =
        host.is_loopback() || host.ip().is_some_and(|ip| Some(ip) == ingress.address);
    let is_tunnelled = || tunnelling.admit(host.name(), host.port).is_ok();
    let is_neighbour = is_this_machine && ingress.shares_loopback() && is_tunnelled();
    let goes_by_path =
        is_own && !is_neighbour && keyring.routes.iter().any(|route| route.host.is_none());
    let is_routed = goes_by_path || keyring.routes.serve(&host, Some(host.port.unwrap_or(443)));
    if !is_us && (!is_routed || is_from_inner_proxy(head)) {
        let destination = Destination::new(&host, 443, false, Uri::default(), None);
        return Ok(TunnelEnd::Other(destination));
    }
    identify::by_proxy_credentials(keyring, ingress, &head.headers)?;
    Ok(TunnelEnd::Ours(Tunnel {
        host,
        authorization: head.headers.get(PROXY_AUTHORIZATION).cloned(),
    }))
}
