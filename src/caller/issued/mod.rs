//! Keys that Tencent issued to the caller, which ours must not replace.
//!
//! Some calls return a temporary key for the caller's next step, often into a bucket of Tencent's
//! own. Signing that step with our key would fail, or worse, would act as someone else. So the ids
//! in those replies are remembered, and a call under one of them keeps the caller's signature.

mod search;

use hyper::HeaderMap;
use hyper::header::ACCEPT_ENCODING;

use super::known_ids::KnownIds;
use crate::api::reply;
use crate::base::error::Error;
use crate::base::limits::MIB;
use crate::key::Key;
use crate::memory::offload;
use crate::reply::PeekedReply;

/// Replies that hold a key are a few kilobytes. This much of one is held and searched.
const MAX_SEARCHED: usize = MIB;

/// The SecretIds that Tencent has issued through this proxy. They outlive a reload.
#[derive(Default)]
pub(crate) struct IssuedKeys(KnownIds);

impl IssuedKeys {
    pub(super) fn contains(&self, id: &[u8]) -> bool {
        self.0.contains(id)
    }

    /// Remembers the keys in `reply`, before the caller can have seen them.
    pub async fn learn(&self, reply: &mut PeekedReply, ours: Option<&Key>) -> Result<(), Error> {
        reply.read_up_to(MAX_SEARCHED).await;
        let headers = reply.head.headers.clone();
        let body = reply.start.clone();
        let search = move || {
            Ok(search::secret_ids(&reply::decoded(
                &headers,
                &body,
                MAX_SEARCHED,
            )))
        };
        let ids = offload::by_size(reply.start.len(), search).await?;
        let our_id = ours.map(|key| key.id.as_bytes());
        for id in ids.iter().filter(|&id| Some(&id[..]) != our_id) {
            self.0.insert(id);
        }
        Ok(())
    }
}

/// Keeps Tencent from compressing the reply in a way that we cannot search.
pub(crate) fn ask_for_readable_reply(headers: &mut HeaderMap) {
    let is_readable =
        |coding: &[u8]| matches!(coding.trim_ascii(), b"gzip" | b"deflate" | b"identity");
    let offered = headers.get_all(ACCEPT_ENCODING).iter();
    let mut codings = offered.flat_map(|value| value.as_bytes().split(|&byte| byte == b','));
    if !codings.all(is_readable) {
        headers.remove(ACCEPT_ENCODING);
    }
}
