//! Keeping a wildcard from opening a way round a route's rules.
//!
//! `*.myqcloud.com` takes a bucket's host, and also the Cloud Infinite host whose jobs write to that
//! bucket. `deny = ["cos:PUT"]` would never see those writes. So a side door that a wildcard takes
//! in passing stays shut while any rule guards the main one, until the keyring opens it on purpose.

use std::sync::Arc;

use super::{Route, Routes};
use crate::api::{Api, SideDoor};
use crate::base::error::{Error, Kind};
use crate::base::host::Host;
use crate::client::Client;
use crate::policy::{Pattern, Rules};

impl Routes {
    /// Refuses a call by `route` to `host` if it could do what `client` may not do at the main door.
    pub fn check_side_door(
        &self,
        route: &Arc<Route>,
        api: Api,
        host: &Host,
        client: Option<&Client>,
    ) -> Result<(), Error> {
        if !route.takes_only_tencent_hosts() {
            return Ok(());
        }
        let Some(door) = api.side_door(host.name()) else {
            return Ok(());
        };
        let service = api.service(host);
        let has_own_service = service != door.service;
        let is_spelled = route
            .host
            .as_ref()
            .is_some_and(|pattern| pattern.spells(door.label));
        if is_spelled || (has_own_service && allows_by_name(route, api, service)) {
            return Ok(());
        }

        let misses_the_call = |rules: &Rules| {
            let is_narrow = |allow: &Vec<Pattern>| !allow.iter().any(Pattern::matches_everything);
            denies_any(rules, &door) || rules.allow.as_ref().is_some_and(is_narrow)
        };
        if !door.keeps_names && route.policy.rules().into_iter().any(misses_the_call) {
            return Err(way_round(route, host, &door, service));
        }
        let mut earlier = self.iter().take_while(|other| !Arc::ptr_eq(other, route));
        match earlier.find(|other| other.admits(client) && guards(other, route, &door)) {
            Some(guard) => Err(way_round(guard, host, &door, service)),
            None => Ok(()),
        }
    }
}

/// Whether an `allow` opens `service` on purpose.
fn allows_by_name(route: &Route, api: Api, service: &str) -> bool {
    let mut rules = route
        .policy
        .rules()
        .into_iter()
        .flat_map(|rules| rules.allow.iter().flatten());
    rules.any(|rule| rule.is_meant_for(service, false) && api.correct_rule(rule, true).is_none())
}

/// Whether `route` takes a main host, and there has another key than `later` or keeps its callers
/// from something.
fn guards(route: &Route, later: &Route, door: &SideDoor<'_>) -> bool {
    let rules = &route.policy.route;
    let is_confined = !route.base().is_empty();
    let is_strict =
        is_confined || rules.read_only || rules.allow.is_some() || denies_any(rules, door);
    let has_other_key = route.credentials.first().name != later.credentials.first().name;
    let is_main = |host: String| {
        let name = host.split(':').next().unwrap_or_default();
        route.api_for(name) == door.main_api
    };
    // A route by path alone adds a way in, and takes none away.
    (is_strict || has_other_key) && route.host.is_some() && route.sample_host().is_none_or(is_main)
}

fn denies_any(rules: &Rules, door: &SideDoor<'_>) -> bool {
    rules.deny.iter().any(|rule| rule.is_about(door.service))
}

fn way_round(guard: &Route, host: &Host, door: &SideDoor<'_>, service: &str) -> Error {
    let name = host.name();
    let mut remedy = format!("to permit it, put a route with host = \"{name}\" first");
    if service != door.service {
        remedy += &format!(", or allow \"{service}:*\" beside what else you need");
    }
    Kind::Forbidden.because(
        format!(
            "a call to {name} could get round the rules for {} on route {:?}",
            door.service, guard.name
        ),
        remedy,
    )
}
