//! Choosing the route that admits the caller, and applying its policy.

use std::iter::once;
use std::sync::Arc;
use std::time::Instant;

use super::identify::Identity;
use crate::api::{Actions, Call, Target, domains};
use crate::base::error::{Error, Kind};
use crate::base::text::quote;
use crate::client::Client;
use crate::route::{Destination, Match, NamedHost, Route};
use crate::telemetry::Facts;
use crate::upstream::Endpoint;

/// The caller chooses the region, so the audit log keeps only this much of it.
const MAX_REGION: usize = 64;

/// A call, and where it would go.
pub(crate) struct Plan {
    pub call: Arc<Call>,
    pub route: Arc<Route>,
    pub endpoint: Arc<Endpoint>,
    pub actions: Actions,
    path: String,
}

impl Plan {
    /// Takes the first of the matching routes that admits the caller. If none does, `first` will refuse it.
    pub(super) fn new<'a>(
        first: Match<'a>,
        later: impl Iterator<Item = Match<'a>>,
        call: Arc<Call>,
        caller: &Identity,
    ) -> Arc<Self> {
        let client = caller.as_ref().ok().and_then(Option::as_deref);
        let admits = |found: &Match<'_>| found.api == call.api() && found.route.admits(client);
        let found = once(first).chain(later).find(admits).unwrap_or(first);
        let (route, endpoint, path) = (found.route.clone(), found.endpoint(), found.path());
        Arc::new(Self {
            actions: call.actions(&path),
            call,
            route,
            endpoint,
            path,
        })
    }

    pub fn target(&self) -> Target<'_> {
        Target {
            service: self.call.api().service(&self.endpoint.host),
            authority: &self.endpoint.authority,
            path: &self.path,
            base: self.route.base(),
            defaults: &self.route.defaults,
        }
    }

    /// Comes before any refusal, so that the audit log shows what was refused.
    pub(super) fn describe(&self, caller: &Identity, facts: &mut Facts) {
        let region = self.call.region(&self.target());
        facts.client = caller
            .as_ref()
            .ok()
            .and_then(Option::as_ref)
            .map(|client| client.name.clone());
        facts.route = Some(self.route.name.clone());
        facts.api = Some(self.call.api());
        facts.target = Some(self.endpoint.clone());
        facts.action = Some(self.actions.main.clone());
        facts.region =
            region.map(|region| region[..region.floor_char_boundary(MAX_REGION)].to_owned());
    }

    /// Applies the route's `clients` and its policy.
    pub(super) fn authorise(&self, client: Option<&Client>) -> Result<(), Error> {
        let (route, target) = (&self.route, self.target());
        if !route.admits(client) {
            return Err(not_admitted(route, client));
        }
        for action in self.actions.all() {
            route
                .policy
                .check(target.service, action, self.call.is_keyless())
                .map_err(|denial| {
                    Kind::Forbidden.because(
                        format!(
                            "route {:?} refuses {}:{action}: {}",
                            route.name, target.service, denial.cause
                        ),
                        denial.remedy,
                    )
                })?;
        }
        self.call.check(&target)
    }

    /// Applies the route's `rate`.
    pub(super) async fn wait_for_turn(&self) -> Result<(), Error> {
        let Some(rate) = &self.route.rate else {
            return Ok(());
        };
        let action = &self.actions.main;
        let wait = rate.book(self.target().service, action, Instant::now()).ok_or_else(|| {
            let (route, rate) = (&self.route.name, rate.per_second);
            Kind::Throttled.because(format!("route {route:?} sends {rate} {action} calls a second, and its queue is full"), "slow down, or raise `rate`")
        })?;
        if !wait.is_zero() {
            tokio::time::sleep(wait).await;
        }
        Ok(())
    }
}

fn not_admitted(route: &Route, client: Option<&Client>) -> Error {
    let route = &route.name;
    match client {
        Some(Client { name, .. }) => Kind::Forbidden.because(
            format!("route {route:?} does not admit the client {name:?}"),
            "add it to the route's `clients`",
        ),
        None => Kind::Unauthenticated.because(
            format!("route {route:?} admits only its `clients`"),
            "send Authorization: Bearer TOKEN, or sign with a client's name and token",
        ),
    }
}

pub(super) fn no_route(destination: &Destination) -> Error {
    if let Some(NamedHost { host, .. }) = &destination.named
        && domains::api_of(host.name()).is_some()
    {
        return Kind::NoRoute.because(
            format!("no route matches the host {host}"),
            "add one to the keyring",
        );
    }
    if destination.is_own {
        let start: String = destination
            .uri
            .path()
            .split_inclusive('/')
            .take(2)
            .collect();
        return Kind::NoRoute.because(format!("no route matches the path {}", quote(start)),
            "start it with the API's host, as in /cvm.tencentcloudapi.com/, or add a route with `path`");
    }
    Kind::NoRoute.because(
        format!(
            "no route matches the host {} with this path",
            quote(destination.host.name())
        ),
        "add a route for it, or list it in server.names if it means this proxy",
    )
}
