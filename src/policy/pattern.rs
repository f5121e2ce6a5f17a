//! The part of a rule that says which actions it is about.

use std::fmt;

use super::operation::{Action, PRESIGN};
use super::read_only;

/// The service whose objects a job can reach.
pub(super) const COS: &str = "cos";
/// The actions of COS and Cloud Infinite start with one of these.
const METHODS: [&str; 7] = ["GET", "HEAD", "PUT", "POST", "DELETE", "OPTIONS", PRESIGN];

/// `Action` or `service:Action`, with `*`, in any case.
#[derive(Clone, Debug)]
pub(crate) struct Pattern {
    service: Option<String>,
    action: String,
    class: Option<Class>,
}

/// A word that stands for many actions. No action of Tencent's has either name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Class {
    /// What read-only mode admits.
    Reads,
    Writes,
}

impl Class {
    pub const NAMES: [(&str, Self); 2] = [("reads", Self::Reads), ("writes", Self::Writes)];

    pub fn of(action: Action<'_>) -> Self {
        if action.name != PRESIGN && read_only::admits_call(action.operation) {
            Self::Reads
        } else {
            Self::Writes
        }
    }
}

impl Pattern {
    pub fn parse(text: &str) -> Option<Self> {
        let (service, action) = match text.split_once(':') {
            Some((service, action)) => (Some(service), action),
            None => (None, text),
        };
        let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"*-_.".contains(&byte);
        let is_glob = |part: &str| !part.is_empty() && part.bytes().all(is_allowed);
        let mut classes = Class::NAMES.into_iter();
        let class = classes.find(|(name, _)| name.eq_ignore_ascii_case(action));
        (service.is_none_or(is_glob) && is_glob(action)).then(|| Self {
            service: service.map(str::to_owned),
            action: action.to_owned(),
            class: class.map(|(_, class)| class),
        })
    }

    pub fn service(&self) -> Option<&str> {
        self.service.as_deref()
    }

    pub fn action(&self) -> &str {
        &self.action
    }

    pub(super) fn class(&self) -> Option<Class> {
        self.class
    }

    /// Whether its author meant `service`: by naming it, or by naming none in a route to it.
    pub fn is_meant_for(&self, service: &str, is_own_route: bool) -> bool {
        self.service()
            .map_or(is_own_route, |named| named.eq_ignore_ascii_case(service))
    }

    /// Whether it can match `word`, or `word.anything`.
    pub fn may_start_with(&self, word: &str) -> bool {
        let start = self.action.split('.').next().unwrap_or_default();
        let before_star = start.split_once('*').map(|(before, _)| before);
        self.class.is_some()
            || glob(start, word)
            || before_star.is_some_and(|before| before.eq_ignore_ascii_case(word))
    }

    /// Whether it can match an action that is named after its HTTP method.
    pub fn may_match_method(&self) -> bool {
        // As in `*policy*`. Subresources are in lower case, and CAM's names such as `*Object` are not.
        let names_a_subresource =
            self.action.starts_with('*') && !self.action.contains(char::is_uppercase);
        names_a_subresource || METHODS.iter().any(|method| self.may_start_with(method))
    }

    /// An action that this matches.
    pub fn example(&self) -> String {
        self.action.replace('*', "Instances")
    }

    /// Whether it names one action, and not a family.
    pub fn is_exact(&self) -> bool {
        self.class.is_none() && !self.action.contains('*')
    }

    /// Whether it matches `action` whatever its service and its name are.
    pub(super) fn matches_all_like(&self, action: Action<'_>) -> bool {
        let takes_any_name = self.action == "*" || self.class == Some(Class::of(action));
        self.service().is_none_or(|service| service == "*") && takes_any_name
    }

    /// Whether it names `service`, or can match one of its actions.
    pub(super) fn applies_to(&self, service: &str) -> bool {
        let fits_its_names = service != COS || self.may_match_method();
        self.is_meant_for(service, false) || (self.matches_service(service) && fits_its_names)
    }

    pub(super) fn matches(&self, action: Action<'_>) -> bool {
        let is_match = |name| self.matches_name(name);
        self.matches_service(action.service)
            && match self.class {
                Some(class) => class == Class::of(action),
                None => is_match(action.name) || action.former_name.is_some_and(is_match),
            }
    }

    pub(super) fn matches_name(&self, action: &str) -> bool {
        glob(&self.action, action)
    }

    pub(super) fn matches_service(&self, service: &str) -> bool {
        self.service().is_none_or(|pattern| glob(pattern, service))
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(service) = &self.service {
            write!(f, "{service}:")?;
        }
        f.write_str(&self.action)
    }
}

fn glob(pattern: &str, text: &str) -> bool {
    let pieces = pattern.as_bytes().split(|&byte| byte == b'*');
    super::glob::matches(pieces, text.as_bytes(), <[u8]>::eq_ignore_ascii_case)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn globs_ignore_case_and_never_overlap_their_pieces() {
        assert!(
            glob("describe*", "DescribeZones") && glob("*Inst*s", "RunInstances") && glob("*", "")
        );
        assert!(!glob("Describe", "DescribeZones") && !glob("ab*ba", "aba") && !glob("*a*a", "a"));
    }

    #[test]
    fn a_glob_for_a_subresource_may_match_a_method_and_one_for_a_cam_name_may_not() {
        let may = |text| Pattern::parse(text).unwrap().may_match_method();
        assert!(may("cos:*policy*") && may("cos:*acl") && may("cos:*.acl"));
        assert!(!may("cos:*Object") && !may("cos:PutObject*"));
    }
}
