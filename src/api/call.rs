//! A call in any of the wire formats.
//!
//! A [`Call`] names exactly one action, and what [`Call::sign`] writes names that action and no
//! other. Policy rests on this, so every spelling that a server might read differently is refused.

use std::sync::Arc;

use bytes::Bytes;
use hyper::Method;
use hyper::header::{AUTHORIZATION, HeaderValue};
use hyper::http::request::Parts as Head;

use super::claim::Claim;
use super::{
    Actions, Api, Key, Scheme, Signed, Stamp, Target, cos, domains, form, headers, tc3, v1,
};
use crate::base::error::{Error, Kind, bad_request};
use crate::base::limits::{KIB, MIB};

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
    pub fn read(
        api: Api,
        head: Arc<Head>,
        body: Bytes,
        max_parameters: usize,
    ) -> Result<Self, Error> {
        headers::refuse_ambiguity(&head.headers)?;
        if api != Api::Cos {
            check_method(&head.method, &body)?;
        }
        let format = match api {
            Api::Cos => Format::Cos(cos::Call::read(&head, max_parameters)?),
            Api::V3 if tc3::is_tc3(&head, &body) => {
                Format::Tc3(tc3::Call::read(&head, body, max_parameters)?)
            }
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
                Actions {
                    main: action.clone(),
                    further: Vec::new(),
                }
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
        let authorization = self
            .head
            .headers
            .get(AUTHORIZATION)
            .map_or(&[][..], HeaderValue::as_bytes);
        let pairs = form::raw_pairs(self.head.uri.query().unwrap_or_default().as_bytes())
            .chain(form::raw_pairs(authorization));
        let ids = pairs
            .filter(|(name, _)| matches!(*name, b"SecretId" | b"q-ak"))
            .map(|(_, id)| id);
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
            return Err(
                Kind::Forbidden.because("the path contains \"..\"", "send the API's own path")
            );
        }
        if self.api == Api::V3 && !has_version && target.defaults.version.is_none() {
            return Err(bad_request(
                "API 3.0 needs a Version",
                "send Version or X-TC-Version, or set `version` on the route",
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
        Method::GET => Err(bad_request("a GET cannot have a body", "use POST")),
        _ => Err(bad_request(
            "Tencent's API takes only GET and POST",
            "send one of those",
        )),
    }
}
