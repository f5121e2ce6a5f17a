//! AWS's SDKs, on which S3 tools are built, give up without a key, and have a CA setting that wins
//! over the common ones.

use std::ffi::OsString;
use std::io;
use std::path::PathBuf;

use crate::base::text::unquoted;
use crate::credential::{IdForm, PLACEHOLDER, PLACEHOLDER_ID};
use crate::run::environment::Environment;
use crate::run::settings;
use crate::run::setup::Setup;

const CA_BUNDLE: &str = "AWS_CA_BUNDLE";
const ID: &str = "AWS_ACCESS_KEY_ID";
const SECRET: &str = "AWS_SECRET_ACCESS_KEY";

/// Each leads an SDK to a key, which the placeholders would hide.
const KEY_SOURCES: [&str; 6] = [
    ID,
    SECRET,
    "AWS_ACCESS_KEY",
    "AWS_WEB_IDENTITY_TOKEN_FILE",
    "AWS_CONTAINER_CREDENTIALS_FULL_URI",
    "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",
];
/// So does a setting of the active profile whose name starts with one of these.
const KEY_SETTINGS: [&str; 6] = [
    "aws_access_key_id",
    "credential_",
    "login_",
    "role_arn",
    "sso_",
    "web_identity_",
];

pub(super) fn prepare(setup: &mut Setup) -> io::Result<()> {
    give_placeholders(&mut setup.environment);
    let environment = &setup.environment;
    let configured = || settings::path_at(&config_file(environment)?, "ca_bundle", environment);
    // Without that setting they take the common ones, and rclone refuses to start with it.
    if let Some(own) = environment.path(CA_BUNDLE).or_else(configured) {
        let bundle = setup.bundle([own])?;
        setup.environment.set(CA_BUNDLE, bundle);
    }
    Ok(())
}

/// A key for AWS itself stays: the command may need it there, and it serves as a placeholder too.
fn give_placeholders(environment: &mut Environment) {
    let is_tencents = |id: OsString| IdForm::of(unquoted(&id.to_string_lossy())).is_tencents();
    if environment.get(ID).is_some_and(is_tencents) || !has_key(environment) {
        environment.set(ID, PLACEHOLDER_ID);
        environment.set(SECRET, PLACEHOLDER);
        environment.remove("AWS_SESSION_TOKEN");
        environment.remove("AWS_SECURITY_TOKEN");
    }
}

fn has_key(environment: &Environment) -> bool {
    let credentials = file(environment, "AWS_SHARED_CREDENTIALS_FILE", "credentials");
    let files = credentials.into_iter().chain(config_file(environment));
    let texts = Vec::from_iter(files.flat_map(std::fs::read));
    let text = String::from_utf8_lossy(&texts.join(&b'\n')).into_owned();

    // The SDKs differ on which of the two wins.
    let named = ["AWS_PROFILE", "AWS_DEFAULT_PROFILE"].map(|name| environment.get(name));
    let in_profile = match named {
        [None, None] => profile_has_key(&text, "default").unwrap_or(false),
        // Placeholders would hide the mistake of naming one that does not exist.
        named => (named.iter().flatten())
            .any(|name| profile_has_key(&text, &name.to_string_lossy()).unwrap_or(true)),
    };
    in_profile
        || KEY_SOURCES
            .iter()
            .any(|name| environment.get(name).is_some())
}

/// `None` if the text of AWS's files has no such profile.
fn profile_has_key(text: &str, profile: &str) -> Option<bool> {
    let (mut found, mut is_inside) = (None, false);
    for line in text.lines() {
        let line = line.trim_start_matches(['\u{feff}', ' ', '\t']);
        if let Some((header, _)) = line.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
            let name = header.trim().strip_prefix("profile ").unwrap_or(header);
            is_inside = unquoted(name.trim()) == profile;
        }
        if is_inside {
            let line = line.to_ascii_lowercase();
            *found.get_or_insert(false) |= KEY_SETTINGS.iter().any(|name| line.starts_with(name));
        }
    }
    found
}

fn config_file(environment: &Environment) -> Option<PathBuf> {
    file(environment, "AWS_CONFIG_FILE", "config")
}

/// The file that `variable` names, or else `name` in `~/.aws`.
fn file(environment: &Environment, variable: &str, name: &str) -> Option<PathBuf> {
    let usual = || Some(environment.home()?.join(".aws").join(name));
    environment.path(variable).or_else(usual)
}
