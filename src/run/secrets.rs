//! Keeping secrets out of the command's variables, under any name and inside any value.

use std::path::Path;

use percent_encoding::{percent_decode, percent_decode_str};
use zeroize::Zeroizing;

use super::environment::Environment;
use crate::base::env::Env;
use crate::base::text::{is_among, unquoted};
use crate::credential::{IdForm, PLACEHOLDER, PLACEHOLDER_ID, UserProfiles};
use crate::keyring::Keyring;

/// Where Tencent's tools look for a key. Most give up if they find none.
const KEY_VARIABLES: [&str; 4] = [
    "TENCENTCLOUD_SECRET_ID",
    "TENCENTCLOUD_SECRET_KEY",
    "TENCENTCLOUD_SECRETID",
    "TENCENTCLOUD_SECRETKEY",
];
/// A temporary key's token, and what can be traded for a key.
const TOKEN_VARIABLES: [&str; 6] = [
    "TENCENTCLOUD_TOKEN",
    "TENCENTCLOUD_SECURITY_TOKEN",
    "TENCENTCLOUD_SESSION_TOKEN",
    "TENCENTCLOUD_SESSIONTOKEN",
    "TENCENTCLOUD_ASSUME_ROLE_WEB_IDENTITY_TOKEN",
    "TENCENTCLOUD_ASSUME_ROLE_SAML_ASSERTION",
];
/// Each names a file that holds a key or such a token.
pub(super) const FILE_VARIABLES: [&str; 3] = [
    "TENCENTCLOUD_CREDENTIALS_FILE",
    "TENCENTCLOUD_ASSUME_ROLE_WEB_IDENTITY_TOKEN_FILE",
    "TKE_WEB_IDENTITY_TOKEN_FILE",
];
/// With these and no token, an SDK would fail before it looked for the placeholders.
const ROLE_VARIABLES: [&str; 2] = ["TKE_ROLE_ARN", "TKE_PROVIDER_ID"];
/// The URL of an egress proxy may hold a password.
const EGRESS_VARIABLES: [&str; 6] = [
    "HTTPS_PROXY",
    "https_proxy",
    "HTTP_PROXY",
    "http_proxy",
    "ALL_PROXY",
    "all_proxy",
];

/// Whatever these show, the command can learn from the system too.
const PUBLIC_VARIABLES: [&str; 10] = [
    "HOME",
    "USERPROFILE",
    "USER",
    "USERNAME",
    "LOGNAME",
    "HOSTNAME",
    "COMPUTERNAME",
    "PWD",
    "PATH",
    "TMPDIR",
];
/// With one of these in its name or its value, a variable is taken to hold a password.
const PASSWORD_WORDS: [&str; 6] = ["pass", "_pw", "secret", "token", "auth", "proxy"];

/// Shorter text turns up inside paths by chance, so it is replaced only as a whole value.
const MIN_DISTINCTIVE_LENGTH: usize = 8;

/// Every secret that this process holds.
pub(super) struct Secrets {
    /// Those that mean the secret wherever they stand. The longest is first, as one may hold another.
    pub unique: Zeroizing<Vec<String>>,
    /// Passwords that are ordinary text too, such as a word or the user's name.
    ordinary: Zeroizing<Vec<String>>,
}

impl Secrets {
    /// `environment` must still have the values that tcsign was started with.
    /// An isolated command is also kept from the secrets of the profiles that are not in use.
    pub fn held(environment: &Environment, keyring: &Keyring, is_isolated: bool) -> Self {
        let value = |name: &&str| Some(environment.get(name)?.to_string_lossy().into_owned());
        let holders = key_variables(keyring);
        let held = holders.iter().chain(&TOKEN_VARIABLES).filter_map(value);
        let held = held.map(|text| unquoted(&text).to_owned());
        let mut unique = Zeroizing::new(Vec::from_iter(held));
        let read = keyring.secret_values.iter();
        unique.extend(read.map(|secret| secret.expose().to_owned()));
        if is_isolated {
            unique.append(&mut UserProfiles::new(&Env::of_process()).secrets());
        }
        let egress = EGRESS_VARIABLES.iter().filter_map(value);
        unique.extend(egress.filter(|url| password_in(url).is_some()));

        let public = Vec::from_iter(PUBLIC_VARIABLES.iter().filter_map(value));
        let is_ordinary = |password: &String| {
            let is_word = password.bytes().all(|byte| byte.is_ascii_lowercase());
            is_word || public.iter().any(|text| text.contains(password))
        };
        let decoded = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
        let passwords = unique.iter().filter_map(|url| password_in(url));
        let passwords = passwords.flat_map(|text| [text.to_owned(), decoded(text)]);
        let passwords = passwords.filter(|password| !password.is_empty());
        let (ordinary, others): (Vec<_>, Vec<_>) = passwords.partition(is_ordinary);
        unique.extend(others);
        unique.retain(|secret| !PLACEHOLDER_ID.contains(secret.as_str()));
        unique.sort_by(|one, other| other.len().cmp(&one.len()).then(one.cmp(other)));
        unique.dedup();
        Self {
            unique,
            ordinary: Zeroizing::new(ordinary),
        }
    }

