//! A route's `host`: an exact name, or one with `*` for one or more whole labels.

use std::fmt;
use std::sync::Arc;

use crate::api::{Api, ServiceHost};
use crate::base::host::{Host, is_label, is_within, split_port};

/// The hosts that a route takes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct HostPattern {
    name: String,
    /// Where the part after the last `*` starts; `None` for an exact name.
    suffix: Option<usize>,
    pub port: Option<u16>,
    /// The API of the hosts that it is written for, if that shows.
    pub api: Option<Api>,
    /// The one service, bucket, account or region of Tencent's that it names, if it names one.
    pub subject: Option<Arc<str>>,
}

impl HostPattern {
    pub fn parse(text: &str) -> Option<Self> {
        if !text.contains('*') {
            let host = ServiceHost::parse(&Host::parse(text)?);
            return Some(Self {
                name: host.name().to_owned(),
                suffix: None,
                port: host.host.port,
                api: Some(host.api),
                subject: host.is_standard.then_some(host.subject),
            });
        }
        let (name, port) = split_port(text)?;
        let name = name.strip_suffix('.').unwrap_or(name).to_ascii_lowercase();
        let is_valid = name
            .split('.')
            .all(|label| label == "*" || is_label(label.as_bytes()));
        // A final `*` would match anyone's domain, and each further one multiplies the cost of a match.
        if !is_valid || name.ends_with('*') || name.matches('*').count() > 3 {
            return None;
        }
        let mut pattern = Self {
            suffix: name.rfind('*').map(|star| star + 1),
            name,
            port,
            api: None,
            subject: None,
        };
        pattern.api = pattern.api_by_domain();
        let first = pattern.first_label();
        pattern.subject = (pattern.api.is_some() && first != "*").then(|| first.into());
        Some(pattern)
    }

    /// A wildcard as wide as `*.com` is written for no one API.
    fn api_by_domain(&self) -> Option<Api> {
        let is_for_jobs = |api: &Api| api.job_labels.iter().any(|label| self.has_label(label));
        let first = self.apis().next()?;
        let holds_domain = |domain: &&str| is_within(self.domain(), domain);
        let is_clear = first.domains.iter().any(holds_domain) || self.apis().count() == 1;
        is_clear.then(|| self.apis().find(is_for_jobs).unwrap_or(first))
    }

    /// The APIs that have hosts in its domain.
    pub fn apis(&self) -> impl Iterator<Item = Api> {
        let own = self.domain();
        let overlaps = move |domain: &&str| is_within(own, domain) || is_within(domain, own);
        let apis = Api::ALL.into_iter();
        apis.filter(move |api| api.domains.iter().any(overlaps))
    }

    /// Whether it names this service or bucket, and so holds under all of its hosts.
    pub fn names(&self, api: Api, subject: &str) -> bool {
        self.api == Some(api) && self.subject.as_deref() == Some(subject)
    }

    /// Itself, and wildcards for the domains where its aliases are.
    pub(super) fn with_aliases(&self) -> Vec<Self> {
        let api = self.api.filter(|_| self.subject.is_some());
        let domains = api.into_iter().flat_map(|api| api.domains);
        let names = domains.flat_map(|domain| [(*domain).to_owned(), format!("*.{domain}")]);
        let aliases = names.filter_map(|name| Self::parse(&name));
        std::iter::once(self.clone()).chain(aliases).collect()
    }

    pub fn is_wildcard(&self) -> bool {
        self.suffix.is_some()
    }

    pub fn first_label(&self) -> &str {
        self.name.split('.').next().unwrap_or_default()
    }

    /// Whether `label` is one of its own, and not left to a `*`.
    pub fn has_label(&self, label: &str) -> bool {
        self.name.split('.').any(|own| own == label)
    }

    /// The domain that holds every name which this matches.
    pub fn domain(&self) -> &str {
        self.suffix.map_or(&self.name, |dot| &self.name[dot + 1..])
    }

    /// What the local CA must cover for it. A whole top-level domain would defeat the CA's constraints.
    pub fn certified_domain(&self) -> Option<&str> {
        Some(self.domain()).filter(|domain| !(self.is_wildcard() && is_public_suffix(domain)))
    }

    pub fn matches(&self, name: &str) -> bool {
        match self.suffix {
            None => self.name == name,
            Some(1) => name.len() > self.name.len() - 1 && name.ends_with(&self.name[1..]),
            Some(dot) => name.ends_with(&self.name[dot..]) && labels_match(&self.name, name),
        }
    }

    /// Whether this matches every host that `other` does.
    pub fn covers(&self, other: &Self) -> bool {
        self.port.is_none_or(|port| other.port == Some(port)) && self.matches(&other.name)
    }
}

/// Knows only the commonest public suffixes, which is enough to catch a slip.
fn is_public_suffix(domain: &str) -> bool {
    matches!(domain, "com" | "net" | "org" | "cloud" | "com.cn") || domain.len() == 2
}

fn labels_match(pattern: &str, name: &str) -> bool {
    match (pattern.split_once('.'), name.split_once('.')) {
        (Some(("*", more)), Some((_, rest))) => {
            labels_match(more, rest) || labels_match(pattern, rest)
        }
        (Some((label, more)), Some((first, rest))) => label == first && labels_match(more, rest),
        _ => pattern == name,
    }
}

impl fmt::Display for HostPattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)?;
        self.port.map_or(Ok(()), |port| write!(f, ":{port}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_star_takes_one_or_more_whole_labels() {
        for (pattern, name, expected) in [
            ("*.b.com", "a.b.com", true),
            ("*.b.com", "x.a.b.com", true),
            ("*.b.com", "b.com", false),
            ("*.b.com", "ab.com", false),
            ("*.b.com", "a.b.com.evil.org", false),
            ("*.cos.*.com", "a.cos.x.y.com", true),
            ("*.cos.*.com", "a.cos.com", false),
            ("cvm.*.com", "vpc.x.com", false),
        ] {
            assert_eq!(
                HostPattern::parse(pattern).unwrap().matches(name),
                expected,
                "{pattern} {name}"
            );
        }
    }

    #[test]
    fn a_star_that_is_bare_last_or_inside_a_label_is_refused() {
        for pattern in ["*", "*:443", "*.*", "cvm.*", "cmq-*.api.qcloud.com"] {
            assert_eq!(HostPattern::parse(pattern), None, "{pattern}");
        }
    }
}
