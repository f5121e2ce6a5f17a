//! The keyring of a user who has none.

use crate::api::Api;
use crate::base::env::Env;
use crate::base::text::unquoted;
use crate::credential::PLACEHOLDER;

const ID: &str = "TENCENTCLOUD_SECRET_ID";
const KEY: &str = "TENCENTCLOUD_SECRET_KEY";
const PROFILE_FILE: &str = "TENCENTCLOUD_CREDENTIALS_FILE";
/// tccli's name, Terraform's, and two that other tools use.
const TOKENS: [&str; 4] = [
    "TENCENTCLOUD_TOKEN",
    "TENCENTCLOUD_SECURITY_TOKEN",
    "TENCENTCLOUD_SESSION_TOKEN",
    FUNCTIONS_TOKEN,
];
/// A cloud function finds its own role's key in these.
const FUNCTIONS_ID: &str = "TENCENTCLOUD_SECRETID";
const FUNCTIONS_TOKEN: &str = "TENCENTCLOUD_SESSIONTOKEN";

/// Written as TOML, so that it is read, checked and reloaded as any keyring is.
pub(super) fn text(env: &Env) -> String {
    let mut text = String::from("[credentials.default]\n");
    // Half a pair is a mistake to report, not a reason to use another account's key.
    let has_variables = env.get(ID).or(env.get(KEY)).is_some();
    // `run` removes this variable, so beside its placeholders it names the key that is meant.
    let is_overridden = env.get(KEY) == Some(PLACEHOLDER) && env.get(PROFILE_FILE).is_some();
    if has_variables && !is_overridden {
        text += &format!("secret_id.env = {ID:?}\nsecret_key.env = {KEY:?}\n");
        if let Some(name) = token_variable(env) {
            text += &format!("token.env = {name:?}\n");
        }
    } else {
        text += "source = \"profile\"\n";
    }
    let routes = Api::ALL.iter().flat_map(|api| api.built_in_routes());
    text.extend(routes.map(|(name, host)| {
        format!("[[routes]]\nname = {name:?}\nhost = {host:?}\ncredential = \"default\"\n")
    }));
    text
}

fn token_variable(env: &Env) -> Option<&'static str> {
    let value = |name: &str| env.get(name).map(unquoted).filter(|text| !text.is_empty());
    let name = TOKENS.into_iter().find(|name| value(name).is_some())?;
    let is_other_key = value(FUNCTIONS_ID).is_some_and(|id| Some(id) != value(ID));
    if name == FUNCTIONS_TOKEN && is_other_key {
        return None;
    }
    Some(name)
}
