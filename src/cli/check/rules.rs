//! Rules that name what no call will have. A misspelt `deny` protects nothing.

use std::collections::BTreeSet;

use super::slips::{self, Slip};
use crate::api::Api;
use crate::base::diagnostic::Diagnostic;
use crate::keyring::Keyring;
use crate::policy::{Models, Rule};

/// One for each such name, in a route's rules or in the flags.
pub(super) fn warnings(keyring: &Keyring) -> Vec<Diagnostic> {
    let mut rules: Vec<(&str, &Rule)> = Vec::new();
    for route in keyring.routes.iter() {
        let api = route.usual_api();
        // The models do not describe API 2.0.
        if api == Some(Api::V2) {
            continue;
        }
        // The keyring has its own warning for a rule that can never match.
        let is_dead = |rule: &Rule| {
            let corrects = |other: Api| (other.correct_rule)(&rule.pattern, Some(other) == api);
            Api::ALL.into_iter().any(|other| corrects(other).is_some())
        };
        let own = route.policy.route.all().filter(|rule| !is_dead(rule));
        rules.extend(own.map(|rule| (&*route.policy.owner, rule)));
        rules.extend(route.policy.flags.all().map(|rule| ("a flag", rule)));
    }
    let mut seen = BTreeSet::new();
    rules.retain(|(owner, rule)| seen.insert((*owner, rule.to_string())));
    if rules.is_empty() {
        return Vec::new();
    }
    let models = Models::unpack();
    let mut warnings = Vec::new();
    for (owner, rule) in rules {
        let mut warn = |fault: String, remedy: String| {
            let cause = format!("{owner} has the rule \"{rule}\", but {fault}");
            warnings.push(Diagnostic::new(cause, remedy));
        };
        for (stranger, nearest) in models.strangers(rule) {
            let remedy = match nearest {
                Some(name) => format!("did you mean \"{name}\"?"),
                None => "check its spelling, unless it is newer than this tcsign".into(),
            };
            warn(format!("no API model has the {stranger}"), remedy);
        }
        for Slip { fault, remedy } in slips::of(rule) {
            warn(fault, remedy);
        }
    }
    warnings
}
