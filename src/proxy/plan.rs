//! All that is decided before a call is signed: who calls, by which route, and whether it may.

use std::sync::Arc;

use bytes::Bytes;
use hyper::Method;
use hyper::http::request::Parts as Head;

use super::conditions;
use super::look_up::LookUp;
use crate::api::RoutedCall;
use crate::base::error::{Error, Kind, bad_request};
use crate::caller::{identify, web_page};
use crate::client::Client;
use crate::keyring::Keyring;
use crate::request::{Inbound, Ingress};
use crate::route::{Destination, Plan, Route};
use crate::telemetry::Facts;

/// Takes the first matching route that admits the caller, and applies its policy.
/// Returns `None` if no route matches at all.
pub(super) async fn decide(
    keyring: &Keyring,
    ingress: &Ingress,
    destination: &Destination,
    look_up: Option<&LookUp<'_>>,
    inbound: &mut Inbound,
    facts: &mut Facts,
) -> Result<Option<Arc<Plan>>, Error> {
    let routes = &keyring.routes;
    let Some(first) = routes.matching(destination).next() else {
        return Ok(None);
    };
    facts.route = Some(first.route.name.clone());
    // Read before `tidy_head`, which drops the headers that `Connection` names, `Origin` among
    // them.
    let marks = web_page::Marks::of(&inbound.head);
    inbound.tidy_head(first.host.api);

    let caller = identify::caller(keyring, ingress, destination, inbound).await;
    let is_deliberate = caller.as_ref().is_ok_and(|caller| caller.is_deliberate);
    let caller = caller.map(|caller| caller.client);
    let client = caller.as_ref().ok().and_then(Option::as_deref);
    let found = routes.choose(first, destination, client);
    let (api, endpoint) = (found.host.api, found.endpoint());
    facts.route = Some(found.route.name.clone());
    facts.target = Some(endpoint.clone());
    if !is_deliberate {
        marks.refuse_page(api, &endpoint.host, destination.host())?;
    }
    (api.check_host)(found.host.name())?;

    let call = inbound.read(&found, &keyring.limits).await;
    facts.bytes_in = inbound.size() as u64;
    let call = RoutedCall::new(call?, found.target(&endpoint));
    // This comes before any refusal, so that the audit log shows what was refused.
    facts.client = client.map(|client| client.name.clone());
    facts.api = Some(api);
    facts.operation = Some(call.operation().clone());

    let client = caller?;
    admit(found.route, client.as_deref())?;
    routes.refuse_bypass(&found, client.as_deref())?;
    routes.refuse_withheld_source(&found, call.operation(), client.as_deref())?;
    let policy = &found.route.policy;
    let call = if policy.needs_arguments(call.operation()) || keyring.server.audit_resources {
        Box::pin(conditions::authorise(
            call, &found, keyring, look_up, inbound, facts,
        ))
        .await?
    } else {
        call.authorise(policy)?
    };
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
        None,
        &mut inbound,
        &mut facts,
    ))?;
    plan.ok_or_else(|| destination.no_route())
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
