//! Routes and rules that are valid, but can never match or do not do what they seem to.

use std::sync::Arc;

use crate::api::{Api, ServiceHost, is_bucket};
use crate::base::diagnostic::Diagnostic;
use crate::base::host::Host;
use crate::route::{HostPattern, Route};

pub(super) fn warnings(route: &Route, earlier: &[Arc<Route>]) -> Vec<Diagnostic> {
    let about_hosts = [
        never_matches(route, earlier).or_else(|| loses_path_style(route, earlier)),
        opens_every_bucket(route),
        loses_usual_host(route, earlier),
    ];
    let warnings = about_hosts.into_iter().flatten();
    warnings.chain(dead_rules(route)).collect()
}

fn never_matches(route: &Route, earlier: &[Arc<Route>]) -> Option<Diagnostic> {
    let never = |why: &str, help: &str| {
        Diagnostic::new(
            format!("route {:?} can never match: {why}", route.name),
            help,
        )
    };
    // An exact name takes the place of an earlier route that has it only as an alias.
    let mut before_alias = earlier.iter().take_while(|first| {
        let is_alias = first.has_subject_of(route) && !shadows(first, route);
        !is_alias
    });
    if let Some(first) = before_alias.find(|first| shadows(first, route)) {
        let why = format!("route {:?} takes all its calls", first.name);
        return Some(never(&why, "put the narrower route first"));
    }
    let is_tencents = route.host.as_ref()?.apis().next().is_some();
    (route.takes_only_tencent_hosts() && !is_tencents).then(|| {
        never(
            "a wildcard matches only Tencent's hosts",
            "for a private cloud's domain, set `api`",
        )
    })
}

/// A `deny` that can match nothing denies nothing, so its author should know.
fn dead_rules(route: &Route) -> impl Iterator<Item = Diagnostic> {
    let rules = route.policy.route.all();
    rules.filter_map(|rule| {
        let correct = |api: Api| (api.correct_rule)(&rule.pattern, Some(api) == route.usual_api());
        let remedy = Api::ALL.into_iter().find_map(correct)?;
        Some(Diagnostic::new(
            format!("the rule \"{rule}\" can never match"),
            remedy,
        ))
    })
}

fn shadows(first: &Route, later: &Route) -> bool {
    let covers_host = match (&first.host, &later.host) {
        (None, None) => true,
        (Some(wide), Some(narrow)) => {
            let stays_in_tencent = later.takes_only_tencent_hosts() || narrow.subject.is_some();
            wide.covers(narrow) && (!first.takes_only_tencent_hosts() || stays_in_tencent)
        }
        _ => false,
    };
    let covers_path = later
        .path
        .strip_prefix(&first.path)
        .is_some_and(|rest| rest.is_empty() || rest.starts_with('/'));
    covers_host && covers_path && covers_clients(first, later)
}

fn covers_clients(first: &Route, later: &Route) -> bool {
    first.clients.as_ref().is_none_or(|admitted| {
        later
            .clients
            .as_ref()
            .is_some_and(|names| names.iter().all(|name| admitted.contains(name)))
    })
}

/// Whether `first` would take the calls of `later` at any host that both take.
fn comes_first(first: &Route, later: &Route) -> bool {
    first.path.is_empty() && covers_clients(first, later)
}

/// The host that is a pattern's whole domain.
fn domain_of(pattern: &HostPattern) -> Option<ServiceHost> {
    Host::parse(pattern.domain()).map(|host| ServiceHost::parse(&host))
}

/// A route for a region's host that stands before a bucket's.
fn loses_path_style(route: &Route, earlier: &[Arc<Route>]) -> Option<Diagnostic> {
    route.bucket()?;
    let own_region = domain_of(route.host.as_ref()?)?.region;
    let takes_its_region = |first: &Route| {
        let host = first.host.as_ref().and_then(domain_of);
        host.is_some_and(|host| {
            let is_there = own_region.is_none() || own_region == host.region;
            host.is_path_style && is_there && first.takes(&host)
        })
    };
    let mut earlier = earlier.iter();
    let first = earlier.find(|first| comes_first(first, route) && takes_its_region(first))?;
    Some(Diagnostic::new(
        format!(
            "route {:?} takes the path-style calls to the bucket of route {:?}",
            first.name, route.name
        ),
        "put the bucket's route first",
    ))
}

/// A route to a region's host whose `path` looks like a bucket.
fn opens_every_bucket(route: &Route) -> Option<Diagnostic> {
    let bucket = route
        .path
        .split('/')
        .nth(1)
        .filter(|label| is_bucket(label))?;
    let leads_to_a_region = match &route.upstream {
        Some(upstream) => upstream.path.is_empty() && upstream.host.is_path_style,
        None => route.bucket().is_none() && route.usual_api()?.has_buckets,
    };
    leads_to_a_region.then(|| {
        Diagnostic::new(
            format!(
                "route {:?} opens every bucket: its `path` is removed, and what follows names the bucket",
                route.name
            ),
            format!("for one bucket, write host = \"{bucket}.cos.REGION.myqcloud.com\" and no `path`"),
        )
    })
}

/// A route for a regional or `intl` host takes its service's usual host too, which matters if a
/// later wildcard has another key for those calls, or rules.
fn loses_usual_host(route: &Route, earlier: &[Arc<Route>]) -> Option<Diagnostic> {
    let wildcard = route
        .host
        .as_ref()
        .filter(|pattern| pattern.subject.is_none())?;
    earlier.iter().find_map(|first| {
        let service = first.host.as_ref()?.subject.as_ref()?;
        let usual = Host::parse(&format!("{service}.{}", wildcard.domain()))?;
        let host = ServiceHost::parse(&usual);
        let is_spelled = earlier.iter().any(|other| other.spells(usual.name()));
        let is_lost = comes_first(first, route) && first.takes(&host) && route.takes(&host);
        let matters = !first.has_key_of(route) || route.policy.route.restrict(service);
        (is_lost && matters && !is_spelled).then(|| {
            Diagnostic::new(
                format!(
                    "route {:?} takes every host of {service}, so {usual} gets its key and rules, and not those of route {:?}",
                    first.name, route.name
                ),
                format!("to choose for yourself, put a route with host = \"{usual}\" first"),
            )
        })
    })
}
