//! What the calls in a log need from a policy.
//!
//! Callers chose the names in a log, so no name may ever allow more than its own action.

use std::collections::{BTreeMap, BTreeSet};

use serde::Deserialize;

use super::counted;
use super::uses::{Logged, Uses};
use crate::base::limits::MIB;
use crate::policy::Pattern;

/// Several times what all of Tencent's actions together take.
const MAX_MEMORY: usize = 16 * MIB;
/// About what keeping a name, and a route, takes beyond its text.
const NAME_OVERHEAD: usize = 64;
const ROUTE_OVERHEAD: usize = 512;
const MAX_PARTLY_KNOWN: usize = 20;

/// For each route, the calls that it allowed.
#[derive(Default)]
pub(super) struct Needs {
    pub routes: BTreeMap<String, Uses>,
    memory: usize,
    /// How often a name found no room.
    overflow: u64,
    /// The first few actions of which some call's resources were not all logged.
    partly_known: BTreeSet<String>,
}

/// The fields of an audit line that matter here.
#[derive(Deserialize)]
struct Line {
    decision: Decision,
    route: Option<String>,
    service: Option<String>,
    action: Option<String>,
    #[serde(default)]
    further_actions: Vec<String>,
    #[serde(default)]
    unknown_actions: Vec<String>,
    #[serde(default)]
    resources: Logged,
    #[serde(default)]
    resources_partial: bool,
    /// Set on a call that tcsign made for itself, which no rule has to allow.
    by: Option<String>,
}

/// What the proxy did with a call.
#[derive(Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
enum Decision {
    Allowed,
    Refused,
    Tunnelled,
}

impl Needs {
    /// Returns whether it was an audit line.
    pub fn add_line(&mut self, line: &[u8]) -> bool {
        let Ok(line) = serde_json::from_slice::<Line>(line) else {
            return false;
        };
        if line.decision != Decision::Allowed || line.by.is_some() {
            return true;
        }
        let (Some(route), Some(service), Some(main)) = (line.route, line.service, line.action)
        else {
            return false;
        };
        let name = format!("{service}:{main}");
        if line.resources_partial
            && is_exact_rule(&name)
            && self.partly_known.len() < MAX_PARTLY_KNOWN
        {
            self.partly_known.insert(name);
        }
        let others = line.further_actions.into_iter().chain(line.unknown_actions);
        for action in std::iter::once(main).chain(others) {
            self.add(&route, format!("{service}:{action}"), &line.resources);
        }
        true
    }

    fn add(&mut self, route: &str, name: String, resources: &Logged) {
        let size = match self.routes.get(route) {
            Some(uses) if uses.is_open(&name) => return,
            Some(uses) if uses.has(&name) => 0,
            Some(_) => NAME_OVERHEAD + name.len(),
            None => NAME_OVERHEAD + name.len() + ROUTE_OVERHEAD + route.len(),
        };
        if self.memory + size > MAX_MEMORY {
            self.overflow += 1;
            return;
        }
        let uses = self.routes.entry(route.into()).or_default();
        self.memory += size + uses.add(name, resources);
    }

    /// What the lists leave out.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.routes.is_empty() {
            warnings.push("no allowed call was found, so there is no list to print".into());
        }
        let names = self.routes.values().flat_map(Uses::actions);
        let unfit = names.filter(|name| !is_exact_rule(name)).count() as u64;
        if unfit > 0 {
            let actions = counted(unfit, "action", "actions");
            warnings.push(format!("left out {actions} that no rule can name exactly"));
        }
        if self.routes.values().any(Uses::has_cut_lists) {
            warnings
                .push("a call had more ids than its line holds, so its rule has * for them".into());
        }
        warnings.extend(self.partly_known.iter().map(|name| {
            format!(
                "a call of {name} named more than its line shows, so its rule is wider than the job"
            )
        }));
        let opening = BTreeSet::from_iter(self.routes.values().flat_map(Uses::opening_buckets));
        warnings.extend(opening.iter().map(|name| {
            format!(
                "a call of {name} was about a whole bucket, so its rule admits every key there; \
                 drop that rule if the job can do without, as rclone can with no_check_bucket = true"
            )
        }));
        if self.overflow > 0 {
            let calls = counted(self.overflow, "call", "calls");
            warnings.push(format!("left out {calls}: there are too many names"));
        }
        warnings
    }
}

/// Whether `allow` would take `name` for that one action.
pub(super) fn is_exact_rule(name: &str) -> bool {
    !name.contains('*') && Pattern::parse(name).is_some_and(|pattern| pattern.is_exact())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn endless_names_stop_at_the_bound_and_are_reported() {
        let mut needs = Needs::default();
        let long = "A".repeat(MIB);
        for number in 0..20 {
            needs.add("route", format!("cvm:{long}{number}"), &Logged::new());
        }
        assert_eq!(needs.routes["route"].actions().count(), 15);
        assert_eq!(
            needs.warnings(),
            ["left out 5 calls: there are too many names"]
        );
    }
}
