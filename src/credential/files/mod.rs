//! The files in which Tencent's own tools keep keys. No message here quotes their content.

mod ini;
mod list;
mod tccli;

use super::{KeyText, Session, key_part};
use crate::base::diagnostic::Diagnostic;
use crate::base::text::unquoted;
pub(crate) use ini::ini_profile;
pub(crate) use list::*;
pub(super) use tccli::unix_time;
pub(crate) use tccli::{tccli_has_no_key, tccli_profile, tccli_sts_endpoint};

/// What a file says about one profile.
pub(crate) struct Profile {
    pub key: KeyText,
    /// The role that the key is only there to assume.
    pub role: Option<NamedRole>,
    /// What renews the key, if tccli got it by signing in.
    pub session: Option<Session>,
    pub warnings: Vec<Diagnostic>,
}

/// A role, as a tccli profile names it.
pub(crate) struct NamedRole {
    pub arn: String,
    pub session_name: String,
}

/// Reads a key from the fields with these three names.
fn key_text<'a>(
    field: impl Fn(&str) -> Option<&'a str>,
    [id, secret, token]: [&str; 3],
) -> Result<KeyText, Diagnostic> {
    let required = |name: &str| match field(name) {
        Some(text) => key_part(name, text),
        None => Err(Diagnostic::new(
            format!("it has no usable {name}"),
            format!("give {id} and {secret}, as text"),
        )),
    };
    let has_token = field(token).is_some_and(|text| !unquoted(text).is_empty());
    Ok(KeyText {
        id: required(id)?,
        secret: required(secret)?,
        token: has_token.then(|| required(token)).transpose()?,
        expires: None,
    })
}
