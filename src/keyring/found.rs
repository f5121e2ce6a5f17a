//! Finding the key of a user who has no keyring.
//!
//! A place that is there, and broken, is reported. Passing over it would select another account.

use std::fmt;
use std::path::PathBuf;

use serde_json::Value;

use super::table::Result;
use crate::base::diagnostic::Diagnostic;
use crate::base::env::Env;
use crate::base::file::is_there;
use crate::base::text::{quote, unquoted};
use crate::credential::PLACEHOLDER;
use crate::credential::files::{self, DEFAULT_PROFILE, SDK_FILE_VARIABLE, SavedProfile, Tool};

pub(super) const ID: &str = "TENCENTCLOUD_SECRET_ID";
const KEY: &str = "TENCENTCLOUD_SECRET_KEY";
/// tccli's name, Terraform's, and two that other tools use.
const TOKENS: [&str; 4] = [
    "TENCENTCLOUD_TOKEN",
    "TENCENTCLOUD_SECURITY_TOKEN",
    "TENCENTCLOUD_SESSION_TOKEN",
    FUNCTIONS_TOKEN,
];
/// A cloud function finds its own role's key in these.
const FUNCTIONS_ID: &str = "TENCENTCLOUD_SECRETID";
const FUNCTIONS_TOKEN: &str = "TENCENTCLOUD_SESSIONTOKEN";

/// Where the user keeps the key.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum FoundKey {
    Variables { token: Option<&'static str> },
    Profile(SavedProfile),
}

impl FoundKey {
    /// The profile that is `asked` for, else the variables, else the SDKs' default profile, else tccli's.
    pub fn search(env: &Env, asked: Option<&str>) -> Result<Option<Self>> {
        let profile = match (asked, Self::in_variables(env)) {
            (Some(name), _) => Some(by_name(env, name)?),
            (None, Some(variables)) => return Ok(Some(variables)),
            (None, None) => by_default(env)?,
        };
        Ok(profile.map(Self::Profile))
    }

    pub(super) fn in_variables(env: &Env) -> Option<Self> {
        // Half a pair is a mistake to report, not a reason to use another account's key.
        let has_variables = env.get(ID).or(env.get(KEY)).is_some();
        // `run` removes this variable, so beside its placeholders it names the key that is meant.
        let is_overridden =
            env.get(KEY) == Some(PLACEHOLDER) && env.get(SDK_FILE_VARIABLE).is_some();
        (has_variables && !is_overridden).then(|| Self::Variables {
            token: token_variable(env),
        })
    }

    /// The lines of a `[credentials.NAME]` table that take the key from here.
    pub fn to_toml(&self, env: &Env) -> String {
        // JSON's strings are TOML's too.
        let line = |key: &str, text: &str| format!("{key} = {}\n", Value::from(text));
        let variable = |key: &str, name: &str| format!("{key} = {{ env = {name:?} }}\n");
        match self {
            Self::Variables { token } => {
                let token = token.map(|name| variable("token", name));
                variable("secret_id", ID)
                    + &variable("secret_key", KEY)
                    + &token.unwrap_or_default()
            }
            Self::Profile(SavedProfile { tool, name, file }) => {
                let source = match tool {
                    Tool::Sdk => "profile",
                    Tool::Tccli => "tccli",
                };
                let mut text = line("source", source) + &line("profile", name);
                // Without the variable, the same name would mean a profile in another file.
                if Some(file) == files::named_sdk_file(env).as_ref() {
                    text += &line("file", &file.to_string_lossy());
                }
                text
            }
        }
    }
}

impl fmt::Display for FoundKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Variables { .. } => write!(f, "{ID} and {KEY}"),
            Self::Profile(SavedProfile { name, file, .. }) => {
                write!(f, "the profile {} in {}", quote(name), file.display())
            }
        }
    }
}

