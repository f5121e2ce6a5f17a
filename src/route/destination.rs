//! What a request asks for, before any route is looked at.

use std::sync::Arc;

use hyper::Uri;

use crate::api::ServiceHost;
use crate::base::error::{Error, Kind};
use crate::base::host::Host;
use crate::base::text::quote;

/// The host and path that a request names.
pub(crate) struct Destination {
    /// The host that the caller addressed.
    pub(super) asked: NamedHost,
    /// Under one of the proxy's own names, the host in the path or the credential scope.
    pub(super) named: Option<NamedHost>,
    /// In path style, the host of the bucket in the path.
    pub(super) bucket: Option<NamedHost>,
    /// The port meant where the host names none.
    pub default_port: u16,
    /// Whether the caller addressed one of the proxy's own names.
    pub(super) is_own: bool,
    pub(super) uri: Uri,
}

/// One host that a request names.
pub(super) struct NamedHost {
    pub host: Arc<ServiceHost>,
    pub port: u16,
    /// Where the path at that host starts.
    pub path_start: usize,
}

impl NamedHost {
    fn new(host: &Host, default_port: u16, path_start: usize) -> Self {
        Self {
            host: Arc::new(ServiceHost::parse(host)),
            port: host.port.unwrap_or(default_port),
            path_start,
        }
    }

    fn bucket_in(&self, path: &str) -> Option<Self> {
        let segment = path.get(self.path_start + 1..)?.split('/').next()?;
        Some(Self {
            host: Arc::new(self.host.bucket_host(segment.as_bytes())?),
            port: self.port,
            path_start: self.path_start + 1 + segment.len(),
        })
    }
}

impl Destination {
    /// `named` is a host that the request names in another way, and where the path at it starts.
    pub fn new(
        host: &Host,
        default_port: u16,
        is_own: bool,
        uri: Uri,
        named: Option<(Host, usize)>,
    ) -> Self {
        let asked = NamedHost::new(host, default_port, 0);
        let named = named.map(|(host, path_start)| NamedHost::new(&host, 443, path_start));
        Self {
            bucket: named.as_ref().unwrap_or(&asked).bucket_in(uri.path()),
            asked,
            named,
            default_port,
            is_own,
            uri,
        }
    }

    /// The host that the caller addressed.
    pub fn host(&self) -> &Host {
        &self.asked.host.host
    }

    /// The host of the service or bucket that the caller means.
    pub(super) fn meant(&self) -> &NamedHost {
        let others = self.bucket.as_ref().or(self.named.as_ref());
        others.unwrap_or(&self.asked)
    }

    pub(super) fn hosts(&self) -> impl Iterator<Item = &ServiceHost> {
        let others = self.named.iter().chain(&self.bucket);
        others.chain([&self.asked]).map(|named| &*named.host)
    }

    /// The refusal of a request that matches no route.
    pub fn no_route(&self) -> Error {
        let meant = &self.named.as_ref().unwrap_or(&self.asked).host;
        let (what, remedy) = if let Some(bucket) = &self.bucket {
            (
                format!("the bucket's host {}", bucket.host.name()),
                "check the bucket's name, or add a route for it",
            )
        } else if meant.is_path_style {
            (
                format!("the host {}, and the path names no bucket", meant.host),
                "write the bucket as BUCKET-APPID, or add a route for this host",
            )
        } else if self.named.is_some() && meant.is_standard {
            (format!("the host {}", meant.host), "add one to the keyring")
        } else if self.is_own {
            let start: String = self.uri.path().split_inclusive('/').take(2).collect();
            (
                format!("the path {}", quote(start)),
                "start it with the API's host, as in /cvm.tencentcloudapi.com/, \
                 or add a route with `path`",
            )
        } else {
            (
                format!("the host {} with this path", quote(self.host().name())),
                "add a route for it, or list it in server.names if it means this proxy",
            )
        };
        Kind::NoRoute.because(format!("no route matches {what}"), remedy)
    }
}
