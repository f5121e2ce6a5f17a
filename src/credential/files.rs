//! The files in which Tencent's own tools keep keys. No error here quotes their content.

use ini::{Ini, ParseOption};
use serde_json::Value;
use zeroize::Zeroizing;

use crate::api::{Key, Secret};
use crate::base::text::quote;

/// One profile of the SDKs' INI file.
pub(crate) fn profile_key(text: &str, profile: &str) -> Result<Key, String> {
    let text = Zeroizing::new(text.replace('\r', "\n"));
    let options = ParseOption {
        enabled_escape: false,
        ..ParseOption::default()
    };
    let ini = Ini::load_from_str_opt(&text, options).map_err(|_| "it is not valid INI")?;
    let section = ini
        .section(Some(profile))
        .ok_or_else(|| format!("it has no profile {}", quote(profile)))?;
    // Python's parser, which the SDK uses, ignores the case of keys.
    let field = |name: &str| {
        section
            .iter()
            .find(|(key, _)| key.eq_ignore_ascii_case(name))
            .map(|(_, value)| value)
    };
    key(field, ["secret_id", "secret_key", "token"])
}

/// A `NAME.credential` file of tccli's.
pub(crate) fn tccli_key(text: &str) -> Result<Key, String> {
    let json: Value = serde_json::from_str(text)
        .map_err(|error| format!("line {} is not valid JSON", error.line()))?;
    if json["type"] == "cvm-role" {
        return Err("it only points to the CVM role; use source = \"cvm-role\"".into());
    }
    let key = key(
        |name| json[name].as_str(),
        ["secretId", "secretKey", "token"],
    )?;
    Ok(key.expiring(
        json["expiresAt"]
            .as_f64()
            .map(|time| time as i64)
            .filter(|&time| time > 0),
    ))
}

fn key<'a>(
    field: impl Fn(&str) -> Option<&'a str>,
    [id, secret, token]: [&str; 3],
) -> Result<Key, String> {
    let required = |name: &str| {
        field(name)
            .and_then(Secret::parse)
            .ok_or_else(|| format!("it has no usable {name}"))
    };
    let token = field(token)
        .filter(|text| !text.trim().is_empty())
        .map(|_| required(token))
        .transpose()?;
    Ok(Key::new(&required(id)?, &required(secret)?, token))
}
