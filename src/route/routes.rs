//! Choosing among a keyring's routes.
//!
//! The first route that takes a request and admits its caller wins. No later route may then lead to
//! what an earlier one keeps under another key, a path or rules.

use std::ops::Deref;
use std::sync::Arc;

use super::definition::Route;
use super::destination::Destination;
use super::host_pattern::HostPattern;
use super::index::{self, Tags};
use super::matching::Match;
use crate::api::ServiceHost;
use crate::base::error::{Error, Kind};
use crate::base::host::Host;
use crate::client::Client;

/// The routes of one keyring, in the order of its file.
pub(crate) struct Routes {
    routes: Vec<Arc<Route>>,
    /// One for each route.
    tags: Vec<u8>,
}

impl Routes {
    pub fn new(routes: Vec<Arc<Route>>) -> Self {
        let tags = routes.iter().map(|route| index::tag(route)).collect();
        Self { routes, tags }
    }

    /// The routes that match, in order.
    pub fn matching<'a>(&'a self, destination: &'a Destination) -> impl Iterator<Item = Match<'a>> {
        let possible = Tags::of(destination);
        let tagged = self.tags.iter().zip(&self.routes);
        tagged
            .filter(move |(tag, _)| possible.has(**tag))
            .filter_map(|(_, route)| Match::of(route, destination))
    }

    /// The route for `client`, given the `first` that matches. If none admits the client, that is
    /// the one to say so.
    pub fn choose<'a>(
        &'a self,
        first: Match<'a>,
        destination: &'a Destination,
        client: Option<&Client>,
    ) -> Match<'a> {
        let admitting = || {
            let matches = self.matching(destination);
            matches.filter(|found| found.route.admits(client))
        };
        let found = match first.route.admits(client) {
            true => first,
            false => admitting().next().unwrap_or(first),
        };
        let Some(alias) = found.alias else {
            return found;
        };
        let spelled = admitting().find(|other| other.route.spells(alias.name()));
        spelled.unwrap_or(found)
    }

    /// Refuses a call by `found` that would reach what an earlier route holds for `client`.
    pub fn refuse_bypass(&self, found: &Match<'_>, client: Option<&Client>) -> Result<(), Error> {
        let Some(service) = found.reaches_indirectly() else {
            return Ok(());
        };
        let mut earlier = self
            .iter()
            .take_while(|other| !Arc::ptr_eq(other, found.route));
        let is_bypassed = |other: &&Arc<Route>| {
            other.admits(client) && found.reaches(other) && other.is_stricter(found.route, service)
        };
        let Some(holder) = earlier.find(is_bypassed) else {
            return Ok(());
        };
        let host = found.host.name();
        let remedy = match found.host.shared {
            Some(_) => format!("to permit it, put a route with host = \"{host}\" first"),
            None => format!("call the bucket as {host}, which does not lead round its route"),
        };
        let holder = &holder.name;
        let cause =
            format!("a call to {host} could get round the rules for {service} on route {holder:?}");
        Err(Kind::Forbidden.because(cause, remedy))
    }

    /// Whether some route takes the host that the caller addressed, at any path.
    pub fn take_host(&self, destination: &Destination) -> bool {
        let asked = &destination.asked;
        let mut routes = self.iter();
        routes.any(|route| route.takes(&asked.host) && route.takes_port(asked.port))
    }

    /// Whether some route takes calls at `host`, or at a bucket that a path there could name.
    /// With no `port`, a route for any port counts.
    pub fn serve(&self, host: &Host, port: Option<u16>) -> bool {
        let host = ServiceHost::parse(host);
        let at_port = |route: &Route| port.is_none_or(|port| route.takes_port(port));
        let mut routes = self.iter();
        routes.any(|route| (route.takes(&host) && at_port(route)) || route.takes_a_bucket_at(&host))
    }

    /// Patterns that cover every host that [`Self::serve`] accepts, and perhaps a few more.
    pub fn host_patterns(&self) -> Vec<HostPattern> {
        let mut all = Vec::new();
        let patterns = self.iter().flat_map(|route| &route.host);
        for pattern in patterns.flat_map(HostPattern::with_aliases) {
            if !all.contains(&pattern) {
                all.push(pattern);
            }
        }
        all
    }
}

impl Deref for Routes {
    type Target = [Arc<Route>];

    fn deref(&self) -> &Self::Target {
        &self.routes
    }
}
