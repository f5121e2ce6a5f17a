//! Comparing a request with one route, and working out where that route would send it.

use std::sync::Arc;

use super::definition::Route;
use super::destination::{Destination, NamedHost};
use crate::api::{Confinement, ServiceHost, Target};
use crate::upstream::Endpoint;
use crate::wire::form;

/// A route whose host and path fit a request. It may still not admit the caller.
pub(crate) struct Match<'a> {
    pub route: &'a Arc<Route>,
    /// The host that the call would go to.
    pub host: Arc<ServiceHost>,
    /// Whether the route's `host` is only another name for the one asked for.
    pub(super) is_alias: bool,
    /// Whether `host` is that of a bucket which has moved there from the path.
    is_from_path: bool,
    /// The route's part of the path, less such a bucket.
    base: &'a str,
    /// The caller's part, after the slash that starts it.
    rest: &'a [u8],
}

impl<'a> Match<'a> {
    pub(super) fn of(route: &'a Arc<Route>, destination: &'a Destination) -> Option<Self> {
        let at = |named| Self::at(route, named, destination);
        let as_asked = match &route.host {
            None if destination.is_own => Self::under(route, &destination.asked, destination),
            None => None,
            Some(_) => at(&destination.asked).or_else(|| at(destination.named.as_ref()?)),
        };
        match (as_asked, &destination.bucket) {
            // A target in path style needs the bucket left in the path.
            (Some(found), _) if found.is_from_path => Some(found),
            // Any other route that takes both names goes by the bucket's, to treat both styles alike.
            (as_asked, Some(bucket)) => at(bucket).or(as_asked),
            (as_asked, None) => as_asked,
        }
    }

    fn at(route: &'a Arc<Route>, named: &NamedHost, destination: &'a Destination) -> Option<Self> {
        let is_alias = !route.takes_by_name(&named.host);
        if (is_alias && !route.takes_as_alias(&named.host)) || !route.takes_port(named.port) {
            return None;
        }
        Some(Self {
            is_alias,
            ..Self::under(route, named, destination)?
        })
    }

    pub(super) fn under(
        route: &'a Arc<Route>,
        named: &NamedHost,
        destination: &'a Destination,
    ) -> Option<Self> {
        let rest = strip_path(&route.path, &destination.uri.path()[named.path_start..])?;
        let upstream = route.upstream.as_ref();
        let mut found = Self {
            route,
            host: upstream
                .map_or(&named.host, |upstream| &upstream.host)
                .clone(),
            is_alias: false,
            is_from_path: false,
            base: route.base(),
            rest,
        };
        if found.host.is_path_style {
            found.move_bucket_into_host();
        }
        if let Some(api) = route.api.filter(|&api| api != found.host.api) {
            found.host = Arc::new(ServiceHost::parse_as(api, &found.host.host));
        }
        Some(found)
    }

    /// The bucket is read after the route's `path` is removed and its `upstream` put in front.
    fn move_bucket_into_host(&mut self) {
        let base = self.base.strip_prefix('/');
        let (segment, after) = first_segment(base.map_or(self.rest, str::as_bytes));
        let Some(bucket) = self.host.bucket_host(segment) else {
            return;
        };
        self.host = Arc::new(bucket);
        self.is_from_path = true;
        match base {
            Some(base) => self.base = &base[segment.len()..],
            None => self.rest = after,
        }
    }

    /// Whether the caller can pick a bucket that routing did not see: in the path behind the route's
    /// own, or in a job that the keyring does not permit on purpose.
    pub(super) fn lets_caller_pick_bucket(&self) -> bool {
        if self.host.is_for_jobs {
            return !self.route.policy.permits_jobs(&self.host.service);
        }
        self.is_from_path && self.route.base().is_empty()
    }

    /// Whether the bucket that the caller picks may be one that `other` keeps apart.
    pub(super) fn may_reach(&self, other: &Route) -> bool {
        if self.host.is_for_jobs {
            let has_buckets = other.usual_api().is_none_or(|api| api.has_buckets);
            return other.host.is_some() && has_buckets && other.is_stricter_for_cos(self.route);
        }
        let is_under_its_path = strip_path(&other.path, &self.path()).is_some();
        other.bucket() == self.host.bucket.as_deref() && is_under_its_path
    }

    /// The server to send the call to.
    pub fn endpoint(&self) -> Arc<Endpoint> {
        let keeps_header_case = self.host.api.replies.keeps_header_case;
        let host = self.host.host.clone();
        let (tls, host) = match &self.route.upstream {
            Some(upstream) if !keeps_header_case && !self.is_from_path => {
                return upstream.endpoint.clone();
            }
            Some(upstream) => (upstream.endpoint.tls, host),
            None => (true, host.with_port(None)),
        };
        Arc::new(Endpoint {
            keeps_header_case,
            ..Endpoint::new(tls, host, self.route.connect_to.clone())
        })
    }

    /// What the call is signed for, at `endpoint`.
    pub fn target(&self, endpoint: &Endpoint) -> Target {
        let confinement = match (self.route.base(), self.base) {
            ("", _) => Confinement::None,
            // All of the upstream's path has moved into the host.
            (_, "") => Confinement::Bucket,
            (_, base) => Confinement::Path { length: base.len() },
        };
        Target {
            host: self.host.clone(),
            authority: endpoint.authority.clone(),
            path: self.path(),
            confinement,
            defaults: self.route.defaults.clone(),
        }
    }

    /// The path to sign and send. It is never normalised: `//` and `./` are parts of a COS key.
    fn path(&self) -> String {
        let (api, base, rest) = (self.host.api, self.base, self.rest);
        let mut path = String::with_capacity(base.len() + rest.len() + 16);
        path.push_str(base);
        if !rest.is_empty() {
            path.push('/');
            // COS would read a raw `+` as a space.
            form::push_respelled(&mut path, rest, "%2B");
        } else if base.is_empty() || api.has_buckets {
            path.push_str(api.default_path);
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
