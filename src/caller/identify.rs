//! Who is calling. A token or local signature that is wrong is refused, never taken as anonymous.

use std::sync::Arc;

use hyper::HeaderMap;
use hyper::header::{AUTHORIZATION, HeaderValue, PROXY_AUTHORIZATION};
use hyper::http::request::Parts as Head;

use super::basic::Basic;
use crate::api::{self, BasicKey, Call, SignatureError};
use crate::base::clock::local_now;
use crate::base::error::{Error, Kind};
use crate::client::{Client, Clients};
use crate::keyring::Keyring;
use crate::memory::offload;
use crate::request::{Inbound, Ingress};
use crate::route::Destination;
use crate::telemetry::Facts;
use crate::wire::headers::has_scheme;

/// `Ok(None)` is an anonymous caller.
pub(crate) type Identity = Result<Option<Arc<Client>>, Error>;

/// Who sent a request, and how sure that is.
#[derive(Default)]
pub(crate) struct Caller {
    pub client: Option<Arc<Client>>,
    /// Whether it showed a Bearer token or its own signature. A browser adds Basic and proxy
    /// credentials by itself, to any page's requests.
    pub is_deliberate: bool,
}

/// The caller of a request that has a route, by its tokens and its own signature.
pub(crate) async fn caller(
    keyring: &Keyring,
    ingress: &Ingress,
    destination: &Destination,
    inbound: &mut Inbound,
) -> Result<Caller, Error> {
    let clients = &keyring.clients;
    mark_basic_key(keyring, destination, &mut inbound.head);
    let by_token = by_tokens(clients, ingress, &inbound.head)?;
    if clients.is_empty() {
        return Ok(Caller::default());
    }
    let so_far = by_token.clone().or_else(|| acting_as(clients, ingress));
    let signer = Box::pin(by_signature(
        keyring,
        destination,
        inbound,
        so_far.as_deref(),
    ))
    .await?;
    let authorization = inbound.head.headers.get(AUTHORIZATION);
    let has_bearer = authorization.is_some_and(|header| has_scheme(header, "bearer"));
    Ok(Caller {
        is_deliberate: has_bearer || signer.is_some(),
        client: agree(by_token, signer)?.or(so_far),
    })
}

/// Where the API takes a key in Basic, one that is shown is for Tencent, and is no client's token.
fn mark_basic_key(keyring: &Keyring, destination: &Destination, head: &mut Arc<Head>) {
    let Some(header) = head.headers.get(AUTHORIZATION) else {
        return;
    };
    let is_key = Basic::of(header).is_some_and(|basic| basic.is_tencent_key(&keyring.clients));
    let is_taken = || {
        let mut matches = keyring.routes.matching(destination);
        matches.all(|found| found.host.api.takes_basic_key)
    };
    if is_key && is_taken() {
        let key = BasicKey(header.clone());
        let head = Arc::make_mut(head);
        head.extensions.insert(key);
    }
}

/// For what is passed on unsigned, where `Authorization` is meant for the server.
pub(crate) fn by_proxy_credentials(
    keyring: &Keyring,
    ingress: &Ingress,
    headers: &HeaderMap,
) -> Identity {
    let client = by_headers(&keyring.clients, headers.get_all(PROXY_AUTHORIZATION))?;
    Ok(client.or_else(|| acting_as(&keyring.clients, ingress)))
}

/// Names the caller of a request that was refused before it could be read.
pub(crate) fn for_the_record(keyring: &Keyring, ingress: &Ingress, head: &Head, facts: &mut Facts) {
    if facts.operation.is_none()
        && facts.client.is_none()
        && let Ok(client) = by_tokens(&keyring.clients, ingress, head)
    {
        let client = client.or_else(|| acting_as(&keyring.clients, ingress));
        facts.client = client.map(|client| client.name.clone());
    }
}

fn acting_as(clients: &Clients, ingress: &Ingress) -> Option<Arc<Client>> {
    clients
        .named(ingress.acting_as.as_ref()?.as_bytes())
        .cloned()
}

