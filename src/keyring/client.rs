//! `[clients.NAME]`: callers that have a name.

use std::sync::Arc;

use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use super::reader::Reader;
use super::table::{Result, Table, Value};
use crate::sign::SecretKey;

/// A token can be guessed at the speed of the proxy, so it must be long.
const MIN_TOKEN: usize = 16;

pub(crate) struct Client {
    pub name: Arc<str>,
    /// A token is also the secret of the client's local key pair.
    pub key: SecretKey,
    digest: [u8; 32],
}

/// Compares digests, in constant time: comparing the tokens would show their length.
pub(super) fn with_token<'a>(clients: &'a [Arc<Client>], token: &[u8]) -> Option<&'a Arc<Client>> {
    let digest = Sha256::digest(token);
    clients.iter().find(|client| client.digest[..].ct_eq(&digest).into())
}

pub(super) fn read_all(table: &Table<'_>, reader: &mut Reader<'_>) -> Result<Vec<Arc<Client>>> {
    let mut clients: Vec<Arc<Client>> = Vec::new();
    for entry in table.entries() {
        let client = read(entry, reader)?;
        if let Some(twin) = clients.iter().find(|other| other.digest == client.digest) {
            let message = format!("the clients {:?} and {:?} have the same token", twin.name, client.name);
            return Err(entry.error(message, "give each its own, so that a token names one client"));
        }
        clients.push(Arc::new(client));
    }
    Ok(clients)
}

fn read(entry: Value<'_>, reader: &mut Reader<'_>) -> Result<Client> {
    // The name travels as a SecretId and as a Basic user.
    if entry.key.is_empty() || !entry.key.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte)) {
        return Err(entry.error("this client's name cannot be sent", "use letters, digits, `-`, `_` and `.`"));
    }
    let value = entry.table()?.with_keys(&["token"])?.require("token", "{ env = \"NAME\" }")?;
    let token = reader.secret(value)?;
    if token.expose().len() < MIN_TOKEN {
        let message = format!("the token of client {:?} is too short: it needs {MIN_TOKEN} characters", entry.key);
        return Err(value.error(message, "make one with `openssl rand -hex 24`"));
    }
    Ok(Client {
        name: entry.key.into(),
        key: SecretKey::new(token.expose()),
        digest: Sha256::digest(token.expose()).into(),
    })
}
