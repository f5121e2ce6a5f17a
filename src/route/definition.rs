//! One route, and the hosts and callers that it takes.

use std::sync::Arc;

use super::host_pattern::HostPattern;
use super::rate::Rate;
use crate::api::{Api, Defaults, ServiceHost, is_bucket};
use crate::base::host::Host;
use crate::client::Client;
use crate::credential::Chain;
use crate::policy::Policy;
use crate::upstream::Endpoint;

/// One `[[routes]]` entry of the keyring.
pub(crate) struct Route {
    pub name: Arc<str>,
    pub host: Option<HostPattern>,
    /// Has no final slash, so it is empty when the route takes any path.
    pub path: String,
    pub upstream: Option<Upstream>,
    pub connect_to: Option<Host>,
    pub api: Option<Api>,
    pub credentials: Chain,
    /// `None` admits everyone.
    pub clients: Option<Vec<Arc<str>>>,
    pub policy: Policy,
    pub rate: Option<Arc<Rate>>,
    pub defaults: Arc<Defaults>,
}

/// A route's fixed target.
pub(crate) struct Upstream {
    pub endpoint: Arc<Endpoint>,
    pub host: Arc<ServiceHost>,
    pub path: String,
}

impl Route {
    /// Takes over the queue of the route that this one replaces, or each reload would let a burst through.
    pub fn keep_queue(&mut self, previous: &[Arc<Self>]) {
        let per_second = |route: &Self| route.rate.as_ref().map(|rate| rate.per_second);
        let takes_same_calls = |old: &Self| {
            (&old.host, &old.path, &old.clients) == (&self.host, &self.path, &self.clients)
        };
        let is_same =
            |old: &&Arc<Self>| takes_same_calls(old) && per_second(old) == per_second(self);
        if let Some(old) = previous.iter().find(is_same) {
            self.rate = old.rate.clone();
        }
    }

    /// Whether its `host` matches this name, or names the service or bucket that this is an alias of.
    pub fn takes(&self, host: &ServiceHost) -> bool {
        self.takes_by_name(host) || self.takes_as_alias(host)
    }

    pub(super) fn takes_by_name(&self, host: &ServiceHost) -> bool {
        let name = host.name();
        let Some(pattern) = self.host.as_ref().filter(|pattern| pattern.matches(name)) else {
            return false;
        };
        match self.api {
            _ if !pattern.is_wildcard() || self.upstream.is_some() => true,
            Some(api) => (api.check_host)(name).is_ok(),
            None => host.is_standard,
        }
    }

    pub(super) fn takes_as_alias(&self, host: &ServiceHost) -> bool {
        let pattern = self.host.as_ref();
        host.is_standard && pattern.is_some_and(|pattern| pattern.names(host.api, &host.subject))
    }

    pub fn takes_port(&self, port: u16) -> bool {
        let named = self.host.as_ref().and_then(|pattern| pattern.port);
        named.is_none_or(|named| named == port)
    }

    /// Whether it takes some path-style calls to `host`, by their bucket's name.
    pub fn takes_a_bucket_at(&self, host: &ServiceHost) -> bool {
        let takes_all_buckets =
            |pattern: &HostPattern| pattern.matches(&format!("*.{}", host.name()));
        host.is_path_style
            && (self.bucket().is_some() || self.host.as_ref().is_some_and(takes_all_buckets))
    }

    /// The bucket that its `host` names, if it is one bucket's route.
    pub fn bucket(&self) -> Option<&str> {
        let pattern = self.host.as_ref()?;
        let is_for_objects = pattern.api.is_none_or(|api| api.has_buckets);
        Some(pattern.first_label()).filter(|label| is_for_objects && is_bucket(label))
    }

    /// Whether its `host` is exactly `name`.
    pub fn spells(&self, name: &str) -> bool {
        let pattern = self.host.as_ref();
        pattern.is_some_and(|pattern| !pattern.is_wildcard() && pattern.matches(name))
    }

    /// Whether both name the same service or bucket.
    pub fn has_subject_of(&self, other: &Self) -> bool {
        let patterns = self.host.as_ref().zip(other.host.as_ref());
        patterns.is_some_and(|(own, other)| {
            own.subject.is_some() && (own.api, &own.subject) == (other.api, &other.subject)
        })
    }

    /// Whether its `host` matches every name that the `host` of `other` does.
    pub fn covers(&self, other: &Self) -> bool {
        let patterns = self.host.as_ref().zip(other.host.as_ref());
        patterns.is_some_and(|(own, other)| own.covers(other))
    }

    /// Whether it is a wildcard that matches aliases only in passing: it matches their `usual` name
    /// too, or is as wide as `*.com`.
    pub(super) fn is_wider_than_aliases_of(&self, usual: &str) -> bool {
        let is_wide = |pattern: &HostPattern| {
            pattern.subject.is_none() && (pattern.api.is_none() || pattern.matches(usual))
        };
        self.upstream.is_none() && self.host.as_ref().is_some_and(is_wide)
    }

    /// Whether only a `*` can make it take a host that is set apart by one of `labels`.
    pub fn leaves_to_wildcard(&self, labels: &[&str]) -> bool {
        let has_label = |pattern: &HostPattern| labels.iter().any(|label| pattern.has_label(label));
        self.takes_only_tencent_hosts() && !self.host.as_ref().is_some_and(has_label)
    }

    /// A wildcard lets the caller pick where a signature goes, so it matches only Tencent's own
    /// hosts.
    pub fn takes_only_tencent_hosts(&self) -> bool {
        self.upstream.is_none()
            && self.api.is_none()
            && self.host.as_ref().is_some_and(HostPattern::is_wildcard)
    }

    pub fn admits(&self, client: Option<&Client>) -> bool {
        self.clients
            .as_ref()
            .is_none_or(|names| client.is_some_and(|client| names.contains(&client.name)))
    }

    /// Whether a call to COS might fare worse here than on `other`, or get another key.
    pub(super) fn is_stricter_for_cos(&self, other: &Self) -> bool {
        !self.has_key_of(other) || !self.base().is_empty() || self.policy.route.restrict("cos")
    }

    pub fn has_key_of(&self, other: &Self) -> bool {
        self.credentials.first().name == other.credentials.first().name
    }

    /// The API that it speaks, or for a wildcard the one that it is written for.
    pub fn usual_api(&self) -> Option<Api> {
        let at_upstream = self.upstream.as_ref().map(|upstream| upstream.host.api);
        let at_host = self.host.as_ref().and_then(|pattern| pattern.api);
        self.api.or(at_upstream).or(at_host)
    }

    /// The start of every path that it sends.
    pub fn base(&self) -> &str {
        self.upstream.as_ref().map_or("", |upstream| &upstream.path)
    }
}
