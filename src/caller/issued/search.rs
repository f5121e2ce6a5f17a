//! Finding the SecretIds in a reply that holds temporary keys.
//!
//! Each service nests them in its own way, and one even puts them in JSON inside a string. So this
//! goes by the name of the field, and not by the structure.

use memchr::memmem;

/// How the names of those fields end in the API models, in lower case.
const FIELD_ENDS: [&str; 4] = ["secretid", "secret_id", "accesskeyid", "cosid"];

pub(super) fn secret_ids(json: &[u8]) -> Vec<Vec<u8>> {
    let lower = json.to_ascii_lowercase();
    let name_ends = FIELD_ENDS.iter().flat_map(|name| {
        let starts = memmem::find_iter(&lower, name);
        starts.map(|start| start + name.len())
    });
    name_ends.filter_map(|end| value(&json[end..])).collect()
}

/// The id in `": "ID"`, whose quotes may be escaped.
fn value(after_name: &[u8]) -> Option<Vec<u8>> {
    let is_punctuation = |byte: &&u8| byte.is_ascii_whitespace() || b"\\\":".contains(byte);
    let (between, rest) = after_name.split_at(after_name.iter().take_while(is_punctuation).count());
    let marks = between.iter().filter(|byte| b"\":".contains(byte));
    if !marks.eq(b"\":\"") {
        return None;
    }
    let id = &rest[..memchr::memchr(b'"', rest)?];
    // The only backslashes are those of an escaped slash, or of the closing quote.
    Some(id.iter().copied().filter(|&byte| byte != b'\\').collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_are_found_under_each_services_name_for_them() {
        let reply = br#"{"Credentials": {"TmpSecretId" : "a-1", "TmpSecretKey": "no"},
            "TempCertificate": {"SecretID":"b_2"}, "AccessKeyId": "c\/3",
            "Data": "{\"tmp_secret_id\":\"d4\"}", "SecretId": "", "CosId": null,
            "Note": "the SecretId: is elsewhere", "SecretIdle": "no"}"#;
        let mut ids = secret_ids(reply);
        ids.sort();
        assert_eq!(ids, ["a-1", "b_2", "c/3", "d4"].map(str::as_bytes));
    }
}
