//! The TOML keyring, parsed into routes, clients and credentials that cannot be invalid.

mod address;
mod builtin;
mod client;
mod credentials;
mod env;
mod host_pattern;
mod lint;
mod load;
mod policy;
mod rate;
mod reader;
mod route;
mod routes;
mod server;
mod sieve;
mod table;
mod watched;

use std::sync::Arc;

use crate::base::limits::Limits;
use crate::credential::Credential;
use crate::upstream;
pub(crate) use address::Address;
pub(crate) use client::Client;
pub(crate) use env::Env;
pub(crate) use load::{Loader, Origin};
pub(crate) use route::{Asked, Match, Named, Route};
pub(crate) use server::{AuditLog, OtherHosts, Server};
pub(crate) use table::Diagnostic;
pub(crate) use watched::Watched;

pub(crate) struct Keyring {
    pub server: Server,
    pub limits: Limits,
    pub upstream: upstream::Settings,
    pub credentials: Vec<Arc<Credential>>,
    pub clients: Vec<Arc<Client>>,
    pub routes: Vec<Arc<Route>>,
    /// One for each route.
    tags: Vec<u8>,
    /// The variables that secrets were read from, which `run` keeps from its command.
    pub secret_variables: Vec<String>,
    pub warnings: Vec<Diagnostic>,
}

impl Keyring {
    /// The routes that match, in the order of the file.
    pub fn matches<'a>(&'a self, asked: &'a Asked) -> impl Iterator<Item = Match<'a>> {
        let sieve = sieve::Sieve::of(asked);
        let candidates = self.tags.iter().zip(&self.routes).filter(move |(tag, _)| sieve.has(**tag));
        candidates.filter_map(|(_, route)| route.matches(asked))
    }

    pub fn client(&self, name: &[u8]) -> Option<&Arc<Client>> {
        self.clients.iter().find(|client| client.name.as_bytes() == name)
    }

    pub fn client_with_token(&self, token: &[u8]) -> Option<&Arc<Client>> {
        client::with_token(&self.clients, token)
    }

    /// The credentials that some route may sign with.
    pub fn credentials_in_use(&self) -> impl Iterator<Item = &Arc<Credential>> {
        self.credentials.iter().filter(|credential| {
            self.routes.iter().flat_map(|route| route.credentials.all()).any(|used| Arc::ptr_eq(used, credential))
        })
    }
}
