//! Rules that name what no call will have. A misspelt `deny` protects nothing.

use std::collections::BTreeSet;

use crate::api::{Api, is_bucket};
use crate::base::diagnostic::Diagnostic;
use crate::base::text::quote;
use crate::keyring::Keyring;
use crate::policy::{BUCKET, Condition, Models, Rule, intended_region};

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
        for condition in &rule.conditions {
            let values = condition.exact_values();
            for (fault, remedy) in values.filter_map(|value| slip(rule, condition, value)) {
                warn(fault, remedy);
            }
        }
    }
    warnings
}

/// What is wrong with a region or a bucket that no call will name, and the remedy.
fn slip(rule: &Rule, condition: &Condition, value: &str) -> Option<(String, String)> {
    if condition.is_on_region() {
        let intended = intended_region(value)?;
        let fault = format!("tcsign knows no region {}", quote(value));
        return Some((fault, format!("did you mean \"{intended}\"?")));
    }
    // API 3.0's services may take a bucket's name without its APPID.
    let is_for_cos = rule.pattern.service() == Some("cos");
    let is_on_bucket = is_for_cos && condition.subject().eq_ignore_ascii_case(BUCKET);
    (is_on_bucket && !is_bucket(value)).then(|| {
        let fault = format!("the bucket {} has no APPID", quote(value));
        (fault, "write it as in backups-1250000000".into())
    })
}
