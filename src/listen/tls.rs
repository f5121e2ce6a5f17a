//! TLS with callers, only for routed hosts and the proxy's own names.

use std::io;
use std::sync::Arc;

use rustls::ServerConfig;
use tokio_rustls::LazyConfigAcceptor;

use super::Shared;
use crate::base::error::{Error, Kind};
use crate::base::host::Host;
use crate::base::socket::Socket;
use crate::request::Ingress;

impl Shared {
    pub(super) async fn shake_hands(
        self: &Arc<Self>,
        socket: Socket,
        ingress: &Ingress,
    ) -> io::Result<Socket> {
        let hello = LazyConfigAcceptor::new(Default::default(), socket).await?;
        let in_tunnel = ingress.tunnel.as_ref().map(|tunnel| tunnel.host.clone());
        let in_hello = hello.client_hello().server_name().and_then(Host::parse);
        let dialled = ingress.address.map_or_else(Host::localhost, Host::from_ip);
        let host = in_tunnel.or(in_hello).unwrap_or(dialled);

        let config = self.certificate(&host, ingress).await.map_err(|error| {
            tracing::warn!("TLS for {} is refused: {error}", host.name());
            io::Error::other(error)
        })?;
        let stream = hello.into_stream(config).await.inspect_err(|error| {
            let remedy = self.certificates.how_to_trust();
            tracing::warn!(
                "a caller gave up on TLS for {}: {error}; {remedy}",
                host.name()
            );
        })?;
        Ok(Socket::new(stream))
    }

    pub(super) async fn certificate(
        self: &Arc<Self>,
        host: &Host,
        ingress: &Ingress,
    ) -> Result<Arc<ServerConfig>, Error> {
        let snapshot = self.proxy.shared.snapshot.load_full();
        let keyring = &snapshot.keyring;
        let is_routed = keyring.routes.serve(host, None);
        if !is_routed && !ingress.is_own_name(host, keyring) {
            return Err(Kind::NoRoute.because(
                "no route matches this host",
                "add one, or list it in server.names",
            ));
        }
        if let Some(config) = self.certificates.cached(host.name()) {
            return Ok(config);
        }
        let shared = self.clone();
        let name = host.name().to_owned();
        let issue = move || shared.certificates.issue(&name, &shared.ca_names());
        let issued = tokio::task::spawn_blocking(issue).await?;
        issued.map_err(|problem| Kind::Unavailable.because(problem.cause, problem.remedy))
    }

    /// The names that a CA made now must cover.
    pub fn ca_names(&self) -> Vec<String> {
        let keyring = &self.proxy.shared.snapshot.load().keyring;
        let patterns = keyring
            .routes
            .iter()
            .filter_map(|route| route.host.as_ref());
        let routed = patterns
            .filter_map(|host| host.certified_domain())
            .map(str::to_owned);
        routed
            .chain(keyring.server.own_names(&self.addresses))
            .collect()
    }
}
