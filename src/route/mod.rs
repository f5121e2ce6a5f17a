//! Which route takes a request, and where it sends it.

mod host_pattern;
mod rate;
mod sieve;

use std::sync::Arc;

use hyper::Uri;

use crate::api::{Api, Defaults, domains, form};
use crate::base::host::Host;
use crate::client::Client;
use crate::credential::Chain;
use crate::policy::Policy;
use crate::upstream::Endpoint;
pub(crate) use host_pattern::HostPattern;
pub(crate) use rate::Rate;
pub(crate) use sieve::Routes;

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
    pub defaults: Defaults,
}

pub(crate) struct Upstream {
    pub endpoint: Arc<Endpoint>,
    pub path: String,
}

/// What a request asks for.
pub(crate) struct Destination {
    pub host: Host,
    /// The port meant where `host` names none.
    pub default_port: u16,
    /// Whether `host` is one of the proxy's own names.
    pub is_own: bool,
    pub uri: Uri,
    /// Only under an own name.
    pub named: Option<NamedHost>,
}

/// A host that the path's first segment or the credential scope names.
pub(crate) struct NamedHost {
    pub host: Host,
    /// Where the API's own path starts.
    pub path_start: usize,
}

#[derive(Clone, Copy)]
pub(crate) struct Match<'a> {
    pub route: &'a Arc<Route>,
    pub api: Api,
    host: &'a Host,
    /// The path after the route's own and the slash that follows it.
    rest: &'a [u8],
}

impl Route {
    /// Takes over the queue of the route that this one replaces, or each reload would let a burst through.
    pub fn keep_queue(&mut self, previous: &[Arc<Self>]) {
        let per_second = |route: &Self| route.rate.as_ref().map(|rate| rate.per_second);
        let takes_same_calls = |old: &Self| {
            (&old.host, &old.path, &old.clients) == (&self.host, &self.path, &self.clients)
        };
        if let Some(old) = previous
            .iter()
            .find(|old| takes_same_calls(old) && per_second(old) == per_second(self))
        {
            self.rate = old.rate.clone();
        }
    }

    pub fn matches<'a>(self: &'a Arc<Self>, destination: &'a Destination) -> Option<Match<'a>> {
        let under = |host: &'a Host, skip: usize| {
            let rest = self.strip_path(&destination.uri.path()[skip..])?;
            Some(Match {
                route: self,
                api: self.api_for(host.name()),
                host,
                rest,
            })
        };
        if self.host.is_none() {
            return destination
                .is_own
                .then(|| under(&destination.host, 0))
                .flatten();
        }
        if self.takes_host(&destination.host, destination.default_port) {
            return under(&destination.host, 0);
        }
        let named = destination
            .named
            .as_ref()
            .filter(|named| self.takes_host(&named.host, 443))?;
        under(&named.host, named.path_start)
    }

    /// Compares what the paths mean, so that percent-encoding cannot steer a call past a stricter route.
    fn strip_path<'a>(&self, path: &'a str) -> Option<&'a [u8]> {
        let (mut prefix, mut path) = (self.path.as_bytes(), path.as_bytes());
        while let Some((wanted, length)) = first_decoded(prefix) {
            let (_, taken) = first_decoded(path).filter(|(byte, _)| *byte == wanted)?;
            (prefix, path) = (&prefix[length..], &path[taken..]);
        }
        match first_decoded(path) {
            Some((b'/', length)) => Some(&path[length..]),
            Some(_) => None,
            None => Some(path),
        }
    }

    pub fn takes_host(&self, host: &Host, default_port: u16) -> bool {
        let port = self.host.as_ref().and_then(|pattern| pattern.port);
        self.takes_name(host.name())
            && port.is_none_or(|port| port == host.port.unwrap_or(default_port))
    }

    pub fn takes_name(&self, name: &str) -> bool {
        self.host
            .as_ref()
            .is_some_and(|pattern| pattern.matches(name))
            && (!self.takes_only_tencent_hosts() || domains::api_of(name).is_some())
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

    /// The API of a call to `destination`.
    pub fn api_for(&self, destination: &str) -> Api {
        let target = self
            .upstream
            .as_ref()
            .map_or(destination, |upstream| upstream.endpoint.host.name());
        let by_domain = || {
            target
                .ends_with(".tencentcloudapi.com")
                .then_some(Api::V3)
                .or_else(|| domains::api_of(target))
        };
        self.api.or_else(by_domain).unwrap_or(Api::V2)
    }

    /// The start of every path that it sends.
    pub fn base(&self) -> &str {
        self.upstream.as_ref().map_or("", |upstream| &upstream.path)
    }
}

impl Match<'_> {
    pub fn endpoint(&self) -> Arc<Endpoint> {
        let is_cos = self.api == Api::Cos;
        let endpoint = match &self.route.upstream {
            Some(upstream) if !is_cos => return upstream.endpoint.clone(),
            Some(upstream) => Endpoint::clone(&upstream.endpoint),
            None => Endpoint::new(
                true,
                self.host.clone().with_port(None),
                self.route.connect_to.clone(),
            ),
        };
        Arc::new(Endpoint {
            keeps_header_case: is_cos,
            ..endpoint
        })
    }

    /// The path to sign and send. It is never normalised: `//` and `./` are parts of a COS key.
    pub fn path(&self) -> String {
        let base = self.route.base();
        let mut path = String::with_capacity(base.len() + self.rest.len() + 16);
        path.push_str(base);
        path.push_str(match (self.api, self.rest.is_empty()) {
            (Api::V2 | Api::V3, true) if !base.is_empty() => "",
            (Api::V2, true) => "/v2/index.php",
            _ => "/",
        });
        // COS would read a raw `+` as a space.
        form::push_respelled(&mut path, self.rest, "%2B");
        path
    }
}

/// The first byte that `text` means, and the length of its spelling.
fn first_decoded(text: &[u8]) -> Option<(u8, usize)> {
    let digit = |at: usize| char::from(*text.get(at)?).to_digit(16);
    match (*text.first()?, digit(1), digit(2)) {
        (b'%', Some(high), Some(low)) => Some(((high * 16 + low) as u8, 3)),
        (byte, ..) => Some((byte, 1)),
    }
}
