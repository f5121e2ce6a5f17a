//! Routes and rules that are valid, but can never match or guard less than they seem to.

use std::sync::Arc;

use crate::api::Api;

use crate::base::diagnostic::Diagnostic;
use crate::base::host::Host;
use crate::route::Route;

/// One of a bucket's names in each of COS's domains.
const OTHER_NAMES: [(&str, &str); 2] = [
    ("cos.accelerate", "myqcloud.com"),
    ("cos-internal.accelerate", "tencentcos.cn"),
];

pub(super) fn never_matches(route: &Route, earlier: &[Arc<Route>]) -> Option<Diagnostic> {
    let never = |why: String, help: &str| {
        Diagnostic::new(
            format!("route {:?} can never match: {why}", route.name),
            help,
        )
    };
    if let Some(first) = earlier.iter().find(|first| shadows(first, route)) {
        return Some(never(
            format!("route {:?} takes all its calls", first.name),
            "put the narrower route first",
        ));
    }
    let domain = route.host.as_ref()?.domain();
    let is_within = |inner: &str, outer: &str| {
        inner
            .strip_suffix(outer)
            .is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
    };
    let is_tencents =
        Api::all_domains().any(|known| is_within(domain, known) || is_within(known, domain));
    (route.takes_only_tencent_hosts() && !is_tencents).then(|| {
        never(
            "a wildcard matches only Tencent's hosts".into(),
            "for a private cloud's domain, set `api`",
        )
    })
}

/// A `deny` that can match nothing denies nothing, so its author should know.
pub(super) fn dead_rules(route: &Route) -> impl Iterator<Item = Diagnostic> {
    let own_api = route.sample_host().map(|host| route.api_for(&host));
    let rules = route.policy.route.patterns();
    rules.filter_map(move |rule| {
        let mut apis = Api::ALL.into_iter();
        let remedy = apis.find_map(|api| api.correct_rule(rule, Some(api) == own_api))?;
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
            let stays_in_tencent = later.takes_only_tencent_hosts()
                || (!narrow.is_wildcard() && Api::of_host(narrow.domain()).is_some());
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

/// The ways in which `route`, or an earlier one, does not hold a bucket as its author would think.
pub(super) fn ways_round_a_bucket(
    route: &Route,
    earlier: &[Arc<Route>],
) -> impl Iterator<Item = Diagnostic> {
    let warnings = [
        loses_path_style(route, earlier),
        opens_every_bucket(route),
        takes_other_names(route, earlier),
    ];
    warnings.into_iter().flatten()
}

fn loses_path_style(route: &Route, earlier: &[Arc<Route>]) -> Option<Diagnostic> {
    let bucket = route.bucket()?;
    let domain = route.host.as_ref()?.domain();
    let own_region = domain
        .strip_prefix(bucket)
        .and_then(|rest| rest.strip_prefix('.'));
    let takes_its_region = |first: &Route| {
        let region = own_region.or(first.host.as_ref().map(|host| host.domain()));
        region.and_then(Host::parse).is_some_and(|region| {
            first.takes_name(region.name()) && route.takes_a_bucket_at(&region)
        })
    };
    let first = earlier.iter().find(|first| {
        first.path.is_empty() && covers_clients(first, route) && takes_its_region(first)
    })?;
    // A route that never matches has its own warning.
    (!shadows(first, route)).then(|| {
        Diagnostic::new(
            format!(
                "route {:?} takes the path-style calls to the bucket of route {:?}",
                first.name, route.name
            ),
            "put the bucket's route first",
        )
    })
}

fn opens_every_bucket(route: &Route) -> Option<Diagnostic> {
    let bucket = route.bucket_lost_with_path()?;
    Some(Diagnostic::new(
        format!(
            "route {:?} opens every bucket: its `path` is removed, and what follows names the bucket",
            route.name
        ),
        format!("for one bucket, write host = \"{bucket}.cos.REGION.myqcloud.com\" and no `path`"),
    ))
}

/// Only a wildcard with no rules at all is worth a warning.
fn takes_other_names(route: &Route, earlier: &[Arc<Route>]) -> Option<Diagnostic> {
    if !route.takes_only_tencent_hosts() || route.is_strict() || route.clients.is_some() {
        return None;
    }
    let mut guards = earlier.iter().filter(|first| first.is_strict());
    guards.find_map(|guard| {
        let bucket = guard.bucket()?;
        let (name, domain) = OTHER_NAMES.iter().find_map(|(labels, domain)| {
            let name = format!("{bucket}.{labels}.{domain}");
            let is_taken = earlier.iter().any(|first| first.takes_name(&name));
            (route.takes_name(&name) && !is_taken).then_some((name, domain))
        })?;
        Some(Diagnostic::new(
            format!(
                "route {:?} takes {name}, another name for the bucket of route {:?}",
                route.name, guard.name
            ),
            format!("give the bucket's rules to a route with host = \"{bucket}.*.{domain}\""),
        ))
    })
}
