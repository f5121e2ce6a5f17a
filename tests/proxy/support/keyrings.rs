//! The text of keyrings, whose routes all lead to one address.

use std::fmt::Display;

use super::{ID, KEY};

pub fn credential(name: &str, id: &str, key: &str) -> String {
    format!("[credentials.{name}]\nsecret_id = {id:?}\nsecret_key = {key:?}\n")
}

pub fn client(name: &str, token: &str) -> String {
    format!("[clients.{name}]\ntoken = {token:?}\n")
}

/// A route with the credential `main`.
pub fn route_to(address: impl Display, lines: &str) -> String {
    format!("[[routes]]\ncredential = \"main\"\nconnect_to = \"{address}\"\n{lines}\n")
}

/// Routes for all three APIs, each with `lines` added, and the trust that they need.
pub fn routes_to(address: impl Display, lines: &str) -> String {
    let hosts = [
        "*.api.qcloud.com",
        "*.tencentcloudapi.com",
        "*.myqcloud.com",
    ];
    hosts
        .map(|host| route_to(&address, &format!("host = {host:?}\n{lines}")))
        .concat()
        + "[upstream]\nca_file = \"upstream.pem\"\n"
}

/// `more` goes on from the table of the credential `main`, and its routes come first.
pub fn keyring_to(address: impl Display, route: &str, more: &str) -> String {
    format!(
        "{}{more}\n{}",
        credential("main", ID, KEY),
        routes_to(address, route)
    )
}
