//! All that is decided before a call is signed: who calls, by which route, and whether it may.

use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use hyper::Method;
use hyper::http::request::Parts as Head;

use super::{Inbound, Ingress, identify, web_page};
use crate::api::{self, Api, Authorised, RoutedCall};
use crate::base::error::{Error, Kind, bad_request};
use crate::base::text::quote;
use crate::client::Client;
use crate::keyring::Keyring;
use crate::route::{Destination, NamedHost, Route};
use crate::telemetry::Facts;
use crate::upstream::Endpoint;

/// The caller chooses the region, so the audit log keeps only this much of it.
const MAX_REGION: usize = 64;

/// A call that may go, and its way.
pub(crate) struct Plan {
    pub call: Authorised,
    pub route: Arc<Route>,
    pub endpoint: Arc<Endpoint>,
}

/// Takes the first matching route that admits the caller, and applies its policy.
/// Returns `None` if no route matches at all.
pub(super) async fn decide(
    keyring: &Keyring,
    ingress: &Ingress,
    destination: &Destination,
    inbound: &mut Inbound,
    facts: &mut Facts,
) -> Result<Option<Arc<Plan>>, Error> {
    let mut matches = keyring.routes.matching(destination).peekable();
    let Some(&first) = matches.peek() else {
        return Ok(None);
    };
    facts.route = Some(first.route.name.clone());
    // This comes first, or `Connection: origin` could hide a web page.
    let marks = web_page::Marks::of(&inbound.head);
    inbound.tidy_head(first.api);

    let caller = identify::caller(keyring, ingress, destination, inbound).await;
    let is_deliberate = caller.as_ref().is_ok_and(|caller| caller.is_deliberate);
    let caller = caller.map(|caller| caller.client);
    let client = caller.as_ref().ok().and_then(Option::as_deref);
    // If no route admits the caller, the first is the one to say so.
    let found = matches
        .find(|found| found.route.admits(client))
        .unwrap_or(first);
    facts.route = Some(found.route.name.clone());
    let endpoint = found.endpoint();
    if !is_deliberate {
        marks.refuse_page(found.api, &endpoint.host, &destination.host)?;
    }
    found.api.check_host(endpoint.host.name())?;

    let call = inbound.read(&found, &keyring.limits).await;
    facts.bytes_in = inbound.size() as u64;
    let call = RoutedCall::new(call?, found.target(&endpoint));
    // This comes before any refusal, so that the audit log shows what was refused.
    describe(&call, &endpoint, client, facts);

    let client = caller?;
    let client = client.as_deref();
    admit(found.route, client)?;
    keyring
        .routes
        .check_bucket(&found, &endpoint.host, client)?;
    let call = call.authorise(&found.route.policy)?;
    keyring
        .routes
        .check_side_door(found.route, found.api, &endpoint.host, client)?;

    let route = found.route.clone();
    Ok(Some(Arc::new(Plan {
        call,
        route,
        endpoint,
    })))
}

/// [`decide`], for a request that is given whole and is not to be sent. It blocks.
pub(crate) fn rehearse(
    keyring: &Keyring,
    ingress: &Ingress,
    head: Head,
    body: Bytes,
) -> Result<Arc<Plan>, Error> {
    if head.method == Method::CONNECT {
        return Err(bad_request(
            "a CONNECT is not signed",
            "explain the call inside the tunnel",
        ));
    }
    let destination = ingress.destination(&head, keyring)?;
    let mut inbound = Inbound::whole(head, body, &keyring.limits);
    let mut facts = Facts::default();
    let runtime = tokio::runtime::Builder::new_current_thread().build();
    let runtime =
        runtime.map_err(|error| Kind::Unavailable.because(error.to_string(), "try again"))?;
    let plan = runtime.block_on(decide(
        keyring,
        ingress,
        &destination,
        &mut inbound,
        &mut facts,
    ))?;
    plan.ok_or_else(|| no_route(&destination))
}

impl Plan {
    /// Applies the route's `rate`.
    pub(super) async fn wait_for_turn(&self) -> Result<(), Error> {
        let Some(rate) = &self.route.rate else {
            return Ok(());
        };
        let action = &self.call.actions().main;
        let Some(wait) = rate.book(self.call.service(), action, Instant::now()) else {
            let cause = format!(
                "route {:?} sends {} {action} calls a second, and its queue is full",
                self.route.name, rate.per_second
            );
            return Err(Kind::Throttled.because(cause, "slow down, or raise `rate`"));
        };
        if !wait.is_zero() {
            tokio::time::sleep(wait).await;
        }
        Ok(())
    }
}

fn describe(
    call: &RoutedCall,
    endpoint: &Arc<Endpoint>,
    client: Option<&Client>,
    facts: &mut Facts,
) {
    let shortened = |region: &str| region[..region.floor_char_boundary(MAX_REGION)].to_owned();
    facts.client = client.map(|client| client.name.clone());
    facts.api = Some(call.call().api());
    facts.target = Some(endpoint.clone());
    facts.set_actions(call.actions());
    facts.region = call.region().map(shortened);
}

/// Applies the route's `clients`.
fn admit(route: &Route, client: Option<&Client>) -> Result<(), Error> {
    if route.admits(client) {
        return Ok(());
    }
    let route = &route.name;
    Err(match client {
        Some(Client { name, .. }) => Kind::Forbidden.because(
            format!("route {route:?} does not admit the client {name:?}"),
            "add it to the route's `clients`",
        ),
        None => Kind::Unauthenticated.because(
            format!("route {route:?} admits only its `clients`"),
            "send Authorization: Bearer TOKEN, or sign with a client's name and token",
        ),
    })
}

pub(super) fn no_route(destination: &Destination) -> Error {
    if let Some(NamedHost { host, .. }) = &destination.asked_bucket {
        let cause = format!("no route matches the bucket's host {}", host.name());
        return Kind::NoRoute.because(cause, "check the bucket's name, or add a route for it");
    }
    let asked = destination
        .named
        .as_ref()
        .map_or(&destination.host, |named| &named.host);
    if api::is_regional(asked) {
        return Kind::NoRoute.because(
            format!("no route matches the host {asked}, and the path names no bucket"),
            "write the bucket as BUCKET-APPID, or add a route for this host",
        );
    }
    if let Some(NamedHost { host, .. }) = &destination.named
        && Api::of_host(host.name()).is_some()
    {
        let cause = format!("no route matches the host {host}");
        return Kind::NoRoute.because(cause, "add one to the keyring");
    }
    if destination.is_own {
        let segments = destination.uri.path().split_inclusive('/');
        let start: String = segments.take(2).collect();
        return Kind::NoRoute.because(
            format!("no route matches the path {}", quote(start)),
            "start it with the API's host, as in /cvm.tencentcloudapi.com/, \
             or add a route with `path`",
        );
    }
    let host = quote(destination.host.name());
    Kind::NoRoute.because(
        format!("no route matches the host {host} with this path"),
        "add a route for it, or list it in server.names if it means this proxy",
    )
}
