//! What a keyring that parses must also satisfy, at start, at each reload and for `check`.

use std::net::SocketAddr;

use crate::base::address::Address;
use crate::base::diagnostic::Diagnostic;
use crate::keyring::Keyring;
use crate::upstream::Endpoint;

/// Refuses a route without `clients` on a port that other machines can reach, unless the operator
/// has asked for that.
pub(crate) fn exposure(
    keyring: &Keyring,
    listen: &[Address],
    allow_anonymous: bool,
) -> Result<(), Diagnostic> {
    let public = listen.iter().find(|address| !address.is_local());
    let open = keyring.routes.iter().find(|route| route.clients.is_none());
    match public.zip(open) {
        Some((address, route)) if !allow_anonymous && !keyring.server.allow_anonymous => {
            Err(Diagnostic::new(
                format!(
                    "{address} is beyond loopback and route {:?} has no `clients`, \
                     so whoever reaches it acts with your key",
                    route.name
                ),
                "listen on 127.0.0.1, give every route `clients`, \
                 or set allow_anonymous (--allow-anonymous) on a network that you trust",
            ))
        }
        _ => Ok(()),
    }
}

/// Finds the loops that show without DNS. The connector finds the rest when it dials.
pub(crate) fn loops(keyring: &Keyring, listening: &[SocketAddr]) -> Result<(), Diagnostic> {
    let is_us = |endpoint: &Endpoint| listening.iter().any(|own| leads_to(endpoint, *own));
    if let Some(hop) = keyring
        .upstream
        .egress
        .https()
        .filter(|hop| is_us(&hop.endpoint))
    {
        return Err(Diagnostic::new(
            format!(
                "{} points at this proxy itself, so every call would loop",
                hop.origin
            ),
            "set it for your tools only and not for tcsign, \
             or set upstream.proxy = \"\" to connect directly",
        ));
    }
    let looping = keyring.routes.iter().find(|route| {
        route
            .upstream
            .as_ref()
            .is_some_and(|upstream| is_us(&upstream.endpoint))
    });
    looping.map_or(Ok(()), |route| {
        let message = format!(
            "route {:?} points at this proxy itself, so its calls would loop",
            route.name
        );
        Err(Diagnostic::new(message, "set `upstream` to Tencent's host"))
    })
}

fn leads_to(endpoint: &Endpoint, own: SocketAddr) -> bool {
    let address = endpoint.address();
    if address.port != Some(own.port()) {
        return false;
    }
    let is_name = address.ip().is_none();
    let takes_loopback = own.ip().is_unspecified() || (own.ip().is_loopback() && is_name);
    address.ip() == Some(own.ip()) || (takes_loopback && address.is_loopback())
}

/// Refuses a credential that has no key, unless it was broken in `running` already.
pub(crate) fn keys(keyring: &Keyring, running: Option<&Keyring>) -> Result<(), Diagnostic> {
    let old = running.map_or(&[][..], |running| &running.credentials);
    for credential in &keyring.credentials {
        let was_broken = || {
            old.iter()
                .any(|old| old.name == credential.name && old.source.problem().is_some())
        };
        if let Some(problem) = credential.lacks_key()
            && !was_broken()
        {
            let what = format!("the credential {:?} has no key", credential.name);
            return Err(problem.clone().context(what));
        }
    }
    Ok(())
}
