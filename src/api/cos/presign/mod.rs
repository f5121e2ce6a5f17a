//! A COS call that is not to be sent, but made into a link.
//!
//! Policy and confinement judge it as the call that the link will make. Its signature covers the
//! method, host, key and query, and the headers that the caller chose.

mod headers;

use std::sync::Arc;

use bytes::Bytes;
use hyper::http::request::Parts as Head;

use super::call::{BACKDATE_SECONDS, CosCall};
use crate::api::common::call::{Format, Handling};
use crate::api::common::caller_signature::CallerSignature;
use crate::api::common::lifetime::Lifetime;
use crate::api::common::target::{self, Signed, Stamp, Target};
use crate::base::error::{Error, Kind};
use crate::key::Key;
use crate::policy::{Arguments, Operation, PRESIGN};
use crate::sign::cos::{HttpString, KeyTime, StringToSign};
use crate::sign::{encoded, s3};
use crate::wire::form::Pair;
use crate::wire::path::decoded_path;

/// An extension by which `tcsign presign` asks for a link. No request from a socket can have one.
#[derive(Clone, Copy)]
pub(crate) struct OwnersLink(pub Lifetime);

/// A request for a presigned URL that makes `call`, in whichever format the caller wrote that.
struct PresignCall<F> {
    call: F,
    lifetime: Lifetime,
    /// The user of `tcsign presign` can read the key anyway, and so needs no `cos:Presign`.
    is_for_owner: bool,
    /// The request as it came, before any mending.
    asked: Arc<Head>,
}

/// `call` itself, unless `asked` is the request for a presigned URL that makes it.
pub(super) fn if_asked(
    call: impl Format + AsRef<CosCall> + 'static,
    asked: Arc<Head>,
) -> Result<Box<dyn Format>, Error> {
    let for_owner = asked.extensions.get().map(|&OwnersLink(lifetime)| lifetime);
    let Some(lifetime) = for_owner.or(Lifetime::in_header(&asked)?) else {
        return Ok(Box::new(call));
    };
    Ok(Box::new(PresignCall {
        call,
        lifetime,
        is_for_owner: for_owner.is_some(),
        asked,
    }))
}

impl<F: Format + AsRef<CosCall>> Format for PresignCall<F> {
    fn handling(&self) -> Handling {
        Handling {
            scheme: self.call.as_ref().handling().scheme,
            presign: Some(self.lifetime),
            ..self.call.handling()
        }
    }

    fn parameters(&self) -> Vec<Pair<'_>> {
        self.call.parameters()
    }

    fn caller_signature(&self) -> Option<CallerSignature<'_>> {
        self.call.caller_signature()
    }

    fn operation(&self, target: &Target) -> Operation {
        let mut operation = self.call.operation(target);
        if !self.is_for_owner && !operation.returns_presigned_url() {
            operation.further.push(PRESIGN.into());
        }
        operation
    }

    fn read_arguments(&self, target: &Target, _: Bytes, limit: usize) -> Arguments {
        // Whoever follows the link supplies the body.
        let mut arguments = self.call.as_ref().objects(target, None, limit);
        // No tool needs a link in order to start, and its holder can add to its query.
        arguments.only_finds_bucket = false;
        arguments
    }

    fn check_target(&self, target: &Target) -> Result<(), Error> {
        if !self.is_for_owner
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

    /// The request that following the link makes.
    fn sign(&self, target: &Target, key: &Key, stamp: Stamp) -> Result<Signed, Error> {
        let call = self.call.as_ref();
        let method = &call.head.method;
        let path = decoded_path(&target.path);
        let headers = headers::signed(&self.asked, &call.forwarded_headers(target)?);
        let canonical = HttpString::new(method.as_str(), &path, call.arguments(), &headers);
        let key_time = KeyTime {
            start: stamp.timestamp.saturating_sub(BACKDATE_SECONDS),
            end: self.lifetime.end(key, stamp.timestamp),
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
