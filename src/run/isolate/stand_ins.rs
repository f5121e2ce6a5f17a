//! Copies of the key files of Tencent's own tools, with their settings and without their keys.
//!
//! Only what is understood is copied. Comments, backups and logs may hold a key, and are left out.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::base::{file, text};
use crate::credential::{PLACEHOLDER, PLACEHOLDER_ID};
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
    /// The key files in the folder that are links, and so have their keys elsewhere.
    pub links: Vec<PathBuf>,
}

pub(super) fn write(setup: &Setup, home: &Path) -> io::Result<Vec<StandIn>> {
    let mut stand_ins = Vec::new();
    for name in USUAL {
        let Ok(real) = home.join(name).canonicalize() else {
            continue;
        };
        let copy = setup.folder().join(name);
        let mut links = Vec::new();
        if real.is_dir() {
            fs::create_dir(&copy)?;
            for entry in fs::read_dir(&real).into_iter().flatten().flatten() {
                let path = entry.path();
                if let Some(content) = copy_of(&path) {
                    fs::write(copy.join(entry.file_name()), content)?;
                    links.extend(path.is_symlink().then_some(path));
                }
            }
        } else {
            fs::write(&copy, without_secrets(&read(&real)))?;
        }
        stand_ins.push(StandIn { real, copy, links });
    }
    Ok(stand_ins)
}

fn read(path: &Path) -> zeroize::Zeroizing<String> {
    text::decode(&file::read(path).unwrap_or_default())
}

/// `None` for a file in a tool's folder that we do not know.
fn copy_of(path: &Path) -> Option<String> {
    let name = path.file_name()?.to_str().filter(|_| path.is_file())?;
    if name.ends_with(".credential") {
        // A role or a sign-in there would have tccli ask for another key.
        return Some(json!({ "secretId": PLACEHOLDER_ID, "secretKey": PLACEHOLDER }).to_string());
    }
    if name.ends_with(".configure") {
        let mut settings = serde_json::from_str(&read(path)).ok()?;
        remove_secrets(&mut settings);
        return Some(settings.to_string());
    }
    matches!(name, "credentials" | "configure").then(|| without_secrets(&read(path)))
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
fn without_secrets(text: &str) -> String {
    let lines = text.split(['\n', '\r']).filter_map(line_without_secret);
    lines.map(|line| line + "\n").collect()
}

fn line_without_secret(line: &str) -> Option<String> {
    let line = line.split(['#', ';']).next()?.trim_end();
    let Some(separator) = line.find(['=', ':']) else {
        // Any other line may be the rest of a secret's value.
        let is_section = line.starts_with('[') && line.ends_with(']');
        return is_section.then(|| line.to_owned());
    };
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
        _ if bare.ends_with("id") => Some(format!("{name} {PLACEHOLDER_ID}")),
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
                   bucket = secret-125 ; S6\nendpoint = https://a.test\n";
        assert_eq!(
            without_secrets(ini),
            "[common]\nSecret_Id= AKIDplaceholder\nsecret_key = placeholder\n\
             bucket = secret-125\nendpoint = https://a.test\n"
        );
        let yaml = "cos:\n  base:\n    secretkey: \"S1\"\n  old: {secretkey: S2}\n  buckets:\n  - name: b\n";
        assert_eq!(
            without_secrets(yaml),
            "cos:\n  base:\n    secretkey: placeholder\n  buckets:\n  - name: b\n"
        );
    }
}
