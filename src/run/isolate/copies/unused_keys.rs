//! The SecretKeys in the key files that are hidden, whether or not this run signs with them.
//! Another profile's key, or any key under `--sandbox`, was pasted into a shell just the same.

use std::path::PathBuf;

use memchr::memmem;
use zeroize::Zeroizing;

use crate::base::{file, text};

/// Tencent's are this long, and longer if temporary. Shorter text may be a variable's name.
const MIN_LENGTH: usize = 32;
/// Each is another pass over every file of the search.
const MAX_KEYS: usize = 32;

pub(super) fn in_files(files: &[PathBuf]) -> Zeroizing<Vec<String>> {
    let mut keys = Zeroizing::new(Vec::new());
    // A pipe can be read only once.
    for path in files.iter().filter(|path| path.is_file()) {
        let text = text::decode(&file::read(path).unwrap_or_default());
        for key in in_text(&text) {
            if keys.len() < MAX_KEYS && !keys.iter().any(|known| known == key) {
                keys.push(key.to_owned());
            }
        }
    }
    keys
}

/// The value of each `secret_key` or `secretKey` in TOML, INI, JSON or YAML, or else the whole text.
fn in_text(text: &str) -> Vec<&str> {
    let is_base64 = |c: char| c.is_ascii_alphanumeric() || "+/=".contains(c);
    let is_separator = |c: char| text::is_blank(c) || "\"'=:".contains(c);
    let lowered = Zeroizing::new(text.to_ascii_lowercase());
    let name_ends = ["secret_key", "secretkey"].into_iter().flat_map(|name| {
        memmem::find_iter(lowered.as_bytes(), name).map(|start| start + name.len())
    });
    let values = name_ends.filter_map(|end| {
        let value = text.get(end..)?.strip_prefix(is_separator)?;
        let value = value.trim_start_matches(is_separator);
        value.split(|c| !is_base64(c)).next()
    });
    let whole = Some(text::unquoted(text)).filter(|text| text.chars().all(is_base64));
    let all = values.chain(whole);
    all.filter(|key| key.len() >= MIN_LENGTH).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    const KEY: &str = "0123456789abcdefABCDEF0123456789";

    #[test]
    fn a_key_is_found_in_each_kind_of_key_file() {
        for text in [
            "KEY\r\n",
            "[a]\nsecret_id=AKIDKEY\nSecret_Key = KEY ; old\n",
            "credentials.a = { secret_key = 'KEY' }",
            r#"{"secretKey":"KEY","token":""}"#,
            "cos:\n  base:\n    secretkey: KEY\n",
        ] {
            assert_eq!(in_text(&text.replace("KEY", KEY)), [KEY], "{text}");
        }
    }

    #[test]
    fn what_only_stands_in_a_keys_place_is_none() {
        for text in [
            "secret_key = placeholder",
            "secret_key = { env = \"KEY\" }",
            "secret_key.file = \"KEY\"",
            "secret_key = fetch_the_key_from_the_vault_of_this_team()",
            "allow = [\"cvm:KEY\"]",
        ] {
            assert!(in_text(&text.replace("KEY", KEY)).is_empty(), "{text}");
        }
    }
}
