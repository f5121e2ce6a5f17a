//! The keyring of a user who has none.

use super::FoundKey;
use crate::api::Api;
use crate::base::env::Env;

/// Written as TOML, so that it is read, checked and reloaded as any keyring is.
/// If no key was `found`, it names the SDKs' file, whose absence is then the error.
pub(super) fn text(found: Option<&FoundKey>, env: &Env) -> String {
    let mut text = String::from("[credentials.default]\n");
    match found {
        Some(found) => text += &found.to_toml(env),
        None => text += "source = \"profile\"\n",
    }
    let routes = Api::ALL.iter().flat_map(|api| api.built_in_routes);
    text.extend(routes.map(|(name, host)| {
        format!("[[routes]]\nname = {name:?}\nhost = {host:?}\ncredential = \"default\"\n")
    }));
    text
}
