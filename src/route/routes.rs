//! Choosing among a keyring's routes.
//!
//! The first route that takes a request and admits its caller wins. A call at an alias goes where its
//! host's usual name would go, unless a route is written for that alias.

use std::cell::LazyCell;
use std::ops::Deref;
use std::sync::Arc;

use hyper::Uri;

use super::definition::Route;
use super::destination::Destination;
use super::host_pattern::HostPattern;
use super::index::{self, Tags};
use super::matching::Match;
use crate::api::{ServiceHost, usual_bucket_name};
use crate::base::error::{Error, Kind};
use crate::base::host::Host;
use crate::client::Client;
use crate::policy::Operation;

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
        let mut found = match first.route.admits(client) {
            true => first,
            false => admitting().next().unwrap_or(first),
        };
        let usual = destination.meant().host.usual_name.as_deref();
        if found.is_alias {
            let is_by_name =
                |other: &Match<'_>| !other.is_alias && other.route.has_subject_of(found.route);
            if let Some(own) = admitting().find(is_by_name) {
                return own;
            }
            let spells_usual =
                |other: &Match<'_>| usual.is_some_and(|name| other.route.spells(name));
            found = admitting().find(spells_usual).unwrap_or(found);
        } else if !usual.is_some_and(|name| found.route.is_wider_than_aliases_of(name)) {
            return found;
        }
        self.first_at_usual_name(&found, destination, client)
            .unwrap_or(found)
    }

    /// A route before `found` that would take the call at its host's usual name. A wildcard does not
    /// match an alias in another domain, yet may come first there.
    fn first_at_usual_name<'a>(
        &'a self,
        found: &Match<'_>,
        destination: &'a Destination,
        client: Option<&Client>,
    ) -> Option<Match<'a>> {
        let meant = destination.meant();
        let usual = meant.host.usual_name.as_deref();
        let parse = |name| Some(ServiceHost::parse(&Host::parse(name)?));
        let usual = LazyCell::new(|| usual.and_then(parse));
        let comes_first = |other: &&Arc<Route>| {
            let takes_usual = usual.as_ref().is_some_and(|usual| other.takes(usual));
            (takes_usual || other.covers(found.route)) && other.takes_port(meant.port)
        };
        let others = self
            .before(found.route, client)
            .filter(|other| !other.has_subject_of(found.route));
        others
            .filter(comes_first)
            .find_map(|other| Match::under(other, meant, destination))
    }

    /// Refuses a call by `found` that could reach a bucket which an earlier route keeps apart. That
    /// route cannot take the call instead, since it may sign with another key than the caller meant.
    pub fn refuse_bypass(&self, found: &Match<'_>, client: Option<&Client>) -> Result<(), Error> {
        if !found.lets_caller_pick_bucket() {
            return Ok(());
        }
        let mut earlier = self.before(found.route, client);
        let Some(holder) = earlier.find(|other| found.may_reach(other)) else {
            return Ok(());
        };
        let (host, holder) = (found.host.name(), &holder.name);
        let remedy = match found.host.is_for_jobs {
            true => format!("to permit it, put a route with host = \"{host}\" first"),
            false => format!("call the bucket as {host}, which does not lead round its route"),
        };
        let cause =
            format!("a call to {host} could get round the rules for cos on route {holder:?}");
        Err(Kind::Forbidden.because(cause, remedy))
    }

    /// Refuses a copy by `found` from a bucket whose own route would not let the caller read that.
    pub fn refuse_withheld_source(
        &self,
        found: &Match<'_>,
        operation: &Operation,
        client: Option<&Client>,
    ) -> Result<(), Error> {
        let mut sources = operation.on_source.iter();
        let holder = sources.find_map(|source| {
            let mut others = self.for_source(source, operation, client).into_iter();
            others.find(|other| !Arc::ptr_eq(other, found.route) && other.policy.withholds(source))
        });
        let Some(Route { name, .. }) = holder.as_deref() else {
            return Ok(());
        };
        Err(Kind::Forbidden.because(
            format!("the call's source may be an object that route {name:?} withholds"),
            "name it as HOST/KEY, and have that route allow a GET of it unasked",
        ))
    }

    /// The route that would take a GET of the `source` of `copy`, or all that might.
    fn for_source(
        &self,
        source: &Operation,
        copy: &Operation,
        client: Option<&Client>,
    ) -> Vec<Arc<Route>> {
        let region = source.region.as_deref().or(copy.region.as_deref());
        let place = source.bucket.as_deref().zip(region);
        let host =
            place.and_then(|(bucket, region)| Host::parse(&usual_bucket_name(bucket, region)));
        let Some(host) = host else {
            let has_buckets = |route: &Route| route.usual_api().is_some_and(|api| api.has_buckets);
            let all = self
                .iter()
                .filter(|route| has_buckets(route) && route.admits(client));
            return all.cloned().collect();
        };
        let destination = Destination::new(&host, 443, false, Uri::default(), None);
        let first = self.matching(&destination).next();
        Vec::from_iter(first.map(|first| self.choose(first, &destination, client).route.clone()))
    }

    /// The routes that stand before `route`, and admit `client`.
    fn before<'a>(
        &'a self,
        route: &Arc<Route>,
        client: Option<&Client>,
    ) -> impl Iterator<Item = &'a Arc<Route>> {
        let earlier = self
            .iter()
            .take_while(move |other| !Arc::ptr_eq(other, route));
        earlier.filter(move |other| other.admits(client))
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
