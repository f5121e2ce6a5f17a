//! One set of `allow`, `deny`, `ask` and `read_only`, from a route or from the command line.

use std::fmt;

use super::operation::{Action, Operation};
use super::pattern::{COS, Class, Pattern};
use super::read_only;
use super::rule::{Finding, Objection, Rule};

/// The default refuses nothing, and asks about nothing.
#[derive(Clone, Debug, Default)]
pub(crate) struct Rules {
    /// `None` allows everything.
    pub allow: Option<Vec<Rule>>,
    pub deny: Vec<Rule>,
    /// What must also be approved. These are read as `deny` is.
    pub ask: Vec<Rule>,
    pub read_only: bool,
}

/// The rule that a call breaks.
pub(super) enum Breach<'a> {
    /// With the condition that holds only because it cannot be told.
    Denied(&'a Rule, Option<Finding<'a>>),
    NotAllowed,
    /// The rule in `allow` that comes nearest, and its condition that does not hold.
    Unmet(&'a Rule, Finding<'a>),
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
        let by_source =
            |rule: &'a Rule| Some(Breach::Denied(rule, rule.catches_source(operation)?));
        if let Some(breach) = self.deny.iter().find_map(by_source) {
            return Some((main, breach));
        }
        let is_unchecked = operation.is_job && !permits_jobs && !self.tolerate_job(main);
        is_unchecked.then_some((main, Breach::UncheckedJob))
    }

    fn refuses<'a>(&'a self, action: Action<'a>) -> Option<Breach<'a>> {
        let mut denying = self.deny.iter().filter(|rule| rule.pattern.matches(action));
        let caught = |rule: &'a Rule| Some(Breach::Denied(rule, rule.catches(action.operation)?));
        let not_allowed = || not_allowed(self.allow.as_ref()?.iter(), action);
        match denying.find_map(caught) {
            // No id is looked up for a call that is refused whatever the answer.
            Some(denied) if denied.awaits_look_up() => {
                let mut others = denying.filter_map(caught).chain(not_allowed());
                Some(others.find(|one| !one.awaits_look_up()).unwrap_or(denied))
            }
            denied => denied.or_else(not_allowed),
        }
    }

    /// A job names its objects where we do not look, so it counts as any call to COS.
    fn tolerate_job(&self, job: Action<'_>) -> bool {
        let allows_all =
            |rule: &Rule| rule.conditions.is_empty() && rule.pattern.matches_all_like(job);
        let is_open = self
            .allow
            .as_ref()
            .is_none_or(|rules| rules.iter().any(allows_all));
        !may_catch_job(&self.deny, job) && (is_open || self.allow_jobs_of(job.service))
    }

    /// Whether the call must be approved.
    pub(super) fn ask_about(&self, operation: &Operation, permits_jobs: bool) -> bool {
        let is_unchecked = |job| operation.is_job && !permits_jobs && may_catch_job(&self.ask, job);
        self.ask.iter().any(|rule| rule.may_match(operation))
            || operation.actions().take(1).any(is_unchecked)
    }

    /// Whether `allow` names a service that is there only for jobs, as Cloud Infinite is.
    pub(super) fn allow_jobs_of(&self, service: &str) -> bool {
        let is_for_it = |Rule { pattern, .. }: &Rule| {
            pattern.is_meant_for(service, false) && pattern.may_match_method()
        };
        service != COS && self.allow.iter().flatten().any(is_for_it)
    }

    /// Whether they may refuse or hold some call to `service`.
    pub fn restrict(&self, service: &str) -> bool {
        let catches_some = |rule: &Rule| rule.pattern.applies_to(service);
        self.read_only
            || self.allow.is_some()
            || self.deny.iter().chain(&self.ask).any(catches_some)
    }

    /// The breach, unless `allow` has the action's very name, and not only a `*` that covers it.
    pub(super) fn breach_by_name<'a>(&'a self, action: Action<'a>) -> Option<Breach<'a>> {
        let rules = self.allow.iter().flatten();
        not_allowed(rules.filter(|rule| rule.pattern.is_exact()), action)
    }

    /// Whether `allow` has a rule for `action` whose conditions hold.
    pub(super) fn allow_action(&self, action: Action<'_>) -> bool {
        self.allow
            .as_ref()
            .is_none_or(|rules| not_allowed(rules.iter(), action).is_none())
    }

    pub fn all(&self) -> impl Iterator<Item = &Rule> {
        self.allow
            .iter()
            .flatten()
            .chain(&self.deny)
            .chain(&self.ask)
    }
}

/// Whether one of `rules` is about something that `job` could do to an object.
fn may_catch_job(rules: &[Rule], job: Action<'_>) -> bool {
    let spares_it = |pattern: &Pattern| {
        pattern.class() == Some(Class::Writes) && Class::of(job) == Class::Reads
    };
    let mut patterns = rules.iter().map(|rule| &rule.pattern);
    patterns.any(|pattern| pattern.applies_to(COS) && !spares_it(pattern))
}

/// The breach, unless one of `rules` admits `action`.
fn not_allowed<'a>(
    rules: impl Iterator<Item = &'a Rule>,
    action: Action<'a>,
) -> Option<Breach<'a>> {
    let mut nearest: Option<(&Rule, Objection<'_>)> = None;
    for rule in rules.filter(|rule| rule.pattern.matches(action)) {
        let objection = rule.objection(action.operation)?;
        if nearest.is_none_or(|(_, other)| objection.distance() < other.distance()) {
            nearest = Some((rule, objection));
        }
    }
    Some(match nearest {
        Some((rule, objection)) => Breach::Unmet(rule, objection.finding),
        None => Breach::NotAllowed,
    })
}

impl Breach<'_> {
    /// Whether it may fall away once the call's ids have been looked up.
    pub fn awaits_look_up(&self) -> bool {
        match self {
            Self::Denied(_, Some(found)) | Self::Unmet(_, found) => found.fit.awaits_look_up(),
            _ => false,
        }
    }
}

/// As in `read-only allow [cvm:*] deny [*Zones]`. The default shows as nothing.
impl fmt::Display for Rules {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let listed = |name: &str, rules: &[Rule]| {
            let rules: Vec<String> = rules.iter().map(Rule::to_string).collect();
            format!("{name} [{}]", rules.join(", "))
        };
        let parts = [
            self.read_only.then(|| "read-only".to_owned()),
            self.allow.as_ref().map(|rules| listed("allow", rules)),
            (!self.deny.is_empty()).then(|| listed("deny", &self.deny)),
            (!self.ask.is_empty()).then(|| listed("ask", &self.ask)),
        ];
        let parts: Vec<String> = parts.into_iter().flatten().collect();
        f.write_str(&parts.join(" "))
    }
}
