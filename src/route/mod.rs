//! Which route takes a request, and where it sends it.

mod bucket;
mod destination;
mod host_pattern;
mod matching;
mod rate;
mod side_door;
mod sieve;

use std::sync::Arc;

use crate::api::{Api, Defaults};
use crate::base::host::Host;
use crate::client::Client;
use crate::credential::Chain;
use crate::policy::Policy;
use crate::upstream::Endpoint;
pub(crate) use destination::{Destination, NamedHost};
pub(crate) use host_pattern::HostPattern;
pub(crate) use matching::Match;
pub(crate) use rate::Rate;
pub(crate) use sieve::Routes;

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

    pub fn takes_host(&self, host: &Host, default_port: u16) -> bool {
        let port = self.host.as_ref().and_then(|pattern| pattern.port);
        self.takes_name(host.name())
            && port.is_none_or(|port| port == host.port.unwrap_or(default_port))
    }

    pub fn takes_name(&self, name: &str) -> bool {
        let Some(pattern) = self.host.as_ref().filter(|pattern| pattern.matches(name)) else {
            return false;
        };
        match self.api {
            _ if !pattern.is_wildcard() || self.upstream.is_some() => true,
            Some(api) => api.check_host(name).is_ok(),
            None => Api::of_host(name).is_some(),
        }
    }

    /// A wildcard lets the caller pick where a signature goes, so it must not pick a stranger.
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

    /// Whether it keeps its callers from some calls to the hosts that it takes.
    pub fn is_strict(&self) -> bool {
        let rules = &self.policy.route;
        let has_rules = rules.read_only || rules.allow.is_some() || !rules.deny.is_empty();
        has_rules || !self.base().is_empty()
    }

    /// The API of a call that asks for `host`.
    pub fn api_for(&self, host: &str) -> Api {
        let fixed = self
            .upstream
            .as_ref()
            .map(|upstream| upstream.endpoint.host.name());
        self.api
            .unwrap_or_else(|| Api::of_target(fixed.unwrap_or(host)))
    }

    /// A host that it takes, for examples and warnings. It is empty if the route goes by path alone.
    pub fn sample_host(&self) -> Option<String> {
        let Some(pattern) = &self.host else {
            return Some(String::new());
        };
        let pattern = pattern.to_string();
        let labels = Api::ALL.iter().flat_map(|api| api.sample_labels());
        labels
            .map(|first| pattern.replacen('*', first, 1).replace('*', "ap-guangzhou"))
            .find(|host| self.takes_name(host.split(':').next().unwrap_or_default()))
    }

    /// The start of every path that it sends.
    pub fn base(&self) -> &str {
        self.upstream.as_ref().map_or("", |upstream| &upstream.path)
    }
}
