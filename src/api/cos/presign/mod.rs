//! A COS call that is not to be sent, but made into a link.
//!
//! Policy and confinement judge it as the call that the link will make. Its signature covers the
//! method, host, key and query, and the headers that the caller chose.

mod headers;
mod lifetime;

use std::sync::Arc;

use hyper::StatusCode;
use hyper::http::request::Parts as Head;

use super::call::{BACKDATE_SECONDS, CosCall};
use crate::api::call::Format;
use crate::api::caller_signature::CallerSignature;
use crate::api::{Signed, Stamp, Target, target};
use crate::base::error::{Error, Kind};
use crate::key::Key;
use crate::policy::{Actions, PRESIGN};
use crate::sign::cos::{HttpString, KeyTime, StringToSign};
use crate::sign::{encoded, s3};
use crate::wire::form::Pair;
use crate::wire::path::decoded_path;
pub(crate) use lifetime::Lifetime;

/// An extension by which `tcsign presign` asks for a link. No request from a socket can have one.
#[derive(Clone, Copy)]
pub(crate) struct OwnersLink(pub Lifetime);

/// What a request asks of a link.
#[derive(Clone, Copy)]
pub(super) struct Terms {
    lifetime: Lifetime,
    /// Whoever can read the key needs no leave to sign with it.
    needs_presign: bool,
}

impl Terms {
    /// `None` if `head` asks for no link.
    pub fn of(head: &Head) -> Result<Option<Self>, Error> {
        let for_owner = head.extensions.get().map(|&OwnersLink(lifetime)| lifetime);
        let lifetime = for_owner.or(Lifetime::in_header(head)?);
        Ok(lifetime.map(|lifetime| Self {
            lifetime,
            needs_presign: for_owner.is_none(),
        }))
    }
}

/// A request for a link that makes `call`, in whichever format the caller wrote that.
pub(super) struct LinkCall<F> {
    pub call: F,
    pub terms: Terms,
    /// The request as it came, before any mending.
    pub asked: Arc<Head>,
}

impl<F: Format + AsRef<CosCall>> Format for LinkCall<F> {
    fn scheme(&self) -> &'static str {
        self.call.as_ref().scheme()
    }

    fn is_keyless(&self) -> bool {
        false
    }

    fn is_all_parameters(&self) -> bool {
        false
    }

    fn parameters(&self) -> Vec<Pair<'_>> {
        self.call.parameters()
    }

    fn caller_signature(&self) -> Option<CallerSignature<'_>> {
        self.call.caller_signature()
    }

    fn how_to_sign(&self) -> &'static str {
        self.call.how_to_sign()
    }

    fn actions(&self, target: &Target) -> Actions {
        let mut actions = self.call.actions(target);
        if self.terms.needs_presign && !actions.all().any(|action| action == PRESIGN) {
            actions.further.push(PRESIGN.into());
        }
        actions
    }

    fn region<'a>(&'a self, target: &'a Target) -> Option<&'a str> {
        self.call.region(target)
    }

    fn check_target(&self, target: &Target) -> Result<(), Error> {
        if self.terms.needs_presign
            && self
                .caller_signature()
                .is_some_and(|signature| signature.is_link)
        {
            return Err(Kind::Forbidden.because(
                "a presigned URL cannot be traded for another",
                "ask for the link with the object's plain URL",
            ));
        }
        headers::refuse_amazons(&self.asked.headers)?;
        self.call.check_target(target)
    }

    fn footprint(&self) -> usize {
        self.call.footprint()
    }

    fn size_limit(&self) -> Option<usize> {
        None
    }

    fn expects_message(&self, _: StatusCode) -> bool {
        false
    }

    fn link_lifetime(&self) -> Option<Lifetime> {
        Some(self.terms.lifetime)
    }

    /// The request that following the link makes.
    fn sign(&self, target: &Target, key: &Key, stamp: Stamp) -> Result<Signed, Error> {
        let call = self.call.as_ref();
        let method = &call.head.method;
        let path = decoded_path(&target.path);
        let headers = headers::signed(&self.asked, &call.forwarded_headers(target)?);
        let canonical = HttpString::new(method.as_str(), &path, call.arguments(), &headers);
        let key_time = KeyTime {
            start: stamp.timestamp.saturating_sub(BACKDATE_SECONDS),
            end: self.terms.lifetime.end(key, stamp.timestamp),
        };
        let text = StringToSign::new(&canonical, key_time);
        let signature = text.sign(&key.secret);

        let mut uri = format!("{}?{}", link_path(&path), text.query(&key.id, &signature));
        let token = key.token().map(str::as_bytes);
        let token = token.map(|token| (&b"x-cos-security-token"[..], token));
        for (name, value) in call.arguments().chain(token) {
            uri.extend(["&", &encoded(name), "=", &encoded(value)]);
        }
        Ok(Signed {
            request: target::request(method, uri.into(), headers, <_>::default())?,
            canonical_request: Some(canonical.as_bytes().into()),
            string_to_sign: text.as_str().into(),
            signature,
        })
    }
}

/// A browser would take `./` and `../` out of a key, so their slash is escaped, as COS's SDK does.
fn link_path(path: &[u8]) -> String {
    s3::encoded_path(path).replace("./", ".%2F")
}
