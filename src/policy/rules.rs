//! One set of `allow`, `deny` and `read_only`, from a route or from the command line.

use std::fmt;

use super::operation::{Action, Operation};
use super::pattern::{COS, Pattern};
use super::read_only;

/// A call must pass all three. The default refuses nothing.
#[derive(Clone, Debug, Default)]
pub(crate) struct Rules {
    /// `None` allows everything.
    pub allow: Option<Vec<Pattern>>,
    pub deny: Vec<Pattern>,
    pub read_only: bool,
}

/// The rule that a call breaks.
pub(super) enum Breach<'a> {
    Denied(&'a Pattern),
    NotAllowed,
    /// With what the call does, in words.
    NotReadOnly(String),
    /// It is a job, which could do to an object what the rules for COS refuse.
    UncheckedJob,
}

impl Rules {
    /// The first of a call's actions that these refuse, and why.
    pub(super) fn breach<'a>(
        &'a self,
        operation: &'a Operation,
        permits_jobs: bool,
    ) -> Option<(Action<'a>, Breach<'a>)> {
        let main = operation.actions().next()?;
        if self.read_only
            && let Some(why) = read_only::objection(operation)
        {
            return Some((main, Breach::NotReadOnly(why)));
        }
        let mut actions = operation.actions();
        if let Some(breach) = actions.find_map(|action| Some((action, self.refuses(action)?))) {
            return Some(breach);
        }
        let is_unchecked = operation.is_job && !permits_jobs && !self.tolerate_job(main.service);
        is_unchecked.then_some((main, Breach::UncheckedJob))
    }

    fn refuses(&self, action: Action<'_>) -> Option<Breach<'_>> {
        let matches = |rule: &Pattern| rule.matches(action);
        if let Some(rule) = self.deny.iter().find(|rule| matches(rule)) {
            return Some(Breach::Denied(rule));
        }
        let allow = self.allow.as_ref()?;
        (!allow.iter().any(matches)).then_some(Breach::NotAllowed)
    }

    /// A job names its objects where we do not look, so it counts as any call to COS.
    fn tolerate_job(&self, service: &str) -> bool {
        let allow = self.allow.as_ref();
        let allows_all = allow.is_none_or(|rules| rules.iter().any(Pattern::matches_everything));
        !self.deny_some_of(COS) && (allows_all || self.allow_jobs_of(service))
    }

    /// Whether `allow` names a service that is there only for jobs, as Cloud Infinite is.
    pub(super) fn allow_jobs_of(&self, service: &str) -> bool {
        let is_for_it =
            |rule: &Pattern| rule.is_meant_for(service, false) && rule.may_match_method();
        service != COS && self.allow.iter().flatten().any(is_for_it)
    }

    /// Whether they may refuse some call to `service`.
    pub fn restrict(&self, service: &str) -> bool {
        self.read_only || self.allow.is_some() || self.deny_some_of(service)
    }

    fn deny_some_of(&self, service: &str) -> bool {
        self.deny.iter().any(|rule| rule.applies_to(service))
    }

    /// Whether `allow` has the action's very name, and not only a `*` that covers it.
    pub(super) fn allows_by_name(&self, action: Action<'_>) -> bool {
        let mut rules = self.allow.iter().flatten();
        rules.any(|rule| rule.is_exact() && rule.matches(action))
    }

    pub fn patterns(&self) -> impl Iterator<Item = &Pattern> {
        self.allow.iter().flatten().chain(&self.deny)
    }
}

/// As in `read-only allow [cvm:*] deny [*Zones]`. The default shows as nothing.
impl fmt::Display for Rules {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let listed = |name: &str, patterns: &[Pattern]| {
            let patterns: Vec<String> = patterns.iter().map(Pattern::to_string).collect();
            format!("{name} [{}]", patterns.join(", "))
        };
        let parts = [
            self.read_only.then(|| "read-only".to_owned()),
            self.allow
                .as_ref()
                .map(|patterns| listed("allow", patterns)),
            (!self.deny.is_empty()).then(|| listed("deny", &self.deny)),
        ];
        let parts: Vec<String> = parts.into_iter().flatten().collect();
        f.write_str(&parts.join(" "))
    }
}
