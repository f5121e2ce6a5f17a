//! Which actions a route allows.

mod actions;
mod pattern;

use crate::base::error::{Error, Kind};
use crate::base::text::starts_with_ignore_case;
pub(crate) use actions::Actions;
pub(crate) use pattern::Pattern;

/// A route's `allow` and `deny`.
#[derive(Debug, Default)]
pub(crate) struct Policy {
    /// Whose it is, as a refusal names it: `route "cvm"`.
    pub owner: String,
    /// `None` allows everything.
    pub allow: Option<Vec<Pattern>>,
    pub deny: Vec<Pattern>,
}

impl Policy {
    /// On refusal, names the rule. A keyless call carries no key of ours, so it can ask for any.
    pub fn check(&self, service: &str, action: &str, is_keyless: bool) -> Result<(), Error> {
        let refuse = |why: &str, remedy: String| {
            let cause = format!("{} refuses {service}:{action}: {why}", self.owner);
            Err(Kind::Forbidden.because(cause, remedy))
        };
        let matches = |rule: &&Pattern| rule.matches(service, action);
        if let Some(rule) = self.deny.iter().find(matches) {
            let why = format!("its rule deny = \"{rule}\" matches");
            return refuse(&why, "change `deny` if that is wrong".into());
        }
        let mut allowing = self.allow.iter().flatten().filter(matches);
        if !is_keyless && hands_out_authority(service, action) {
            if allowing.any(Pattern::is_exact) {
                return Ok(());
            }
            let remedy = format!("to permit it, put exactly \"{service}:{action}\" in `allow`");
            return refuse(
                "the built-in rule denies actions that hand out authority",
                remedy,
            );
        }
        if self.allow.is_some() && allowing.next().is_none() {
            let remedy = format!("add \"{service}:{action}\" to permit it");
            return refuse("no rule in its `allow` matches", remedy);
        }
        Ok(())
    }
}

/// With these a caller could simply ask for a key of its own.
fn hands_out_authority(service: &str, action: &str) -> bool {
    match service {
        "sts" => !action.eq_ignore_ascii_case("GetCallerIdentity"),
        "cam" => !["Get", "List", "Describe"]
            .iter()
            .any(|verb| starts_with_ignore_case(action, verb)),
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn allowing(patterns: &[&str]) -> Policy {
        Policy {
            allow: Some(
                patterns
                    .iter()
                    .map(|text| Pattern::parse(text).unwrap())
                    .collect(),
            ),
            ..Policy::default()
        }
    }

    #[test]
    fn authority_needs_its_exact_name() {
        assert!(Policy::default().check("sts", "AssumeRole", false).is_err());
        assert!(
            allowing(&["*", "sts:*", "Assume*"])
                .check("sts", "AssumeRole", false)
                .is_err()
        );
        assert!(
            allowing(&["sts:*", "sts:assumerole"])
                .check("sts", "AssumeRole", false)
                .is_ok()
        );
        assert!(
            Policy::default()
                .check("sts", "GetCallerIdentity", false)
                .is_ok()
        );
        assert!(Policy::default().check("cam", "ListUsers", false).is_ok());
    }

    #[test]
    fn a_keyless_call_is_exempt_from_the_built_in_rule_only() {
        assert!(
            Policy::default()
                .check("sts", "AssumeRoleWithSAML", true)
                .is_ok()
        );
        assert!(
            allowing(&["Describe*"])
                .check("sts", "AssumeRoleWithSAML", true)
                .is_err()
        );
    }
}
