//! What a request asks for, before any route is looked at.

use hyper::Uri;

use crate::api;
use crate::base::host::Host;

/// The host and path that a request names.
pub(crate) struct Destination {
    pub host: Host,
    /// The port meant where `host` names none.
    pub default_port: u16,
    /// Whether `host` is one of the proxy's own names.
    pub is_own: bool,
    pub uri: Uri,
    /// Only under an own name.
    pub named: Option<NamedHost>,
    /// The second name of a path-style call: its bucket's host.
    pub asked_bucket: Option<NamedHost>,
}

/// A host that the path or the credential scope names.
pub(crate) struct NamedHost {
    pub host: Host,
    /// Where the API's own path starts.
    pub path_start: usize,
}

impl NamedHost {
    /// The bucket that `path`, from `start` on, names at `host`. Its port is that of `host`.
    pub fn bucket(host: &Host, path: &str, start: usize) -> Option<Self> {
        let segment = path.get(start + 1..)?.split('/').next()?;
        Some(Self {
            host: api::bucket_host(host, segment.as_bytes())?,
            path_start: start + 1 + segment.len(),
        })
    }
}
