//! A call of our own that only shows what COS thinks of a key.

use std::sync::Arc;

use bytes::Bytes;
use hyper::Request;

use super::{CosCall, Style};
use crate::api::common::target::{Confinement, Stamp, Target};
use crate::key::Key;
use crate::policy::Operation;

/// Asks for the region of the bucket at `like`'s host. No caller's input goes into the request,
/// and none of the reply reaches a caller, so no policy applies.
pub(in crate::api) fn key_probe(
    like: &Target,
    key: &Key,
    timestamp: i64,
) -> Option<(Request<Bytes>, Operation)> {
    let (head, ()) = Request::get("/?location").body(()).ok()?.into_parts();
    let target = Target {
        host: like.host.clone(),
        authority: like.authority.clone(),
        path: "/".into(),
        confinement: Confinement::None,
        defaults: like.defaults.clone(),
    };
    let stamp = Stamp {
        timestamp,
        nonce: 0,
    };
    let call = CosCall::read(Arc::new(head), 1).ok()?;
    let signed = call.sign_in(&Style::COS, &target, key, stamp).ok()?;
    Some((signed.request, call.operation_at(&target)))
}
