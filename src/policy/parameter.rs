//! The names of parameters, and what a name says of its value.
//!
//! A path such as `Filters.0.Name` leads to one value. Signature v1 reads `_` in a path as `.`.

use std::ops::Range;

use crate::base::text::is_among;

/// A name that contains one of these holds a secret. Model-labelled, from tccli's API models.
const SECRET_WORDS: &str = "password passwd pwd passphrase secret token credential cookie psk \
    userdata authorization authcode signature kubeconfig usersig accesskey apikey appkey authkey \
    privatekey privatemapkey sessionkey sharekey sharedkey signkey encryptkey decryptkey aeskey \
    certkey clientkey callbackkey webhookkey streamkey notifykey licensekey applicationkey \
    secondarykey primarykey tempkey tmpkey plaintext customerkey";
const SECRET_NAMES: [&str; 5] = ["pass", "sk", "skey", "sign", "auth"];
/// It says which secret a call is about, and is none itself.
pub(super) const SECRET_NAME: &str = "SecretName";
/// Words that merely end as `InstanceId` does.
const NOT_IDS: [&str; 6] = ["valid", "paid", "grid", "android", "hybrid", "forbid"];

/// Whether the value at `path` may be a password, a key or a token.
pub(crate) fn is_secret(path: &str) -> bool {
    if path.eq_ignore_ascii_case(SECRET_NAME) {
        return false;
    }
    let name = names(path).next_back().unwrap_or_default();
    let whole = path.replace(['_', '-'], "").to_ascii_lowercase();
    let mut words = SECRET_WORDS.split_whitespace();
    is_among(name, &SECRET_NAMES) || name.ends_with("Pass") || words.any(|w| whole.contains(w))
}

/// The steps of a path that are names, and not places in a list.
pub(super) fn names(path: &str) -> impl DoubleEndedIterator<Item = &str> {
    let is_place = |step: &str| step.bytes().all(|byte| byte.is_ascii_digit());
    path.split(['.', '_']).filter(move |step| !is_place(step))
}

/// Where the last of a path's [`names`] is. Every value of a call comes here, so it goes by bytes.
pub(super) fn last_name(path: &str) -> Range<usize> {
    let is_dot = |byte: &u8| matches!(byte, b'.' | b'_');
    let bytes = path.as_bytes();
    let Some(inside) = bytes
        .iter()
        .rposition(|byte| !byte.is_ascii_digit() && !is_dot(byte))
    else {
        return 0..0;
    };
    let start = bytes[..inside]
        .iter()
        .rposition(is_dot)
        .map_or(0, |dot| dot + 1);
    let length = bytes[inside..].iter().position(is_dot);
    start..length.map_or(bytes.len(), |length| inside + length)
}

/// `InstanceId`, for `InstanceIds`, `InstanceIdSet` and `InstanceIdList` too.
pub(super) fn singular(name: &str) -> &str {
    if !matches!(name.as_bytes().last(), Some(b's' | b'S' | b't' | b'T')) {
        return name;
    }
    let item = without(name, "list").or_else(|| without(name, "set"));
    let item = item.unwrap_or(name);
    match without(item, "s") {
        Some(rest) if ends_with(rest, "sse") => &rest[..rest.len() - 1],
        Some(rest) if !ends_with(rest, "s") => rest,
        _ => item,
    }
}

/// `name` is in the singular.
pub(super) fn is_id(name: &str) -> bool {
    ends_with(name, "id") && !NOT_IDS.iter().any(|word| ends_with(name, word))
}

/// `name` is in the singular.
pub(super) fn is_domain(name: &str) -> bool {
    ends_with(name, "domain") || ends_with(name, "domainname")
}

/// The ids in one value. Some actions take several in a string, as `1|2` or `ins-a,ins-b`.
pub(super) fn ids(value: &[u8]) -> impl Iterator<Item = &[u8]> {
    value.split(parts_ids).filter(|id| !id.is_empty())
}

pub(super) fn parts_ids(byte: &u8) -> bool {
    matches!(
        byte,
        0..=b' ' | b',' | b'|' | b';' | b'"' | b'\'' | b'[' | b']'
    )
}

fn ends_with(name: &str, ending: &str) -> bool {
    let start = name.len().checked_sub(ending.len());
    start.is_some_and(|start| name.as_bytes()[start..].eq_ignore_ascii_case(ending.as_bytes()))
}

/// What comes before `ending`, if anything does.
fn without<'a>(name: &'a str, ending: &str) -> Option<&'a str> {
    (name.len() > ending.len() && ends_with(name, ending))
        .then(|| &name[..name.len() - ending.len()])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_and_its_item_have_one_singular() {
        for list in ["InstanceIds", "InstanceIdSet", "InstanceIdList"] {
            assert_eq!(singular(list), "InstanceId");
        }
        assert_eq!(singular("Addresses"), singular("Address"));
        assert_eq!(singular("StatusList"), singular("Status"));
        assert_eq!(["s", "List", "名s"].map(singular), ["s", "List", "名"]);
    }

    #[test]
    fn the_last_name_is_found_by_bytes_as_by_steps() {
        for path in [
            "A", "A.0", "A.0.Ipv6", "a_1b_2.3", "0.1", "", "A..", "名.0", "6to4",
        ] {
            assert_eq!(
                &path[last_name(path)],
                names(path).next_back().unwrap_or_default()
            );
        }
    }

    #[test]
    fn secrets_are_known_by_any_step_of_their_path() {
        for path in [
            "LoginSettings.Password",
            "db_pwd",
            "Credentials.0.Value",
            "private_key",
            "MetaDataPass",
        ] {
            assert!(is_secret(path), "{path}");
        }
        for path in ["InstanceIds.0", "Key", "Tags.0.Key", "Bypass", "KeyIds.0"] {
            assert!(!is_secret(path), "{path}");
        }
    }
}
