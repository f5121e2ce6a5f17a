//! `[clients.NAME]`: callers that have a name.

use super::reader::Reader;
use super::table::{Result, Table, Value};
use crate::client::{Client, Clients};

/// A token can be guessed at the speed of the proxy, so it must be long.
const MIN_TOKEN: usize = 16;

pub(super) fn read_all(table: Option<Table<'_>>, reader: &mut Reader<'_>) -> Result<Clients> {
    let mut clients = Clients::default();
    for entry in table.iter().flat_map(Table::entries) {
        let client = read(entry, reader)?;
        if let Some(twin) = clients.twin_of(&client) {
            let message = format!(
                "the clients {:?} and {:?} have the same token",
                twin.name, client.name
            );
            return Err(entry.error(
                message,
                "give each its own, so that a token names one client",
            ));
        }
        clients.add(client);
    }
    Ok(clients)
}

fn read(entry: Value<'_>, reader: &mut Reader<'_>) -> Result<Client> {
    // The name travels as a SecretId and as a Basic user.
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);
    if entry.key.is_empty() || !entry.key.bytes().all(is_plain) {
        return Err(entry.error(
            "this client's name cannot be sent",
            "use letters, digits, `-`, `_` and `.`",
        ));
    }
    let value = entry
        .table()?
        .with_keys(&["token"])?
        .require("token", "{ env = \"NAME\" }")?;
    let token = reader.secret(value)?;
    if token.expose().len() < MIN_TOKEN {
        let message = format!(
            "the token of client {:?} is too short: it needs {MIN_TOKEN} characters",
            entry.key
        );
        return Err(value.error(message, "make one with `openssl rand -hex 24`"));
    }
    Ok(Client::new(entry.key, token.expose()))
}
