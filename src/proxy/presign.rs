//! Answering a call with a link that makes it. Nothing is sent, and the link goes into no log.

use hyper::Response;
use hyper::header::{CACHE_CONTROL, CONTENT_TYPE, HeaderValue};
use hyper::http::request::Parts as Head;

use super::{Proxy, plan};
use crate::api::{Lifetime, OwnersLink, Stamp, not_presignable};
use crate::base::clock::local_now;
use crate::base::error::{Error, Kind, bad_request};
use crate::caller::signer::Signer;
use crate::credential::{IdForm, Network};
use crate::reply::ReplyBody;
use crate::request::{Inbound, Ingress};
use crate::route::Plan;
use crate::telemetry::{Decision, Facts, Outcome};
use crate::wire::headers;

/// A presigned URL. It has no `Debug`, since it is a credential.
pub(crate) struct PresignedUrl {
    pub url: String,
    /// The Unix time at which it stops working.
    pub expires: i64,
    /// Whether that is sooner than was asked, because its key ends then.
    pub ends_with_key: bool,
}

impl PresignedUrl {
    pub(super) async fn sign(
        plan: &Plan,
        signer: Signer,
        lifetime: Lifetime,
        network: &Network,
        facts: &mut Facts,
    ) -> Result<Self, Error> {
        if signer == Signer::Caller {
            return Err(bad_request(
                "the call is signed with a key that Tencent issued to the caller, \
                 and a link of tcsign's would act as another",
                "have the SDK presign it with that key",
            ));
        }
        // We never learn whether a presigned URL worked, so it is not signed with a key that was
        // rejected.
        let mut choice = plan.route.credentials.choose(false, &network.clock);
        let key = choice.key(network).await;
        facts.credential = Some(choice.credential().name.clone());
        let key = key?;
        if IdForm::of(&key.id) == IdForm::Placeholder {
            return Err(Kind::Unavailable.because(
                "under `tcsign run` the key is a placeholder, whose link would not work",
                "send the call to that run's proxy with X-Tcsign-Presign",
            ));
        }
        let endpoint = &plan.endpoint;
        let timestamp = local_now() + network.clock.offset(endpoint);
        let stamp = Stamp {
            timestamp,
            nonce: 0,
        };
        let request = plan.call.sign(&key, stamp)?.request;
        let expires = lifetime.end(&key, timestamp);
        Ok(Self {
            url: format!(
                "{}://{}{}",
                endpoint.scheme(),
                endpoint.authority,
                request.uri()
            ),
            expires,
            ends_with_key: key.expires == Some(expires),
        })
    }

    pub(super) fn into_reply(self, facts: &mut Facts) -> Response<ReplyBody> {
        facts.outcome = Outcome::Ok;
        facts.status = Some(200);
        facts.bytes_out = self.url.len() as u64;
        let url = headers::value(&*self.url);
        let mut reply = Response::new(ReplyBody::whole(self.url));
        let headers = reply.headers_mut();
        headers.insert(CONTENT_TYPE, HeaderValue::from_static("text/plain"));
        headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
        headers.insert("x-tcsign-expires", self.expires.into());
        // A URL is all visible ASCII.
        if let Ok(url) = url {
            headers.insert("x-tcsign-url", url);
        }
        reply
    }
}

impl Proxy {
    /// `tcsign presign`: the link for a request that did not come over a connection.
    pub async fn presign(
        &self,
        ingress: &Ingress,
        mut head: Head,
        lifetime: Lifetime,
    ) -> Result<PresignedUrl, Error> {
        let mut record = self.begin()?;
        let facts = &mut record.facts;
        let snapshot = self.shared.snapshot.load_full();
        let keyring = &snapshot.keyring;
        head.extensions.insert(OwnersLink(lifetime));
        let signing = async {
            let destination = ingress.destination(&head, keyring)?;
            let mut inbound = Inbound::whole(head, <_>::default(), &keyring.limits);
            let plan =
                plan::decide(keyring, ingress, &destination, None, &mut inbound, facts).await?;
            let plan = plan.ok_or_else(|| destination.no_route())?;
            let lifetime = plan
                .call
                .call()
                .handling
                .presign
                .ok_or_else(not_presignable)?;
            if plan.call.needs_approval() {
                self.approval(&snapshot, &plan, &mut inbound, facts).await?;
            }
            facts.decision = Decision::Allowed;
            PresignedUrl::sign(&plan, Signer::Us, lifetime, &snapshot.network, facts).await
        };
        let link = signing.await;
        facts.is_presigned = true;
        facts.outcome = match &link {
            Ok(_) => Outcome::Ok,
            Err(error) => Outcome::Failed(error.kind),
        };
        link
    }
}