    /// The value of the variable `name`, with placeholders for the secrets in it.
    fn cleaned(&self, name: &str, value: &str) -> String {
        let mut value = without(&self.unique, value);
        for password in self.ordinary.iter() {
            value = value.replace(&format!(":{password}@"), &format!(":{PLACEHOLDER}@"));
        }
        let line = Zeroizing::new(format!("{name}={value}").to_ascii_lowercase());
        let holds_password = PASSWORD_WORDS.iter().any(|word| line.contains(word));
        if holds_password && !is_among(name, &PUBLIC_VARIABLES) && !Path::new(&value).has_root() {
            return without(&self.ordinary, &value);
        }
        value
    }
}

/// The variables in which the keyring or a tool looks for a secret.
fn key_variables(keyring: &Keyring) -> Vec<&str> {
    let named = keyring.secret_variables.iter().map(String::as_str);
    named.chain(KEY_VARIABLES).collect()
}

pub(super) fn withhold(environment: &mut Environment, keyring: &Keyring, is_isolated: bool) {
    let secrets = Secrets::held(environment, keyring, is_isolated);
    for (name, value) in std::env::vars_os() {
        let value = value.to_string_lossy();
        let cleaned = secrets.cleaned(&name.to_string_lossy(), &value);
        if cleaned != value {
            environment.set(name, cleaned);
        }
    }
    for name in key_variables(keyring) {
        let is_id = name.to_ascii_uppercase().ends_with("ID");
        if environment
            .get(name)
            .is_none_or(|now| now != PLACEHOLDER_ID)
        {
            environment.set(name, if is_id { PLACEHOLDER_ID } else { PLACEHOLDER });
        }
    }
    for name in [&TOKEN_VARIABLES[..], &FILE_VARIABLES, &ROLE_VARIABLES].concat() {
        environment.remove(name);
    }
}

fn password_in(url: &str) -> Option<&str> {
    let authority = url.split_once("://").map_or(url, |(_, rest)| rest);
    let (user_and_password, _) = authority.rsplit_once('@')?;
    Some(user_and_password.split_once(':')?.1)
}

fn without(secrets: &[String], value: &str) -> String {
    let mut value = value.to_owned();
    for secret in secrets {
        if secret.len() >= MIN_DISTINCTIVE_LENGTH || value == *secret {
            let is_id = IdForm::of(secret).is_tencents();
            let placeholder = if is_id { PLACEHOLDER_ID } else { PLACEHOLDER };
            value = value.replace(secret, placeholder);
            if value.contains('%') {
                value = replace_encoded(&value, secret, placeholder);
            }
        }
    }
    value
}

/// Encoders differ in which bytes they escape, so any of the secret's may be percent-encoded.
fn replace_encoded(value: &str, secret: &str, placeholder: &str) -> String {
    let mut cleaned = String::new();
    let mut rest = value;
    while let Some(first) = rest.chars().next() {
        let after = secret.bytes().try_fold(rest.as_bytes(), after_byte);
        match after.and_then(|after| rest.get(rest.len() - after.len()..)) {
            Some(after) => {
                cleaned.push_str(placeholder);
                rest = after;
            }
            None => {
                cleaned.push(first);
                rest = &rest[first.len_utf8()..];
            }
        }
    }
    cleaned
}

/// What follows `byte`, if `text` starts with it or with its escape.
fn after_byte(text: &[u8], byte: u8) -> Option<&[u8]> {
    match text.split_at_checked(3) {
        Some((escape, rest)) if percent_decode(escape).eq([byte]) => Some(rest),
        _ => text.strip_prefix(&[byte]),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_short_secret_is_replaced_only_as_a_whole_value() {
        let secrets = ["AKID12345".into(), "long-enough".into(), "bin".into()];
        let clean = |value| without(&secrets, value);
        assert_eq!(clean("/usr/bin"), "/usr/bin");
        assert_eq!(clean("bin"), "placeholder");
        assert_eq!(
            clean("cos://AKID12345:long-enough@b"),
            "cos://AKIDplaceholder:placeholder@b"
        );
    }
}
