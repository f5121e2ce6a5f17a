//! What a request asks for, before any route is looked at.

use hyper::Uri;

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
}

/// A host that the path's first segment or the credential scope names.
pub(crate) struct NamedHost {
    pub host: Host,
    /// Where the API's own path starts.
    pub path_start: usize,
}
