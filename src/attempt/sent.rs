//! What one attempt was made with, by which its reply is judged.

use std::sync::Arc;

use bytes::Bytes;
use hyper::Request;

use crate::api::RoutedCall;
use crate::key::Key;

/// The key, time and size of a request that has been sent.
pub(super) struct Sent {
    /// `None` if the call went with no signature of ours.
    pub key: Option<Arc<Key>>,
    pub signature: String,
    pub clock_offset: i64,
    pub oversize: Option<Oversize>,
}

/// A signed request that is over Tencent's limit.
#[derive(Clone, Copy)]
pub(super) struct Oversize {
    pub size: usize,
    pub limit: usize,
}

impl Oversize {
    pub fn of(request: &Request<Bytes>, call: &RoutedCall) -> Option<Self> {
        let query = request.uri().query().unwrap_or_default();
        let size = request.body().len().max(query.len());
        let limit = call.call().size_limit(&call.operation().service)?;
        (size > limit).then_some(Self { size, limit })
    }
}
