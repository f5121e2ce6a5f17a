//! The names of parameters, and what a name says of its value.
//!
//! A path such as `Filters.0.Name` leads to one value. Signature v1 reads `_` in a path as `.`.

use crate::base::text::is_among;

/// A name that contains one of these holds a secret. Model-labelled, from tccli's API models.
const SECRET_WORDS: &str = "password passwd pwd passphrase secret token credential cookie psk \
    userdata authorization authcode signature kubeconfig usersig accesskey apikey appkey authkey \
    privatekey privatemapkey sessionkey sharekey sharedkey signkey encryptkey decryptkey aeskey \
    certkey clientkey callbackkey webhookkey streamkey notifykey licensekey applicationkey \
    secondarykey primarykey tempkey tmpkey plaintext customerkey";
const SECRET_NAMES: [&str; 5] = ["pass", "sk", "skey", "sign", "auth"];
/// Words that merely end as `InstanceId` does.
const NOT_IDS: [&str; 6] = ["valid", "paid", "grid", "android", "hybrid", "forbid"];

/// Whether the value at `path` may be a password, a key or a token.
pub(crate) fn is_secret(path: &str) -> bool {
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

/// `InstanceId`, for `InstanceIds`, `InstanceIdSet` and `InstanceIdList` too.
pub(super) fn singular(name: &str) -> &str {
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
    let is_separator = |byte: &u8| *byte <= b' ' || b",|;\"'[]".contains(byte);
    value.split(is_separator).filter(|id| !id.is_empty())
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
