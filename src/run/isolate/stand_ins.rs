//! Copies of the key files of Tencent's own tools, with their settings and without their keys.
//!
//! Only what is understood is copied. Comments, backups and logs may hold a key, and are left out.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::base::{file, text};
use crate::credential::files::{self, Tool};
use crate::credential::{PLACEHOLDER, PLACEHOLDER_ID, UserProfiles};
use crate::run::setup::Setup;

const USUAL: [&str; 5] = [
    ".tencentcloud",
    ".tccli",
    ".qcloudcli",
    ".cos.conf",
    ".cos.yaml",
];
/// A setting with one of these in its name holds a secret.
const SECRET_WORDS: [&str; 4] = ["secret", "key", "token", "password"];

/// The copy of one file or folder.
pub(super) struct StandIn {
    pub real: PathBuf,
    pub copy: PathBuf,
    /// The user's files that were copied.
    pub originals: Vec<PathBuf>,
}

/// Gives the id for the copy of a profile, by its name.
type IdOf<'a> = &'a dyn Fn(&str) -> String;

pub(super) fn write(
    setup: &Setup,
    home: &Path,
    profiles: Option<&UserProfiles>,
) -> io::Result<Vec<StandIn>> {
    let mut stand_ins = Vec::new();
    for name in USUAL {
        let Ok(real) = home.join(name).canonicalize() else {
            continue;
        };
        let tool = match name {
            ".tencentcloud" => Some(Tool::Sdk),
            ".tccli" => Some(Tool::Tccli),
            _ => None,
        };
        let id_of = |profile: &str| match profiles.and(tool) {
            Some(tool) => UserProfiles::placeholder(tool, profile),
            None => PLACEHOLDER_ID.into(),
        };
        let copy = setup.folder().join(name);
        let mut originals = Vec::new();
        if real.is_dir() {
            fs::create_dir(&copy)?;
            for entry in fs::read_dir(&real).into_iter().flatten().flatten() {
                let path = entry.path();
                if let Some(content) = copy_of(&path, &id_of) {
                    fs::write(copy.join(entry.file_name()), content)?;
                    originals.push(path);
                }
            }
        } else {
            fs::write(&copy, without_secrets(&read(&real), &id_of))?;
            originals.push(real.clone());
        }
        stand_ins.push(StandIn {
            real,
            copy,
            originals,
        });
    }
    Ok(stand_ins)
}

fn read(path: &Path) -> zeroize::Zeroizing<String> {
    text::decode(&file::read(path).unwrap_or_default())
}

/// `None` for a file in a tool's folder that we do not know.
fn copy_of(path: &Path, id_of: IdOf<'_>) -> Option<String> {
    let name = path.file_name()?.to_str().filter(|_| path.is_file())?;
    if let Some(profile) = files::tccli_profile_name(name) {
        // A role or a sign-in there would have tccli ask for another key.
        return Some(json!({ "secretId": id_of(profile), "secretKey": PLACEHOLDER }).to_string());
    }
    if name.ends_with(".configure") {
        let mut settings = serde_json::from_str(&read(path)).ok()?;
        remove_secrets(&mut settings);
        return Some(settings.to_string());
    }
    matches!(name, "credentials" | "configure").then(|| without_secrets(&read(path), id_of))
}

fn is_secret(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    SECRET_WORDS.iter().any(|word| name.contains(word))
}

fn remove_secrets(settings: &mut Value) {
    if let Value::Object(fields) = settings {
        fields.retain(|name, value| value.is_object() || !is_secret(name));
        fields.values_mut().for_each(remove_secrets);
    }
}

/// For INI and for simple YAML.
fn without_secrets(text: &str, id_of: IdOf<'_>) -> String {
    let mut copy = String::new();
    let mut id = PLACEHOLDER_ID.to_owned();
    for line in text.split(['\n', '\r']) {
        let line = line.split(['#', ';']).next().unwrap_or_default().trim_end();
        let bare = line.trim_matches(text::is_blank);
        let section = bare.strip_prefix('[').and_then(|it| it.strip_suffix(']'));
        // YAML's lists have brackets too, and may hold a secret.
        if let Some(section) = section.filter(|name| !name.contains([',', '"', '\'', '{'])) {
            id = id_of(section.trim());
            copy += &format!("{bare}\n");
        } else if let Some(setting) = setting_without_secret(line, &id) {
            copy += &format!("{setting}\n");
        }
    }
    copy
}

fn setting_without_secret(line: &str, id: &str) -> Option<String> {
    // Any other line may be the rest of a secret's value.
    let separator = line.find(['=', ':'])?;
    let (name, value) = line.split_at(separator + 1);
    if value.trim_matches('=').is_empty() && name.ends_with('=') && name.starts_with([' ', '\t']) {
        // The end of a value in Base64.
        return None;
    }
    if !is_secret(name) {
        let holds_settings = value.contains(['=', ':']) && is_secret(value);
        return (!holds_settings).then(|| line.to_owned());
    }
    let lowered = name.to_ascii_lowercase();
    let bare = lowered.trim_end_matches(['=', ':', ' ', '\t']);
    match bare {
        _ if bare.ends_with("id") => Some(format!("{name} {id}")),
        _ if bare.ends_with("key") => Some(format!("{name} {PLACEHOLDER}")),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn settings_stay_and_no_spelling_of_a_secret_does() {
        let ini = "# old: S1\r\n[common]\r\nSecret_Id=S2\nsecret_key =\n  S3\n  S4==\ntoken = S5\n\
                   bucket = secret-125 ; S6\nendpoint = https://a.test\n  [ b ] # S7\nsecret_id=S8";
        assert_eq!(
            without_secrets(ini, &|profile| format!("id-of-{profile}")),
            "[common]\nSecret_Id= id-of-common\nsecret_key = placeholder\n\
             bucket = secret-125\nendpoint = https://a.test\n[ b ]\nsecret_id= id-of-b\n"
        );
        let yaml = "cos:\n  base:\n    secretkey: \"S1\"\n  old: {secretkey: S2}\n  buckets:\n  - name: b\n";
        assert_eq!(
            without_secrets(yaml, &str::to_owned),
            "cos:\n  base:\n    secretkey: placeholder\n  buckets:\n  - name: b\n"
        );
    }
}
