//! Which actions a route allows.

use std::fmt;

use crate::base::diagnostic::Diagnostic;
use crate::base::text::starts_with_ignore_case;

/// `Action` or `service:Action`, with `*`, in any case.
#[derive(Debug)]
pub(crate) struct Pattern {
    service: Option<String>,
    action: String,
}

#[derive(Debug, Default)]
pub(crate) struct Policy {
    /// `None` allows everything.
    pub allow: Option<Vec<Pattern>>,
    pub deny: Vec<Pattern>,
}

impl Policy {
    /// On refusal, names the rule. A `keyless` call carries no key of ours, so it can ask for any.
    pub fn check(&self, service: &str, action: &str, keyless: bool) -> Result<(), Diagnostic> {
        if let Some(rule) = self.deny.iter().find(|rule| rule.matches(service, action)) {
            return Err(Diagnostic::new(
                format!("its rule deny = \"{rule}\" matches"),
                "change `deny` if that is wrong",
            ));
        }
        let mut allowing = self
            .allow
            .iter()
            .flatten()
            .filter(|rule| rule.matches(service, action));
        if !keyless && hands_out_authority(service, action) {
            return allowing
                .any(|rule| !rule.action.contains('*'))
                .then_some(())
                .ok_or_else(|| {
                    Diagnostic::new(
                        "the built-in rule denies actions that hand out authority",
                        format!("to permit it, put exactly \"{service}:{action}\" in `allow`"),
                    )
                });
        }
        if self.allow.is_some() && allowing.next().is_none() {
            return Err(Diagnostic::new(
                "no rule in its `allow` matches",
                format!("add \"{service}:{action}\" to permit it"),
            ));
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

impl Pattern {
    pub fn parse(text: &str) -> Option<Self> {
        let (service, action) = text
            .split_once(':')
            .map_or((None, text), |(service, action)| (Some(service), action));
        let is_glob = |part: &str| {
            !part.is_empty()
                && part
                    .bytes()
                    .all(|b| b.is_ascii_alphanumeric() || b"*-_.".contains(&b))
        };
        (service.is_none_or(is_glob) && is_glob(action)).then(|| Self {
            service: service.map(str::to_owned),
            action: action.to_owned(),
        })
    }

    /// Whether it is about COS, and yet starts with no method.
    pub fn is_no_cos_action(&self, is_cos_route: bool) -> bool {
        let start = self.action.split('.').next().unwrap_or_default();
        self.service
            .as_ref()
            .map_or(is_cos_route, |service| service.eq_ignore_ascii_case("cos"))
            && !["GET", "HEAD", "PUT", "POST", "DELETE", "OPTIONS"]
                .iter()
                .any(|method| {
                    glob(start, method)
                        || start
                            .split_once('*')
                            .is_some_and(|(before, _)| before.eq_ignore_ascii_case(method))
                })
    }

    /// An action that this matches.
    pub fn example(&self) -> String {
        self.action.replace('*', "Instances")
    }

    fn matches(&self, service: &str, action: &str) -> bool {
        self.service
            .as_ref()
            .is_none_or(|pattern| glob(pattern, service))
            && glob(&self.action, action)
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.service
            .as_ref()
            .map_or(Ok(()), |service| write!(f, "{service}:"))?;
        f.write_str(&self.action)
    }
}

fn glob(pattern: &str, text: &str) -> bool {
    let mut pieces = pattern.as_bytes().split(|&byte| byte == b'*');
    let (first, mut rest) = (pieces.next().unwrap_or_default(), text.as_bytes());
    let Some(last) = pieces.next_back() else {
        return rest.eq_ignore_ascii_case(first);
    };
    match rest.split_at_checked(first.len()) {
        Some((start, after)) if start.eq_ignore_ascii_case(first) => rest = after,
        _ => return false,
    }
    for piece in pieces.filter(|piece| !piece.is_empty()) {
        let Some(at) = rest
            .windows(piece.len())
            .position(|window| window.eq_ignore_ascii_case(piece))
        else {
            return false;
        };
        rest = &rest[at + piece.len()..];
    }
    rest.len()
        .checked_sub(last.len())
        .is_some_and(|at| rest[at..].eq_ignore_ascii_case(last))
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
            deny: Vec::new(),
        }
    }

    #[test]
    fn globs_ignore_case_and_never_overlap_their_pieces() {
        assert!(
            glob("describe*", "DescribeZones") && glob("*Inst*s", "RunInstances") && glob("*", "")
        );
        assert!(!glob("Describe", "DescribeZones") && !glob("ab*ba", "aba") && !glob("*a*a", "a"));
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
