//! Keys and links that Tencent issued to the caller, which ours must not replace.
//!
//! Some calls return a temporary key for the caller's next step, often into a bucket of Tencent's
//! own. Signing that step with our key would fail, or worse, would act as someone else. So the ids
//! in those replies are remembered, and a call under one of them keeps the caller's signature.

mod known;
mod search;

use hyper::header::{ACCEPT_ENCODING, AUTHORIZATION};
use hyper::{HeaderMap, Method};

use crate::api::{self, Authorised, reply};
use crate::base::error::{Error, bad_request};
use crate::base::limits::MIB;
use crate::client::Clients;
use crate::credential::IdForm;
use crate::key::Key;
use crate::memory::offload;
use crate::reply::PeekedReply;
use known::KnownIds;

/// Replies that hold a key are a few kilobytes. This much of one is held and searched.
const MAX_SEARCHED: usize = MIB;

/// The SecretIds that Tencent has issued through this proxy. They outlive a reload.
#[derive(Default)]
pub(crate) struct IssuedKeys(KnownIds);

/// Whose signature a call goes on with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Signer {
    Us,
    /// It signed with a key that Tencent issued to it.
    Caller,
    /// It is a link that someone presigned with a real key. If that is refused, we sign.
    LinkThenUs,
}

impl IssuedKeys {
    pub fn signer(&self, call: &Authorised, clients: &Clients) -> Result<Signer, Error> {
        let head = &call.call().head;
        // The usual call has no signature of its own worth reading.
        let may_be_link = call.call().streams_body() && head.uri.query().is_some();
        if self.0.is_empty() && !may_be_link {
            return Ok(Signer::Us);
        }
        let signature = call.call().caller_signature();
        let is_link = match &signature {
            Some(signature) => signature.is_link,
            // A signature that we cannot check, such as S3's V2, shows only its id.
            None => may_be_link && !head.headers.contains_key(AUTHORIZATION),
        };
        let claimed_id = signature.map(|signature| signature.secret_id);
        let mut ids = Vec::from_iter(claimed_id.into_iter().chain(api::secret_ids(head)));
        ids.retain(|id| clients.named(id).is_none());
        if ids.iter().any(|id| self.0.contains(id)) {
            // A link is made for Tencent's address, whichever way it is then fetched.
            if is_link || call.is_addressed_to_target() {
                return Ok(Signer::Caller);
            }
            return Err(bad_request(
                "the call is signed with a key that Tencent issued to the caller, \
                 but for another address than the one it must go to",
                "give the tool Tencent's own host, which for COS is the bucket's, \
                 and use tcsign as its proxy, as `tcsign run` does",
            ));
        }
        let has_real_id = ids.iter().any(|id| IdForm::of(id).is_real());
        let is_fetched =
            is_link && has_real_id && matches!(head.method, Method::GET | Method::HEAD);
        Ok(if is_fetched {
            Signer::LinkThenUs
        } else {
            Signer::Us
        })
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
