//! Which profiles the user has. Everything here blocks.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use zeroize::Zeroizing;

use super::{ini, tccli};
use crate::base::env::Env;
use crate::base::{file, text};

pub(crate) const SDK_FILE_VARIABLE: &str = "TENCENTCLOUD_CREDENTIALS_FILE";
pub(crate) const SYSTEM_SDK_FILE: &str = "/etc/tencentcloud/credentials";
pub(crate) const DEFAULT_PROFILE: &str = "default";
const TCCLI_EXTENSION: &str = ".credential";

/// Whose file a profile is in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tool {
    Sdk,
    Tccli,
}

/// One profile in the user's files.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct SavedProfile {
    pub tool: Tool,
    pub name: String,
    pub file: PathBuf,
}

/// Whose key a profile holds. It is read leniently, since a profile that we could not sign with may
/// still serve another tool.
#[derive(Default)]
pub(crate) struct Holder {
    /// More than one if the file repeats itself, since tools differ in which they take.
    pub ids: Vec<String>,
    pub has_role: bool,
    /// Its keys, and the tokens that go with them or renew them.
    pub secrets: Zeroizing<Vec<String>>,
}

impl Holder {
    /// The id of the key that its calls are signed with, if that is certain.
    pub fn acts_as(&self) -> Option<&str> {
        match &self.ids[..] {
            [id] if !self.has_role => Some(id),
            _ => None,
        }
    }
}

impl SavedProfile {
    pub fn holder(&self) -> Holder {
        let Some(Ok(bytes)) = self.file.is_file().then(|| file::read(&self.file)) else {
            return Holder::default();
        };
        let text = text::decode(&bytes);
        match self.tool {
            Tool::Sdk => ini::holder(&text, &self.name),
            Tool::Tccli => tccli::holder(&text),
        }
    }
}

/// The file that the variable names. Like the SDKs, take its path from the working directory.
pub(crate) fn named_sdk_file(env: &Env) -> Option<PathBuf> {
    std::path::absolute(env.get(SDK_FILE_VARIABLE)?).ok()
}

pub(crate) fn users_sdk_file(env: &Env) -> Option<PathBuf> {
    Some(env.home()?.join(".tencentcloud").join("credentials"))
}

/// On Windows there is none, since any user can make a folder named \etc.
pub(crate) fn system_sdk_file() -> Option<PathBuf> {
    (!cfg!(windows)).then(|| SYSTEM_SDK_FILE.into())
}

pub(crate) fn tccli_folder(env: &Env) -> Option<PathBuf> {
    Some(env.home()?.join(".tccli"))
}

/// The profile that tccli uses when its command line names none.
pub(crate) fn tccli_default(env: &Env) -> &str {
    env.get("TCCLI_PROFILE").unwrap_or(DEFAULT_PROFILE)
}

/// The profiles in one of the SDKs' files.
pub(crate) fn sdk_profiles(path: &Path) -> io::Result<Vec<SavedProfile>> {
    // A pipe can be read only once, and that is for its key.
    if !path.is_file() {
        return Err(io::ErrorKind::InvalidInput.into());
    }
    let names = ini::profile_names(&text::decode(&file::read(path)?));
    let names = names.ok_or(io::ErrorKind::InvalidData)?.into_iter();
    let profiles = names.map(|name| SavedProfile {
        tool: Tool::Sdk,
        name,
        file: path.to_owned(),
    });
    Ok(profiles.collect())
}

/// The profiles in tccli's folder, in the order of their names.
pub(crate) fn tccli_profiles(folder: &Path) -> Vec<SavedProfile> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let profiles = entries.filter_map(|entry| {
        Some(SavedProfile {
            tool: Tool::Tccli,
            name: tccli_profile_name(entry.file_name().to_str()?)?.to_owned(),
            file: entry.path(),
        })
    });
    let mut profiles = Vec::from_iter(profiles);
    profiles.sort_by(|one, other| one.name.cmp(&other.name));
    profiles
}

/// The profile whose key a file of this name holds.
pub(crate) fn tccli_profile_name(file_name: &str) -> Option<&str> {
    file_name.strip_suffix(TCCLI_EXTENSION)
}
