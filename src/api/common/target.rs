//! What goes into a signature besides the call and the key, and what comes out.

use std::sync::Arc;

use bytes::Bytes;
use hyper::{HeaderMap, Method, Request, StatusCode, Uri};

use super::host::ServiceHost;
use crate::base::error::{Error, Kind};
use crate::sign::v1::Algorithm;

/// What a route fills in or fixes.
#[derive(Debug, Default)]
pub(crate) struct Defaults {
    pub region: Option<String>,
    pub version: Option<String>,
    pub algorithm: Option<Algorithm>,
}

/// Where a call goes.
pub(crate) struct Target {
    pub host: Arc<ServiceHost>,
    /// The host, as it is signed and sent.
    pub authority: Arc<str>,
    /// The whole path, percent-encoded.
    pub path: String,
    pub confinement: Confinement,
    pub defaults: Arc<Defaults>,
}

/// What a route's `upstream` keeps its callers inside.
#[derive(Clone, Copy)]
pub(crate) enum Confinement {
    None,
    /// The whole bucket, which an upstream in path style names.
    Bucket,
    /// The start of the target's path.
    Path {
        length: usize,
    },
}

impl Target {
    /// A target that keeps its caller under no path.
    pub fn new(host: ServiceHost, path: &str, defaults: Defaults) -> Self {
        Self {
            authority: host.host.authority(),
            host: Arc::new(host),
            path: path.to_owned(),
            confinement: Confinement::None,
            defaults: Arc::new(defaults),
        }
    }

    pub(in crate::api) fn is_confined(&self) -> bool {
        !matches!(self.confinement, Confinement::None)
    }

    /// The start of the path, which the caller must stay under. It is empty if any path will do.
    pub(in crate::api) fn base(&self) -> &str {
        match self.confinement {
            Confinement::None | Confinement::Bucket => "",
            Confinement::Path { length } => self.path.get(..length).unwrap_or(&self.path),
        }
    }

    /// The refusal of a call that would reach outside [`Self::base`], by `what` it does.
    pub(in crate::api) fn refuse_escape(&self, what: &str, remedy: &str) -> Error {
        let base = self.base().trim_end_matches('/');
        let cause = format!("the route's upstream keeps callers under {base}/, and {what}");
        Kind::Forbidden.because(cause, remedy)
    }

    pub(in crate::api) fn path_with(&self, query: &str) -> Bytes {
        match (self.path.as_str(), query) {
            ("/", "") => Bytes::from_static(b"/"),
            (path, "") => path.to_owned().into(),
            (path, _) => [path, "?", query].concat().into(),
        }
    }
}

/// What makes one signature differ from the next.
#[derive(Clone, Copy)]
pub(crate) struct Stamp {
    pub timestamp: i64,
    pub nonce: u64,
}

/// A request that is ready to send, and the steps of its signature.
pub(crate) struct Signed {
    /// A body that streams is empty here, and joins later.
    pub request: Request<Bytes>,
    pub canonical_request: Option<Vec<u8>>,
    pub string_to_sign: Vec<u8>,
    pub signature: String,
}

impl Signed {
    /// For a call that goes on with no signature of ours.
    pub(in crate::api) fn without_signature(request: Request<Bytes>) -> Self {
        Self {
            request,
            canonical_request: None,
            string_to_sign: Vec::new(),
            signature: String::new(),
        }
    }
}

/// Puts a request together. Every byte of `uri` has been escaped, so only its length can be wrong.
pub(in crate::api) fn request(
    method: &Method,
    uri: Bytes,
    headers: HeaderMap,
    body: Bytes,
) -> Result<Request<Bytes>, Error> {
    let size = uri.len();
    let mut request = Request::new(body);
    *request.method_mut() = method.clone();
    *request.headers_mut() = headers;
    *request.uri_mut() = Uri::from_maybe_shared(uri).map_err(|_| url_too_long(size))?;
    Ok(request)
}

fn url_too_long(size: usize) -> Error {
    let cause = format!("the signed URL would be {size} bytes, and Tencent takes 32 KB in a GET");
    Kind::TooLarge
        .because(cause, "use POST")
        .with_status(StatusCode::URI_TOO_LONG)
}
