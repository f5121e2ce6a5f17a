//! Routes and rules that are valid but can never match.

use std::sync::Arc;

use crate::api::Api;

use crate::base::diagnostic::Diagnostic;
use crate::route::Route;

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
    let covers_clients = first.clients.as_ref().is_none_or(|admitted| {
        later
            .clients
            .as_ref()
            .is_some_and(|names| names.iter().all(|name| admitted.contains(name)))
    });
    covers_host && covers_path && covers_clients
}
