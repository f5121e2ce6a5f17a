//! The one decision on the SecretId in a caller's own signature, which says whom it meant to be.
//!
//! | the id is | the call |
//! | --- | --- |
//! | a placeholder, a client's name, or that of the route's key | is ours to sign |
//! | one that Tencent issued to the caller | keeps its signature |
//! | under `run`, that of a named profile whose key would not sign | is refused |
//! | any other of a real key's form | is ours to sign, with a warning; a link is first tried as it is |

use std::sync::Arc;

use hyper::Method;
use hyper::header::AUTHORIZATION;

use super::issued::IssuedKeys;
use super::known_ids::KnownIds;
use crate::api::{self, Call};
use crate::base::error::{Error, Kind, bad_request};
use crate::base::text::quote;
use crate::credential::{Credential, IdForm, PLACEHOLDER_ID, UserProfiles};
use crate::keyring::{Keyring, Snapshot};
use crate::route::Plan;

/// How much of a SecretId a warning shows.
const SHOWN: usize = 4;

/// Whose signature a call goes on with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Signer {
    Us,
    /// It signed with a key that Tencent issued to it.
    Caller,
    /// It is a link that someone presigned with a real key. If that is refused, we sign.
    LinkThenUs,
}

/// What is remembered of the SecretIds that callers sign with. It outlives a reload.
#[derive(Default)]
pub(crate) struct CallerIds {
    pub issued: IssuedKeys,
    warned_of: KnownIds,
}

/// What a call shows of its own signature.
struct Shown<'a> {
    /// Without clients' names.
    ids: Vec<&'a [u8]>,
    is_link: bool,
}

impl<'a> Shown<'a> {
    fn by(call: &'a Call, keyring: &Keyring) -> Self {
        let head = &call.head;
        let has_header = head.headers.contains_key(AUTHORIZATION);
        let may_be_link = call.streams_body() && head.uri.query().is_some();
        let (mut ids, is_link) = match call.caller_signature() {
            Some(signature) => (vec![signature.secret_id], signature.is_link),
            // A signature that we cannot check, such as S3's V2, shows only its id.
            None if has_header || may_be_link => (api::secret_ids(head).collect(), !has_header),
            None => (Vec::new(), false),
        };
        ids.retain(|id| keyring.clients.named(id).is_none());
        Self { ids, is_link }
    }
}

impl CallerIds {
    pub async fn signer(&self, plan: &Plan, snapshot: &Snapshot) -> Result<Signer, Error> {
        let call = plan.call.call();
        let Shown { mut ids, is_link } = Shown::by(call, &snapshot.keyring);
        if ids.iter().any(|id| self.issued.contains(id)) {
            // A link is made for Tencent's address, whichever way it is then fetched.
            if is_link || plan.call.is_addressed_to_target() {
                return Ok(Signer::Caller);
            }
            return Err(signed_for_another_address());
        }
        if ids.is_empty() || call.handling.is_keyless {
            return Ok(Signer::Us);
        }
        let is_fetched = is_link && matches!(call.head.method, Method::GET | Method::HEAD);
        let is_tried_first = is_fetched && ids.iter().any(|id| IdForm::of(id).is_real());
        if let Some(profiles) = &snapshot.keyring.user_profiles {
            ids = Box::pin(without_profiles(ids, profiles, plan, snapshot)).await?;
        }
        if is_tried_first {
            return Ok(Signer::LinkThenUs);
        }
        self.warn_of_replacing(&ids, plan);
        Ok(Signer::Us)
    }

    /// COS has refused a link as it came, and so we sign it.
    pub fn link_is_replaced(&self, plan: &Plan, keyring: &Keyring) {
        self.warn_of_replacing(&Shown::by(plan.call.call(), keyring).ids, plan);
    }

    fn warn_of_replacing(&self, ids: &[&[u8]], plan: &Plan) {
        let chain = &plan.route.credentials;
        // Any other profile's own placeholder has been served or refused by now.
        let is_tcclis_default = UserProfiles::is_own_placeholder;
        for id in ids
            .iter()
            .filter(|id| IdForm::of(id).is_real() || is_tcclis_default(id))
        {
            let is_ours = chain.all().iter().any(|credential| credential.has_id(id));
            if !is_ours && !self.warned_of.contains(id) && self.warned_of.insert(id) {
                let own = if is_tcclis_default(id) {
                    "tccli's default profile".into()
                } else {
                    format!("a SecretId that ends in {}", quote(&id[id.len() - SHOWN..]))
                };
                tracing::warn!(
                    "a caller signs with {own}, and tcsign replaces it with the credential {:?}; \
                     if that is meant, give the caller a placeholder",
                    chain.first().name
                );
            }
        }
    }
}

/// Returns the ids that no profile accounts for, or refuses one that names another profile.
async fn without_profiles<'a>(
    ids: Vec<&'a [u8]>,
    profiles: &Arc<UserProfiles>,
    plan: &Plan,
    snapshot: &Snapshot,
) -> Result<Vec<&'a [u8]>, Error> {
    // A fallback is the keyring's choice, and the log tells of it.
    let chain = &plan.route.credentials;
    let choice = chain.choose(false, &snapshot.network.clock);
    let signers: [&Credential; 2] = [chain.first(), choice.credential()];
    let mut others = Vec::new();
    for id in ids {
        if id == PLACEHOLDER_ID.as_bytes() || signers.iter().any(|it| it.has_id(id)) {
            continue;
        }
        let holders = profiles.with_id(id).await?;
        let (served, unserved): (Vec<_>, Vec<_>) = holders
            .iter()
            .partition(|profile| signers.iter().any(|it| profile.is_served_by(it)));
        if let Some(profile) = unserved.iter().find(|profile| profile.is_named) {
            let (name, file) = (quote(&profile.saved.name), profile.saved.file.display());
            let remedy = if profile.is_shadowed {
                format!(
                    "`tcsign run --profile {name}` takes the SDKs' profile of that name, so write \
                     a keyring with source = \"tccli\" and profile = {name}"
                )
            } else {
                format!(
                    "use `tcsign run --profile {name}`, or make that profile the route's credential"
                )
            };
            return Err(Kind::Forbidden.because(
                format!(
                    "the call is signed as the profile {name} in {file}, \
                     and tcsign would sign it with another key"
                ),
                remedy,
            ));
        }
        if holders.is_empty() && UserProfiles::is_own_placeholder(id) {
            return Err(Kind::Forbidden.because(
                "the call is signed as a profile that is no longer there",
                "choose another with `tcsign run --profile`",
            ));
        }
        others.extend(served.is_empty().then_some(id));
    }
    Ok(others)
}

fn signed_for_another_address() -> Error {
    bad_request(
        "the call is signed with a key that Tencent issued to the caller, \
         but for another address than the one it must go to",
        "give the tool Tencent's own host, which for COS is the bucket's, \
         and use tcsign as its proxy, as `tcsign run` does",
    )
}
