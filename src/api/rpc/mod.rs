//! What API 2.0 and API 3.0 share: one named action in each call, signature v1, and JSON replies.

pub(super) mod action;
mod errors;
mod request_id;
mod v1;
mod v1_parts;

use std::sync::Arc;

use hyper::Method;
use hyper::http::request::Parts as Head;

use super::common::reply::Replies;
use super::common::target::Target;
use crate::base::error::{Error, Kind, bad_request};
use crate::base::limits::KIB;
use crate::policy::Operation;
use crate::wire::{headers, path};
pub(super) use v1::V1Call;
pub(super) use v1_parts::{is_credential as is_v1_credential, is_mislabelled_form};

/// The longest query that Tencent takes.
pub(super) const MAX_GET: usize = 32 * KIB;

/// Replies in JSON, whose errors come inside a 200.
pub(super) const REPLIES: Replies = Replies {
    keeps_header_case: false,
    kind: errors::reply_kind,
    read_error: errors::read_error,
    request_id: request_id::request_id,
    request_id_at_end: request_id::request_id_at_end,
};

/// The one action of a call, in the region that the call or else its route gives.
pub(super) fn operation(target: &Target, action: &Arc<str>, region: Option<&str>) -> Operation {
    Operation {
        region: region.or(target.defaults.region.as_deref()).map(Arc::from),
        ..Operation::named(target.host.service.clone(), action.clone())
    }
}

/// Whether a parameter is one that every call may have, and so names nothing.
pub(super) fn is_common(name: &[u8]) -> bool {
    is_v1_credential(name)
        || matches!(
            name,
            b"Action"
                | b"Version"
                | b"Region"
                | b"SignatureMethod"
                | b"RequestClient"
                | b"Language"
        )
}

pub(super) fn check_head(head: &Head, body: &[u8]) -> Result<(), Error> {
    headers::refuse_ambiguity(&head.headers)?;
    match head.method {
        Method::POST => Ok(()),
        Method::GET if body.is_empty() => Ok(()),
        Method::GET => Err(bad_request("a GET cannot have a body", "use POST")),
        _ => Err(bad_request(
            "Tencent's API takes only GET and POST",
            "send one of those",
        )),
    }
}

/// `lacks_version` is whether the call needs a Version and gives none.
pub(super) fn check_target(target: &Target, lacks_version: bool) -> Result<(), Error> {
    if path::climbs(&target.path) {
        return Err(Kind::Forbidden.because("the path contains \"..\"", "send the API's own path"));
    }
    if lacks_version && target.defaults.version.is_none() {
        return Err(bad_request(
            "API 3.0 needs a Version",
            "send Version or X-TC-Version, or set `version` on the route",
        ));
    }
    Ok(())
}
