//! Tencent's wire formats: read a call, write it signed, recognise and write errors.

mod action;
mod call;
pub(crate) mod claim;
mod cos;
pub(crate) mod domains;
pub(crate) mod form;
pub(crate) mod headers;
mod json;
mod key;
mod multipart;
pub(crate) mod refusal;
mod tc3;
mod v1;
pub(crate) mod verdict;

use bytes::Bytes;
use hyper::{HeaderMap, Method, Request, Uri};

use crate::base::error::{Error, Kind};
use crate::base::host::Host;
use crate::sign::v1::Algorithm;
pub(crate) use action::Actions;
pub(crate) use call::Call;
pub(crate) use key::{Key, Nonces, Secret};
pub(crate) use tc3::scope_service;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Api {
    V2,
    V3,
    Cos,
}

impl Api {
    pub const ALL: [Self; 3] = [Self::V2, Self::V3, Self::Cos];

    pub fn name(self) -> &'static str {
        match self {
            Self::V2 => "v2",
            Self::V3 => "v3",
            Self::Cos => "cos",
        }
    }

    /// The service that `host` serves, as policy and credential scopes name it.
    pub fn service(self, host: &Host) -> &str {
        if self == Self::Cos {
            "cos"
        } else {
            host.first_label()
        }
    }
}

/// How a call is signed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scheme {
    V1,
    Tc3,
    Cos,
    /// Marked `Authorization: SKIP`, and so it carries no credential of ours.
    Keyless,
}

impl Scheme {
    pub fn name(self) -> &'static str {
        match self {
            Self::V1 => "v1",
            Self::Tc3 => "tc3",
            Self::Cos => "cos",
            Self::Keyless => "none",
        }
    }
}

/// What a route fills in or fixes.
#[derive(Debug, Default)]
pub(crate) struct Defaults {
    pub region: Option<String>,
    pub version: Option<String>,
    pub algorithm: Option<Algorithm>,
}

/// Where a call goes.
pub(crate) struct Target<'a> {
    pub service: &'a str,
    /// The host, as it is signed and sent.
    pub authority: &'a str,
    /// The whole path, percent-encoded.
    pub path: &'a str,
    /// The start of `path` that the route fixed, and that the caller must stay under.
    pub base: &'a str,
    pub defaults: &'a Defaults,
}

/// What makes one signature differ from the next.
#[derive(Clone, Copy)]
pub(crate) struct Stamp {
    pub timestamp: i64,
    pub nonce: u32,
}

pub(crate) struct Signed {
    /// For COS the body is empty here, and streams in later.
    pub request: Request<Bytes>,
    pub canonical_request: Option<Vec<u8>>,
    pub string_to_sign: Vec<u8>,
    pub signature: String,
}

fn request(
    method: &Method,
    uri: Bytes,
    headers: HeaderMap,
    body: Bytes,
) -> Result<Request<Bytes>, Error> {
    let size = uri.len();
    let mut request = Request::new(body);
    *request.method_mut() = method.clone();
    *request.headers_mut() = headers;
    // Every byte has been escaped, so only the length can be wrong.
    *request.uri_mut() = Uri::from_maybe_shared(uri).map_err(|_| {
        Kind::TooLarge
            .because(
                format!("the signed URL would be {size} bytes, and Tencent takes 32 KB in a GET"),
                "use POST",
            )
            .with_status(hyper::StatusCode::URI_TOO_LONG)
    })?;
    Ok(request)
}

fn path_and_query(path: &str, query: &str) -> Bytes {
    match (path, query) {
        ("/", "") => Bytes::from_static(b"/"),
        (_, "") => path.to_owned().into(),
        _ => [path, "?", query].concat().into(),
    }
}
