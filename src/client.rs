//! Callers that have a name, and the tokens that prove it.

use std::sync::Arc;

use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use crate::sign::SecretKey;

/// One `[clients.NAME]` of the keyring.
pub(crate) struct Client {
    pub name: Arc<str>,
    /// A token is also the secret of the client's local key pair.
    pub key: SecretKey,
    token_digest: [u8; 32],
}

impl Client {
    pub fn new(name: &str, token: &str) -> Self {
        Self {
            name: name.into(),
            key: SecretKey::new(token),
            token_digest: Sha256::digest(token).into(),
        }
    }

    /// Compares digests, in constant time: comparing the tokens would show their length.
    fn has_token(&self, digest: &[u8]) -> bool {
        self.token_digest.ct_eq(digest).into()
    }
}

/// All the clients of one keyring.
#[derive(Default)]
pub(crate) struct Clients(Vec<Arc<Client>>);

impl Clients {
    pub fn add(&mut self, client: Client) {
        self.0.push(Arc::new(client));
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Arc<Client>> {
        self.0.iter()
    }

    pub fn named(&self, name: &[u8]) -> Option<&Arc<Client>> {
        self.iter().find(|client| client.name.as_bytes() == name)
    }

    pub fn with_token(&self, token: &[u8]) -> Option<&Arc<Client>> {
        let digest = Sha256::digest(token);
        self.iter().find(|client| client.has_token(&digest))
    }

    /// The client that has the same token as `other`.
    pub fn twin_of(&self, other: &Client) -> Option<&Arc<Client>> {
        self.iter()
            .find(|client| client.has_token(&other.token_digest))
    }
}
