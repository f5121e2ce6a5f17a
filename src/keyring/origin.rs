//! Finding the keyring.

use std::path::{Path, PathBuf};

use crate::base::diagnostic::Diagnostic;
use crate::base::env::{Env, Folder};
use crate::base::file::is_there;

const SYSTEM_FILE: &str = "/etc/tcsign/keyring.toml";

/// Where the keyring's text comes from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    File(PathBuf),
    BuiltIn,
}

impl Origin {
    /// Never looks in the working directory, where a stranger's repository could have put a keyring.
    pub fn find(by_flag: Option<PathBuf>, env: &Env) -> Self {
        if let Some(path) = Self::named_file(by_flag, env) {
            return Self::File(path);
        }
        let mut usual = Self::users_file(env)
            .into_iter()
            .chain([SYSTEM_FILE.into()]);
        usual
            .find(|path| is_there(path))
            .map_or(Self::BuiltIn, Self::File)
    }

    /// The file that `--config` names, or else the variable.
    pub fn named_file(by_flag: Option<PathBuf>, env: &Env) -> Option<PathBuf> {
        by_flag.or_else(|| env.get("TCSIGN_CONFIG").map(PathBuf::from))
    }

    pub fn users_file(env: &Env) -> Option<PathBuf> {
        Some(env.folder(&Folder::CONFIG)?.join("keyring.toml"))
    }

    /// Why the keyring may be a stranger's, if it may.
    pub(super) fn doubt(&self) -> Option<Diagnostic> {
        let is_system_file = self.file()? == SYSTEM_FILE;
        (cfg!(windows) && is_system_file).then(|| {
            Diagnostic::new(
                format!("on Windows, any user can create {SYSTEM_FILE}"),
                "move the keyring to %APPDATA%\\tcsign",
            )
        })
    }

    pub(super) fn file(&self) -> Option<&Path> {
        match self {
            Self::File(path) => Some(path),
            Self::BuiltIn => None,
        }
    }
}
