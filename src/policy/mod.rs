//! Which actions a caller may run, and on what.
//!
//! A call must pass its route's rules and those of the command line, so a flag can only narrow the
//! keyring. What would let a caller act without the proxy needs its exact name in the route's rules.

mod arguments;
mod catalogue;
mod condition;
pub(crate) mod dnspod;
mod glob;
pub(crate) mod mask;
mod models;
mod operation;
mod parameter;
mod pattern;
mod read_only;
mod refusal;
mod resources;
mod rule;
mod rules;

use std::fmt;

use crate::base::error::Error;
pub(crate) use arguments::{Arguments, BUCKET, KEY, Standing, Upload};
pub(crate) use catalogue::Nature;
pub(crate) use condition::region::intended as intended_region;
pub(crate) use condition::syntax::is_name as is_condition_name;
pub(crate) use condition::{Condition, Value};
pub(crate) use models::Models;
use operation::Action;
pub(crate) use operation::{Operation, PRESIGN};
pub(crate) use parameter::is_secret;
pub(crate) use pattern::Pattern;
pub(crate) use resources::{Resources, common_folder};
pub(crate) use rule::Rule;
use rules::Breach;
pub(crate) use rules::Rules;

/// All the rules that hold on one route.
#[derive(Debug, Default)]
pub(crate) struct Policy {
    /// The route, as a refusal names it: `route "cvm"`.
    pub owner: String,
    pub route: Rules,
    pub flags: Rules,
    /// Whether the route names the hosts for jobs itself, and does not leave them to a `*`.
    pub names_job_hosts: bool,
}

/// Policy's yes. Only [`Policy::judge`] makes one, and no call can be signed without it.
pub(crate) struct Permit {
    /// Whether a person or the approval program must say yes too.
    needs_approval: bool,
}

impl Permit {
    pub fn needs_approval(&self) -> bool {
        self.needs_approval
    }
}

impl Policy {
    /// The verdict. A refusal names the rule that caused it.
    pub fn judge(&self, operation: &Operation) -> Result<Permit, Error> {
        let permits_jobs = operation.is_job && self.permits_jobs(&operation.service);
        if let Some((action, breach)) = self.flags.breach(operation, permits_jobs) {
            // No flag can give an action that needs its name, so none must be advised.
            if let (Breach::NotAllowed, Some((action, Breach::NotAllowed))) =
                (&breach, self.unnamed(operation))
            {
                return Err(refusal::for_want_of_name(&self.owner, action));
            }
            return Err(refusal::by_flag(&self.flags, action, breach));
        }
        match (
            self.route.breach(operation, permits_jobs),
            self.unnamed(operation),
        ) {
            // A pattern in `allow` would not be enough, so the advice must ask for the name.
            (
                None | Some((_, Breach::NotAllowed | Breach::Unmet(..))),
                Some((action, Breach::NotAllowed)),
            ) => Err(refusal::for_want_of_name(&self.owner, action)),
            (None | Some((_, Breach::NotAllowed | Breach::Unmet(..))), Some((action, breach)))
            | (Some((action, breach)), _) => Err(refusal::by_route(self, action, breach)),
            (None, None) => Ok(Permit {
                needs_approval: self.has_ask_rules()
                    && [&self.route, &self.flags]
                        .iter()
                        .any(|rules| rules.ask_about(operation, permits_jobs)),
            }),
        }
    }

    /// Whether the route's rules name resources, and keep `source` from another route's copy.
    pub fn withholds(&self, source: &Operation) -> bool {
        let rules = &self.route;
        rules.all().any(Rule::names_resources)
            && (rules.breach(source, false).is_some() || rules.ask_about(source, false))
    }

    /// An action that needs its exact name in the route's `allow`, and does not get it.
    fn unnamed<'a>(&'a self, operation: &'a Operation) -> Option<(Action<'a>, Breach<'a>)> {
        // A keyless call carries no key of ours, so it can ask for any authority.
        let hands_out_authority = operation.nature.hands_out_authority && !operation.is_keyless;
        let actions = operation.actions();
        actions
            .filter(|action| hands_out_authority || action.name == PRESIGN)
            .find_map(|action| Some((action, self.route.breach_by_name(action)?)))
    }

    pub fn has_ask_rules(&self) -> bool {
        self.ask_rules().next().is_some()
    }

    fn ask_rules(&self) -> impl Iterator<Item = &Rule> {
        self.route.ask.iter().chain(&self.flags.ask)
    }

    /// Whether the verdict may depend on the call's parameters, or a question may have to show them.
    pub fn needs_arguments(&self, operation: &Operation) -> bool {
        let needs = |rules: &Rules| rules.all().any(|rule| rule.needs_arguments(operation));
        let may_ask = |rule: &Rule| {
            operation.is_job || rule.is_about(operation) || rule.catches_source(operation).is_some()
        };
        needs(&self.route) || needs(&self.flags) || self.ask_rules().any(may_ask)
    }

    /// Whether only what the call's ids are can turn the verdict into a yes, or spare a question.
    pub fn awaits_look_up(&self, operation: &Operation) -> bool {
        if !dnspod::is_service(&operation.service) {
            return false;
        }
        let breaches = [&self.flags, &self.route].map(|rules| rules.breach(operation, false));
        let mut breaches = breaches.iter().flatten().peekable();
        let spares_question = self.ask_rules().any(|rule| rule.awaits_look_up(operation));
        (breaches.peek().is_some() || spares_question)
            && breaches.all(|(_, breach)| breach.awaits_look_up())
    }

    /// Whether the keyring permits the jobs of `service` on purpose. No flag can.
    pub fn permits_jobs(&self, service: &str) -> bool {
        self.names_job_hosts || self.route.allow_jobs_of(service)
    }
}

/// The rules in force, for `check` and `explain`.
impl fmt::Display for Policy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&*self.route.to_string(), &*self.flags.to_string()) {
            ("", "") => f.write_str("default"),
            (route, "") => f.write_str(route),
            ("", flags) => write!(f, "by flags: {flags}"),
            (route, flags) => write!(f, "{route}, and by flags: {flags}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn allowing(patterns: &[&str]) -> Policy {
        let patterns = patterns.iter().map(|text| Rule::parse(text).unwrap());
        let route = Rules {
            allow: Some(patterns.collect()),
            ..Rules::default()
        };
        Policy {
            route,
            ..Policy::default()
        }
    }

    fn admits(policy: &Policy, service: &str, action: &str, is_keyless: bool) -> bool {
        let operation = Operation {
            is_keyless,
            ..Operation::named(service.into(), action.into())
        };
        policy.judge(&operation).is_ok()
    }

    #[test]
    fn authority_needs_its_exact_name() {
        assert!(!admits(&Policy::default(), "sts", "AssumeRole", false));
        assert!(!admits(
            &allowing(&["*", "sts:*", "Assume*"]),
            "sts",
            "AssumeRole",
            false
        ));
        assert!(admits(
            &allowing(&["sts:*", "sts:assumerole"]),
            "sts",
            "AssumeRole",
            false
        ));
        assert!(admits(
            &Policy::default(),
            "sts",
            "GetCallerIdentity",
            false
        ));
        assert!(admits(&Policy::default(), "cam", "ListUsers", false));
    }

    #[test]
    fn a_keyless_call_is_exempt_from_the_built_in_rule_only() {
        assert!(admits(
            &Policy::default(),
            "sts",
            "AssumeRoleWithSAML",
            true
        ));
        assert!(!admits(
            &allowing(&["Describe*"]),
            "sts",
            "AssumeRoleWithSAML",
            true
        ));
    }
}
