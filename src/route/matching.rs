//! Comparing a request with one route, and working out where that route would send it.

use std::sync::Arc;

use super::{Destination, Route};
use crate::api::{self, Api, Confinement, Target};
use crate::base::host::Host;
use crate::upstream::Endpoint;
use crate::wire::form;

/// A route whose host and path fit a request. It may still not admit the caller.
#[derive(Clone, Copy)]
pub(crate) struct Match<'a> {
    pub route: &'a Arc<Route>,
    pub api: Api,
    host: &'a Host,
    /// The path after the route's own and the slash that follows it.
    rest: &'a [u8],
}

impl<'a> Match<'a> {
    pub(super) fn of(route: &'a Arc<Route>, destination: &'a Destination) -> Option<Self> {
        let as_asked = Self::as_asked(route, destination);
        if destination.asked_bucket.is_none() {
            return as_asked;
        }
        // A target in path style needs the bucket left in the path.
        if as_asked.is_some_and(|found| found.target_bucket().is_some()) {
            return as_asked;
        }
        // Any other route that takes both names goes by the bucket's, to treat both styles alike.
        Self::by_asked_bucket(route, destination).or(as_asked)
    }

    fn by_asked_bucket(route: &'a Arc<Route>, destination: &'a Destination) -> Option<Self> {
        let bucket = destination.asked_bucket.as_ref()?;
        let port = match destination.named {
            Some(_) => 443,
            None => destination.default_port,
        };
        if !route.takes_host(&bucket.host, port) {
            return None;
        }
        Self::under(route, destination, &bucket.host, bucket.path_start)
    }

    fn as_asked(route: &'a Arc<Route>, destination: &'a Destination) -> Option<Self> {
        let takes_own_host = match route.host {
            None => destination.is_own,
            Some(_) => route.takes_host(&destination.host, destination.default_port),
        };
        if takes_own_host {
            return Self::under(route, destination, &destination.host, 0);
        }
        let named = destination.named.as_ref()?;
        if !route.takes_host(&named.host, 443) {
            return None;
        }
        Self::under(route, destination, &named.host, named.path_start)
    }

    fn under(
        route: &'a Arc<Route>,
        destination: &'a Destination,
        host: &'a Host,
        path_start: usize,
    ) -> Option<Self> {
        Some(Self {
            rest: strip_path(&route.path, &destination.uri.path()[path_start..])?,
            route,
            api: route.api_for(host.name()),
            host,
        })
    }

    /// The host of the bucket that the call goes to, if the route's target is in path style.
    /// It need not be the one asked for: the route's `path` and `upstream` have had their say.
    fn target_bucket(&self) -> Option<Host> {
        let upstream = self.route.upstream.as_ref();
        let host = upstream.map_or(self.host, |upstream| &upstream.endpoint.host);
        let base = self.route.base().as_bytes();
        let (segment, _) = first_segment(base.strip_prefix(b"/").unwrap_or(self.rest));
        api::bucket_host(host, segment)
    }

    /// Whether the caller, and not the route, picks the bucket from the path.
    pub(super) fn lets_caller_pick_bucket(&self) -> bool {
        self.route.base().is_empty() && self.target_bucket().is_some()
    }

    /// Whether the path that the call goes to starts with `prefix`.
    pub(super) fn goes_under(&self, prefix: &str) -> bool {
        let (base, rest) = self.base_and_rest();
        strip_path(prefix, &self.path(base, rest)).is_some()
    }

    /// The service that the call would go to.
    pub fn service(&self) -> &'a str {
        let fixed = self
            .route
            .upstream
            .as_ref()
            .map(|upstream| &upstream.endpoint.host);
        self.api.service(fixed.unwrap_or(self.host))
    }

    /// The server to send the call to.
    pub fn endpoint(&self) -> Arc<Endpoint> {
        let keeps_header_case = self.api.replies().keeps_header_case();
        let connect_to = || self.route.connect_to.clone();
        let endpoint = match (&self.route.upstream, self.target_bucket()) {
            (Some(upstream), None) if !keeps_header_case => return upstream.endpoint.clone(),
            (Some(upstream), None) => Endpoint::clone(&upstream.endpoint),
            (Some(upstream), Some(bucket)) => {
                Endpoint::new(upstream.endpoint.tls, bucket, connect_to())
            }
            (None, bucket) => {
                let host = bucket.unwrap_or_else(|| self.host.clone());
                Endpoint::new(true, host.with_port(None), connect_to())
            }
        };
        Arc::new(Endpoint {
            keeps_header_case,
            ..endpoint
        })
    }

    /// What the call is signed for, at `endpoint`.
    pub fn target(&self, endpoint: &Endpoint) -> Target {
        let (base, rest) = self.base_and_rest();
        let confinement = match (self.route.base(), base) {
            ("", _) => Confinement::None,
            // All of the upstream's path has moved into the host.
            (_, "") => Confinement::Bucket,
            (_, base) => Confinement::Path { length: base.len() },
        };
        Target {
            host: endpoint.host.clone(),
            authority: endpoint.authority.clone(),
            path: self.path(base, rest),
            confinement,
            defaults: self.route.defaults.clone(),
        }
    }

    /// The route's part of the path and the caller's, less a bucket that has moved into the host.
    fn base_and_rest(&self) -> (&str, &[u8]) {
        let base = self.route.base();
        if self.target_bucket().is_none() {
            return (base, self.rest);
        }
        match base.strip_prefix('/') {
            Some(path) => (path.trim_start_matches(|c| c != '/'), self.rest),
            None => (base, first_segment(self.rest).1),
        }
    }

    /// The path to sign and send. It is never normalised: `//` and `./` are parts of a COS key.
    fn path(&self, base: &str, rest: &[u8]) -> String {
        let mut path = String::with_capacity(base.len() + rest.len() + 16);
        path.push_str(base);
        if rest.is_empty() {
            path.push_str(self.api.default_path(base));
        } else {
            path.push('/');
            // COS would read a raw `+` as a space.
            form::push_respelled(&mut path, rest, "%2B");
        }
        path
    }
}

/// What stands before the first slash, and after it.
fn first_segment(path: &[u8]) -> (&[u8], &[u8]) {
    match memchr::memchr(b'/', path) {
        Some(slash) => (&path[..slash], &path[slash + 1..]),
        None => (path, &[]),
    }
}

/// What follows `prefix` and its slash. It compares what the paths mean, so that percent-encoding
/// cannot steer a call past a stricter route.
fn strip_path<'a>(prefix: &str, path: &'a str) -> Option<&'a [u8]> {
    let mut prefix = prefix.as_bytes();
    let mut path = path.as_bytes();
    while let Some((wanted, length)) = first_decoded(prefix) {
        let (_, taken) = first_decoded(path).filter(|(byte, _)| *byte == wanted)?;
        prefix = &prefix[length..];
        path = &path[taken..];
    }
    match first_decoded(path) {
        Some((b'/', length)) => Some(&path[length..]),
        Some(_) => None,
        None => Some(path),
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
