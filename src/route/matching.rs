//! Comparing a request with one route, and working out where that route would send it.

use std::sync::Arc;

use super::{Destination, Route};
use crate::api::wire::form;
use crate::api::{Api, Target};
use crate::base::host::Host;
use crate::upstream::Endpoint;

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
        let under = |host: &'a Host, path_start: usize| {
            let rest = strip_path(&route.path, &destination.uri.path()[path_start..])?;
            let api = route.api_for(host.name());
            Some(Self {
                route,
                api,
                host,
                rest,
            })
        };
        let takes_own_host = match route.host {
            None => destination.is_own,
            Some(_) => route.takes_host(&destination.host, destination.default_port),
        };
        if takes_own_host {
            return under(&destination.host, 0);
        }
        let named = destination.named.as_ref()?;
        if !route.takes_host(&named.host, 443) {
            return None;
        }
        under(&named.host, named.path_start)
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
        let keeps_header_case = self.api.keeps_header_case();
        let endpoint = match &self.route.upstream {
            Some(upstream) if !keeps_header_case => return upstream.endpoint.clone(),
            Some(upstream) => Endpoint::clone(&upstream.endpoint),
            None => {
                let host = self.host.clone().with_port(None);
                Endpoint::new(true, host, self.route.connect_to.clone())
            }
        };
        Arc::new(Endpoint {
            keeps_header_case,
            ..endpoint
        })
    }

    /// What the call is signed for, at `endpoint`.
    pub fn target(&self, endpoint: &Endpoint) -> Target {
        Target {
            host: endpoint.host.clone(),
            authority: endpoint.authority.clone(),
            path: self.path(),
            base_length: self.route.base().len(),
            defaults: self.route.defaults.clone(),
        }
    }

    /// The path to sign and send. It is never normalised: `//` and `./` are parts of a COS key.
    fn path(&self) -> String {
        let base = self.route.base();
        let mut path = String::with_capacity(base.len() + self.rest.len() + 16);
        path.push_str(base);
        if self.rest.is_empty() {
            path.push_str(self.api.default_path(base));
        } else {
            path.push('/');
            // COS would read a raw `+` as a space.
            form::push_respelled(&mut path, self.rest, "%2B");
        }
        path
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