/// What to tell a user who has no key. `problem` is that of the place that was `found`, if one was.
pub(super) fn no_key(problem: &Diagnostic, found: Option<&FoundKey>, env: &Env) -> Diagnostic {
    let remedy = match (found, known_names(env)) {
        (Some(_), _) => format!("{}; or set {ID} and {KEY}", problem.remedy),
        (None, Some(names)) => format!("choose a profile with --profile: {names}"),
        (None, None) => format!(
            "set {ID} and {KEY}, run `tccli auth login` or `tcsign init`, \
             or try `tcsign serve --sandbox`"
        ),
    };
    let cause = format!("there is no keyring and no key: {}", problem.cause);
    Diagnostic::new(cause, remedy)
}

fn by_name(env: &Env, name: &str) -> Result<SavedProfile> {
    let found = in_sdk_file(env, name).or_else(|| in_tccli_folder(env, name));
    found.ok_or_else(|| no_profile(env, name))
}

fn no_profile(env: &Env, name: &str) -> Diagnostic {
    let remedy = match known_names(env) {
        Some(names) => format!("use one of: {names}"),
        None => "neither the SDKs' file nor tccli has any; run `tccli configure`".into(),
    };
    Diagnostic::new(format!("there is no profile {}", quote(name)), remedy)
}

fn by_default(env: &Env) -> Result<Option<SavedProfile>> {
    // A file that the user has named must hold the key.
    let named = files::named_sdk_file(env).map(|file| sdk_profile(file, DEFAULT_PROFILE));
    let tcclis = files::tccli_default(env);
    let found = named
        .or_else(|| in_sdk_file(env, DEFAULT_PROFILE))
        .or_else(|| in_tccli_folder(env, tcclis));
    if found.is_none() && tcclis != DEFAULT_PROFILE {
        return Err(no_profile(env, tcclis).context("TCCLI_PROFILE"));
    }
    Ok(found)
}

/// A file that cannot be listed may have the profile, so it counts as having it.
fn in_sdk_file(env: &Env, name: &str) -> Option<SavedProfile> {
    let wanted = sdk_profile(sdk_file(env)?, name);
    let listed = files::sdk_profiles(&wanted.file);
    let lacks_it = listed.is_ok_and(|profiles| !profiles.contains(&wanted));
    (!lacks_it).then_some(wanted)
}

fn sdk_profile(file: PathBuf, name: &str) -> SavedProfile {
    SavedProfile {
        tool: Tool::Sdk,
        name: name.to_owned(),
        file,
    }
}

fn sdk_file(env: &Env) -> Option<PathBuf> {
    let users = || files::users_sdk_file(env).filter(|file| is_there(file));
    let systems = || files::system_sdk_file().filter(|file| file.exists());
    files::named_sdk_file(env).or_else(users).or_else(systems)
}

pub(super) fn in_tccli_folder(env: &Env, name: &str) -> Option<SavedProfile> {
    let mut profiles = files::tccli_profiles(&files::tccli_folder(env)?).into_iter();
    profiles.find(|profile| profile.name == name)
}

/// `None` if there is no profile at all.
fn known_names(env: &Env) -> Option<String> {
    let sdks = sdk_file(env).and_then(|file| files::sdk_profiles(&file).ok());
    let tcclis = files::tccli_folder(env).map(|folder| files::tccli_profiles(&folder));
    let profiles = sdks.into_iter().chain(tcclis).flatten();
    let mut names = Vec::from_iter(profiles.map(|profile| quote(profile.name)));
    names.sort();
    names.dedup();
    (!names.is_empty()).then(|| names.join(", "))
}

fn token_variable(env: &Env) -> Option<&'static str> {
    let value = |name: &str| env.get(name).map(unquoted).filter(|text| !text.is_empty());
    let name = TOKENS.into_iter().find(|name| value(name).is_some())?;
    let is_other_key = value(FUNCTIONS_ID).is_some_and(|id| Some(id) != value(ID));
    if name == FUNCTIONS_TOKEN && is_other_key {
        return None;
    }
    Some(name)
}
