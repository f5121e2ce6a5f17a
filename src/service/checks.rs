//! What a keyring that parses must also satisfy, at start, at each reload and for `check`.

use std::net::SocketAddr;

use crate::base::address::Address;
use crate::base::diagnostic::Diagnostic;
use crate::keyring::Keyring;
use crate::upstream::Endpoint;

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
                    "{address} is beyond loopback and route {:?} has no `clients`, so whoever reaches it acts with your key",
                    route.name
                ),
                "listen on 127.0.0.1, give every route `clients`, or set allow_anonymous (--allow-anonymous) on a network that you trust",
            ))
        }
        _ => Ok(()),
    }
}

/// Finds the loops that show without DNS. The connector finds the rest when it dials.
pub(crate) fn loops(keyring: &Keyring, listening: &[SocketAddr]) -> Result<(), Diagnostic> {
    let is_us = |endpoint: &Endpoint| {
        let address = endpoint.address();
        listening
            .iter()
            .filter(|own| Some(own.port()) == address.port)
            .any(|own| {
                let takes_loopback =
                    own.ip().is_unspecified() || (own.ip().is_loopback() && address.ip().is_none());
                address.ip() == Some(own.ip()) || (takes_loopback && address.is_loopback())
            })
    };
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
            "set it for your tools only and not for tcsign, or set upstream.proxy = \"\" to connect directly",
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

/// Refuses a credential that has no key, unless it was broken in `running` already.
pub(crate) fn keys(keyring: &Keyring, running: Option<&Keyring>) -> Result<(), Diagnostic> {
    let old = running.map_or(&[][..], |running| &running.credentials);
    for credential in &keyring.credentials {
        let was_broken = || {
            old.iter()
                .any(|old| old.name == credential.name && old.source.fault().is_some())
        };
        if let Some(cause) = credential.lacks_key().filter(|_| !was_broken()) {
            return Err(Diagnostic::new(
                format!("the credential {:?} has no key", credential.name),
                cause,
            ));
        }
    }
    Ok(())
}
