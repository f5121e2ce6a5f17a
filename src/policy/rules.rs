//! One set of `allow`, `deny` and `read_only`, from a route or from the command line.

use std::fmt;

use super::{Actions, Pattern, read_only};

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
}

impl Rules {
    /// The first of a call's actions that these refuse, and why.
    pub(super) fn breach<'a>(
        &'a self,
        service: &str,
        actions: &'a Actions,
    ) -> Option<(&'a str, Breach<'a>)> {
        if self.read_only
            && let Some(why) = read_only::objection(service, actions)
        {
            return Some((&actions.main, Breach::NotReadOnly(why)));
        }
        actions.all().find_map(|action| {
            let matches = |rule: &Pattern| rule.matches(service, action);
            if let Some(rule) = self.deny.iter().find(|rule| matches(rule)) {
                return Some((action, Breach::Denied(rule)));
            }
            let is_allowed = self
                .allow
                .as_ref()
                .is_none_or(|rules| rules.iter().any(matches));
            (!is_allowed).then_some((action, Breach::NotAllowed))
        })
    }

    /// Whether `allow` has the action's very name, and not only a `*` that covers it.
    pub(super) fn allows_by_name(&self, service: &str, action: &str) -> bool {
        let mut rules = self.allow.iter().flatten();
        rules.any(|rule| rule.is_exact() && rule.matches(service, action))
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
