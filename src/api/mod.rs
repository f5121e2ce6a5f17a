//! Tencent's wire formats: read a call, write it signed, recognise and write errors.
//!
//! A [`Call`] names exactly one action, and what [`Call::sign`] writes names that action and no
//! other. Policy rests on this, so every spelling that a server might read differently is refused.

mod action;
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

use std::sync::Arc;

use bytes::Bytes;
use hyper::header::{AUTHORIZATION, HeaderValue};
use hyper::http::request::Parts as Head;
use hyper::{HeaderMap, Method, Request, Uri};

use crate::base::error::{Error, Kind, bad_request};
use crate::base::host::Host;
use crate::base::limits::{KIB, MIB};
use crate::sign::v1::Algorithm;
pub(crate) use action::Actions;
use claim::Claim;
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
        if self == Self::Cos { "cos" } else { host.first_label() }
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

pub(crate) struct Call {
    api: Api,
    head: Arc<Head>,
    format: Format,
}

enum Format {
    V1(v1::Call),
    Tc3(tc3::Call),
    Cos(cos::Call),
}

impl Call {
    /// `body` is the whole body, or empty for COS, which does not sign it.
    pub fn read(api: Api, head: Arc<Head>, body: Bytes, max_parameters: usize) -> Result<Self, Error> {
        headers::refuse_ambiguity(&head.headers)?;
        if api != Api::Cos {
            check_method(&head.method, &body)?;
        }
        let format = match api {
            Api::Cos => Format::Cos(cos::Call::read(&head, max_parameters)?),
            Api::V3 if tc3::is_tc3(&head, &body) => Format::Tc3(tc3::Call::read(&head, body, max_parameters)?),
            Api::V2 | Api::V3 => Format::V1(v1::Call::read(&head, &body, max_parameters)?),
        };
        Ok(Self { api, head, format })
    }

    pub fn api(&self) -> Api {
        self.api
    }

    pub fn head(&self) -> &Head {
        &self.head
    }

    pub fn scheme(&self) -> Scheme {
        match &self.format {
            Format::V1(_) => Scheme::V1,
            Format::Tc3(call) if call.keyless => Scheme::Keyless,
            Format::Tc3(_) => Scheme::Tc3,
            Format::Cos(_) => Scheme::Cos,
        }
    }

    pub fn is_keyless(&self) -> bool {
        self.scheme() == Scheme::Keyless
    }

    /// What the call does if it is sent to `path`.
    pub fn actions(&self, path: &str) -> Actions {
        match &self.format {
            Format::V1(v1::Call { action, .. }) | Format::Tc3(tc3::Call { action, .. }) => {
                Actions { main: action.clone(), further: Vec::new() }
            }
            Format::Cos(call) => call.actions(&self.head, path),
        }
    }

    pub fn region<'a>(&'a self, target: &Target<'a>) -> Option<&'a str> {
        let given = match &self.format {
            Format::V1(call) => call.region(),
            Format::Tc3(call) => call.region(),
            Format::Cos(_) => return domains::cos_region(target.authority),
        };
        given.or(target.defaults.region.as_deref())
    }

    /// The parameters in the query or form, less the caller's credentials.
    pub fn parameters(&self) -> Vec<form::Pair<'_>> {
        match &self.format {
            Format::V1(call) => call.parameters().collect(),
            Format::Tc3(call) => call.parameters.iter().collect(),
            Format::Cos(call) => call.parameters().collect(),
        }
    }

    /// Whether running it twice does no harm.
    pub fn only_reads(&self) -> bool {
        match &self.format {
            Format::V1(v1::Call { action, .. }) | Format::Tc3(tc3::Call { action, .. }) => {
                action.starts_with("Describe")
            }
            Format::Cos(_) => matches!(self.head.method, Method::GET | Method::HEAD),
        }
    }

    /// The signature that the caller made itself, if any.
    pub fn claim(&self) -> Option<Claim<'_>> {
        match &self.format {
            Format::V1(call) => call.claim(&self.head),
            Format::Tc3(call) => call.claim(&self.head),
            Format::Cos(call) => call.claim(&self.head),
        }
    }

    /// Every SecretId that the call shows, in whichever scheme.
    pub fn secret_ids(&self) -> impl Iterator<Item = &[u8]> {
        let authorization = self.head.headers.get(AUTHORIZATION).map_or(&[][..], HeaderValue::as_bytes);
        let pairs =
            form::raw_pairs(self.head.uri.query().unwrap_or_default().as_bytes()).chain(form::raw_pairs(authorization));
        let ids = pairs.filter(|(name, _)| matches!(*name, b"SecretId" | b"q-ak")).map(|(_, id)| id);
        ids.chain(tc3::secret_id(&self.head.headers))
    }

    /// Refuses a call that cannot be sent to this target.
    pub fn check(&self, target: &Target<'_>) -> Result<(), Error> {
        let has_version = match &self.format {
            Format::Cos(call) => return call.confine(&self.head, target),
            Format::V1(call) => call.has("Version"),
            Format::Tc3(call) => call.version.is_some(),
        };
        if form::climbs(target.path) {
            return Err(Kind::Forbidden.because("the path contains \"..\"; send the API's own path"));
        }
        if self.api == Api::V3 && !has_version && target.defaults.version.is_none() {
            return Err(bad_request(
                "API 3.0 needs a Version; send Version or X-TC-Version, or set `version` on the route",
            ));
        }
        Ok(())
    }

    /// The memory that reading and signing take beyond the body itself. The time to sign grows with it.
    pub fn footprint(&self) -> usize {
        match &self.format {
            Format::V1(call) => call.footprint(),
            // TC3 hashed the body when it was read, and COS signs none.
            Format::Tc3(_) | Format::Cos(_) => 0,
        }
    }

    /// The most bytes of query or body that Tencent takes in a call like this.
    pub fn size_limit(&self) -> Option<usize> {
        match self.format {
            Format::Cos(_) => None,
            _ if self.head.method == Method::GET => Some(32 * KIB),
            Format::V1(_) => Some(MIB),
            Format::Tc3(_) => Some(10 * MIB),
        }
    }

    /// Writes the call for `target`, with our credential in place of the caller's.
    pub fn sign(&self, target: &Target<'_>, key: &Key, stamp: Stamp) -> Result<Signed, Error> {
        match &self.format {
            Format::V1(call) => call.sign(&self.head, target, key, stamp),
            Format::Tc3(call) => call.sign(&self.head, target, key, stamp),
            Format::Cos(call) => call.sign(&self.head, target, key, stamp),
        }
    }
}

fn check_method(method: &Method, body: &[u8]) -> Result<(), Error> {
    match *method {
        Method::POST => Ok(()),
        Method::GET if body.is_empty() => Ok(()),
        Method::GET => Err(bad_request("a GET cannot have a body; use POST")),
        _ => Err(bad_request("Tencent's API takes only GET and POST")),
    }
}

fn request(method: &Method, uri: Bytes, headers: HeaderMap, body: Bytes) -> Result<Request<Bytes>, Error> {
    let size = uri.len();
    let mut request = Request::new(body);
    *request.method_mut() = method.clone();
    *request.headers_mut() = headers;
    // Every byte has been escaped, so only the length can be wrong.
    *request.uri_mut() = Uri::from_maybe_shared(uri).map_err(|_| {
        Kind::TooLarge
            .because(format!("the signed URL would be {size} bytes, and Tencent takes 32 KB in a GET; use POST"))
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
