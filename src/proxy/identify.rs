//! Who is calling. A token or local signature that is wrong is refused, never taken as anonymous.

use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD, Engine};
use hyper::HeaderMap;
use hyper::header::{AUTHORIZATION, HeaderValue, PROXY_AUTHORIZATION};
use hyper::http::request::Parts as Head;
use zeroize::Zeroizing;

use super::{Entry, Snapshot, offload};
use crate::api::Call;
use crate::api::claim::SignatureError;
use crate::base::clock::local_now;
use crate::base::error::{Error, Kind};
use crate::client::Client;
use crate::keyring::Keyring;
use crate::telemetry::Facts;

/// `Ok(None)` is an anonymous caller.
pub(super) type Identity = Result<Option<Arc<Client>>, Error>;

/// Checking a local signature hashes the call, whose body has `size` bytes.
pub(super) async fn caller(
    snapshot: &Arc<Snapshot>,
    entry: &Arc<Entry>,
    call: &Arc<Call>,
    size: usize,
) -> Identity {
    if snapshot.keyring.clients.is_empty() {
        return by_any_means(&snapshot.keyring, entry, call);
    }
    let (snapshot, entry, call) = (snapshot.clone(), entry.clone(), call.clone());
    offload::by_size(size, move || by_any_means(&snapshot.keyring, &entry, &call)).await
}

pub(super) fn by_any_means(keyring: &Keyring, entry: &Entry, call: &Call) -> Identity {
    agree(
        keyring,
        entry,
        by_tokens(keyring, entry, call.head()).chain([by_signature(keyring, call)]),
    )
}

/// Names the caller of a request that was refused before it could be read.
pub(super) fn for_the_record(keyring: &Keyring, entry: &Entry, head: &Head, facts: &mut Facts) {
    if facts.action.is_none() && facts.client.is_none() {
        facts.client = agree(keyring, entry, by_tokens(keyring, entry, head))
            .ok()
            .flatten()
            .map(|client| client.name.clone());
    }
}

fn by_tokens<'a>(
    keyring: &'a Keyring,
    entry: &'a Entry,
    head: &'a Head,
) -> impl Iterator<Item = Identity> {
    let in_tunnel = entry
        .tunnel
        .as_ref()
        .and_then(|tunnel| tunnel.authorization.as_ref());
    let in_head = head
        .headers
        .get_all(AUTHORIZATION)
        .iter()
        .chain(head.headers.get_all(PROXY_AUTHORIZATION));
    in_head
        .chain(in_tunnel)
        .map(|header| by_token(keyring, header))
}

/// For what is passed on unsigned, where `Authorization` is meant for the server.
pub(super) fn by_proxy_credentials(
    keyring: &Keyring,
    entry: &Entry,
    headers: &HeaderMap,
) -> Identity {
    agree(
        keyring,
        entry,
        headers
            .get_all(PROXY_AUTHORIZATION)
            .iter()
            .map(|header| by_token(keyring, header)),
    )
}

fn agree(keyring: &Keyring, entry: &Entry, identities: impl Iterator<Item = Identity>) -> Identity {
    let mut found: Option<Arc<Client>> = None;
    for client in identities.filter_map(Result::transpose) {
        let client = client?;
        if found
            .replace(client.clone())
            .is_some_and(|other| other.name != client.name)
        {
            return Err(Kind::Unauthenticated.because(
                "the request shows the credentials of two clients",
                "send one",
            ));
        }
    }
    Ok(found.or_else(|| {
        keyring
            .clients
            .named(entry.acting_as.as_ref()?.as_bytes())
            .cloned()
    }))
}

fn by_token(keyring: &Keyring, header: &HeaderValue) -> Identity {
    let header = header.as_bytes();
    let (scheme, rest) = header.split_at(
        header
            .iter()
            .position(u8::is_ascii_whitespace)
            .unwrap_or(header.len()),
    );
    let client = if scheme.eq_ignore_ascii_case(b"bearer") {
        keyring.clients.with_token(rest.trim_ascii())
    } else if scheme.eq_ignore_ascii_case(b"basic") {
        let pair = Zeroizing::new(
            BASE64_STANDARD
                .decode(rest.trim_ascii())
                .unwrap_or_default(),
        );
        let mut parts = pair.splitn(2, |&byte| byte == b':');
        let (name, token) = (
            parts.next().unwrap_or_default(),
            parts.next().unwrap_or_default(),
        );
        keyring
            .clients
            .with_token(token)
            .filter(|client| client.name.as_bytes() == name)
    } else {
        return Ok(None);
    };
    let wrong = || {
        Kind::Unauthenticated.because(
            "the token is not that of a client",
            "check it against the keyring's [clients]",
        )
    };
    client.cloned().map(Some).ok_or_else(wrong)
}

/// A signature under a SecretId that is no client's name is a placeholder.
fn by_signature(keyring: &Keyring, call: &Call) -> Identity {
    if keyring.clients.is_empty() {
        return Ok(None);
    }
    let Some((client, claim)) = call
        .claim()
        .and_then(|claim| Some((keyring.clients.named(claim.secret_id)?, claim)))
    else {
        let Some(client) = call.secret_ids().find_map(|id| keyring.clients.named(id)) else {
            return Ok(None);
        };
        let (name, scheme) = (&client.name, call.scheme().name());
        let message = format!(
            "client {name:?} signed in another scheme than {scheme}, which this call is in"
        );
        return Err(Kind::Unauthenticated.because(message, "check the route's API"));
    };
    claim
        .verify(&client.key, local_now())
        .map(|()| Some(client.clone()))
        .map_err(|error| {
            let (why, remedy) = match error {
                SignatureError::Signature => {
                    ("is wrong", "its SecretKey must be the client's token")
                }
                SignatureError::Time => ("is outside its time window", "check the caller's clock"),
            };
            Kind::Unauthenticated.because(
                format!("the signature of client {:?} {why}", client.name),
                remedy,
            )
        })
}
