//! Which actions a caller may run.
//!
//! A call must pass its route's rules and those of the command line, so a flag can only narrow the
//! keyring. What would let a caller act without the proxy needs its exact name in the route's rules.

mod actions;
mod catalogue;
mod pattern;
mod read_only;
mod rules;

use std::fmt;

use crate::base::error::{Error, Kind};
pub(crate) use actions::{Actions, Nature, PRESIGN};
pub(crate) use pattern::Pattern;
use rules::Breach;
pub(crate) use rules::Rules;

/// All the rules that hold on one route.
#[derive(Debug, Default)]
pub(crate) struct Policy {
    /// The route, as a refusal names it: `route "cvm"`.
    pub owner: String,
    pub route: Rules,
    pub flags: Rules,
}

impl Policy {
    pub fn rules(&self) -> [&Rules; 2] {
        [&self.route, &self.flags]
    }

    /// On refusal, names the rule. A keyless call carries no key of ours, so it can ask for any.
    pub fn check(&self, service: &str, actions: &Actions, is_keyless: bool) -> Result<(), Error> {
        if let Some((action, breach)) = self.flags.breach(service, actions) {
            return Err(refusal_by_flag(service, action, breach));
        }
        let hands_out_authority = actions.nature.hands_out_authority && !is_keyless;
        let unnamed = actions.all().find(|&action| {
            (hands_out_authority || action == PRESIGN)
                && !self.route.allows_by_name(service, action)
        });
        match (self.route.breach(service, actions), unnamed) {
            // A pattern in `allow` would not be enough, so the advice must ask for the name.
            (None | Some((_, Breach::NotAllowed)), Some(action)) => {
                Err(self.needs_name(service, action))
            }
            (Some((action, breach)), _) => Err(self.refusal(service, action, breach)),
            (None, None) => Ok(()),
        }
    }

    fn needs_name(&self, service: &str, action: &str) -> Error {
        let what = if action == PRESIGN {
            "links that are signed with its key"
        } else {
            "actions that hand out authority"
        };
        Kind::Forbidden.because(
            format!(
                "{} refuses {service}:{action}: the built-in rule denies {what}",
                self.owner
            ),
            format!("to permit it, put exactly \"{service}:{action}\" in `allow`"),
        )
    }

    fn refusal(&self, service: &str, action: &str, breach: Breach<'_>) -> Error {
        let (why, remedy) = match breach {
            Breach::Denied(rule) => (
                format!("its rule deny = \"{rule}\" matches"),
                "change `deny` if that is wrong".into(),
            ),
            Breach::NotAllowed => (
                "no rule in its `allow` matches".into(),
                format!("add \"{service}:{action}\" to permit it"),
            ),
            Breach::NotReadOnly(why) => (
                format!("it is read-only, and the call {why}"),
                "to permit it, use `allow` in place of `read_only`".into(),
            ),
        };
        let cause = format!("{} refuses {service}:{action}: {why}", self.owner);
        Kind::Forbidden.because(cause, remedy)
    }
}

fn refusal_by_flag(service: &str, action: &str, breach: Breach<'_>) -> Error {
    let name = format!("{service}:{action}");
    let (cause, remedy) = match breach {
        Breach::Denied(rule) => (
            format!("--deny '{rule}' refuses {name}"),
            "change that flag if it is wrong".into(),
        ),
        Breach::NotAllowed => (
            format!("no --allow matches {name}"),
            format!("add --allow {name} to permit it"),
        ),
        Breach::NotReadOnly(why) => (
            format!("--read-only refuses {name}: the call {why}"),
            "to permit it, use --allow in place of --read-only".into(),
        ),
    };
    Kind::Forbidden.because(cause, remedy)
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
        let patterns = patterns.iter().map(|text| Pattern::parse(text).unwrap());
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
        policy
            .check(service, &Actions::named(service, action.into()), is_keyless)
            .is_ok()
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