fn agree(one: Option<Arc<Client>>, other: Option<Arc<Client>>) -> Identity {
    match (one, other) {
        (Some(one), Some(other)) if one.name != other.name => {
            let cause = "the request shows the credentials of two clients";
            Err(Kind::Unauthenticated.because(cause, "send one"))
        }
        (one, other) => Ok(one.or(other)),
    }
}

fn by_tokens(clients: &Clients, ingress: &Ingress, head: &Head) -> Identity {
    let for_tencent = head.extensions.get().map(|BasicKey(header)| header);
    let for_server = head.headers.get_all(AUTHORIZATION).iter();
    let for_server = for_server.filter(|&header| Some(header) != for_tencent);
    let for_proxy = head.headers.get_all(PROXY_AUTHORIZATION);
    let for_tunnel = ingress
        .tunnel
        .as_ref()
        .and_then(|tunnel| tunnel.authorization.as_ref());
    by_headers(clients, for_server.chain(for_proxy).chain(for_tunnel))
}

fn by_headers<'a>(
    clients: &Clients,
    headers: impl IntoIterator<Item = &'a HeaderValue>,
) -> Identity {
    let mut headers = headers.into_iter();
    headers.try_fold(None, |found, header| {
        agree(found, by_token(clients, header)?)
    })
}

fn by_token(clients: &Clients, header: &HeaderValue) -> Identity {
    let client = if has_scheme(header, "bearer") {
        clients.with_token(header.as_bytes()["bearer".len()..].trim_ascii())
    } else if let Some(basic) = Basic::of(header) {
        let (name, token) = basic.parts();
        let owner = clients.with_token(token);
        owner.filter(|client| client.name.as_bytes() == name)
    } else {
        return Ok(None);
    };
    match client {
        Some(client) => Ok(Some(client.clone())),
        None => Err(Kind::Unauthenticated.because(
            "the token is not that of a client",
            "check it against the keyring's [clients]",
        )),
    }
}

/// A signature can be read only under some API, so each matching route's is tried, up to the route
/// that would take the call anyway. A SecretId that is no client's name is a placeholder.
async fn by_signature(
    keyring: &Keyring,
    destination: &Destination,
    inbound: &mut Inbound,
    so_far: Option<&Client>,
) -> Identity {
    let clients = &keyring.clients;
    let mut remedy = None;
    for found in keyring.routes.matching(destination) {
        if let Ok(call) = inbound.read(&found, &keyring.limits).await {
            let claimed = call
                .caller_signature()
                .and_then(|signature| clients.named(signature.secret_id));
            if let Some(client) = claimed.cloned() {
                // Checking a signature hashes the whole call.
                return offload::by_size(inbound.size(), move || verify(&call, client)).await;
            }
            remedy = Some(call.handling.how_to_sign);
        }
        if found.route.admits(so_far) {
            break;
        }
    }
    let named = api::secret_ids(&inbound.head).find_map(|id| clients.named(id));
    let (Some(client), Some(remedy)) = (named, remedy) else {
        return Ok(None);
    };
    let name = &client.name;
    let cause = format!("client {name:?} signed in another scheme than this route takes");
    Err(Kind::Unauthenticated.because(cause, remedy))
}

fn verify(call: &Call, client: Arc<Client>) -> Identity {
    let verified = call
        .caller_signature()
        .map(|signature| signature.verify(&client.key, local_now()));
    let (why, remedy) = match verified {
        Some(Ok(())) => return Ok(Some(client)),
        Some(Err(SignatureError::OutOfTime)) => (
            "is outside its time window".into(),
            "check the caller's clock",
        ),
        Some(Err(SignatureError::Unsigned(header))) => (
            format!("does not cover the header {header}"),
            "sign that header, leave it out, or show the client's token in place of a signature",
        ),
        Some(Err(SignatureError::Mismatch)) | None => (
            "is wrong".into(),
            "its SecretKey must be the client's token",
        ),
    };
    let cause = format!("the signature of client {:?} {why}", client.name);
    Err(Kind::Unauthenticated.because(cause, remedy))
}
