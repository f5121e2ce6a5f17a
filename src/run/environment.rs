//! The command's variables: our own, with changes.

use std::ffi::{OsStr, OsString};
use std::path::PathBuf;
use std::process::Command;

/// Only the changes are kept. What is inherited stays as the system has it, whatever its encoding.
#[derive(Default)]
pub(super) struct Environment {
    /// In order, so a later change wins. `None` removes the variable.
    changes: Vec<(OsString, Option<OsString>)>,
}

impl Environment {
    /// The value that the command would see now, which may be empty.
    pub fn raw(&self, name: impl AsRef<OsStr>) -> Option<OsString> {
        let name = name.as_ref();
        let mut latest_first = self.changes.iter().rev();
        match latest_first.find(|(changed, _)| is_same_name(changed, name)) {
            Some((_, value)) => value.clone(),
            None => std::env::var_os(name),
        }
    }

    /// An empty variable counts as unset.
    pub fn get(&self, name: impl AsRef<OsStr>) -> Option<OsString> {
        self.raw(name).filter(|value| !value.is_empty())
    }

    pub fn path(&self, name: &str) -> Option<PathBuf> {
        self.get(name).map(PathBuf::from)
    }

    /// The entries of a list such as `PATH`.
    pub fn paths(&self, name: &str) -> Vec<PathBuf> {
        match self.get(name) {
            Some(list) => std::env::split_paths(&list).collect(),
            None => Vec::new(),
        }
    }

    pub fn home(&self) -> Option<PathBuf> {
        crate::base::env::home(cfg!(windows), |name| self.path(name))
    }

    /// The file that `PATH` leads to for `name`, with no link in its path.
    pub fn program(&self, name: &str) -> Option<PathBuf> {
        let found = which::which_in_global(name, self.get("PATH")).ok()?.next();
        found?.canonicalize().ok()
    }

    pub fn set(&mut self, name: impl Into<OsString>, value: impl Into<OsString>) {
        self.changes.push((name.into(), Some(value.into())));
    }

    pub fn remove(&mut self, name: impl Into<OsString>) {
        self.changes.push((name.into(), None));
    }

    pub fn apply_to(&self, command: &mut Command) {
        for (name, value) in &self.changes {
            match value {
                Some(value) => command.env(name, value),
                None => command.env_remove(name),
            };
        }
    }
}

fn is_same_name(a: &OsStr, b: &OsStr) -> bool {
    if cfg!(windows) {
        a.eq_ignore_ascii_case(b)
    } else {
        a == b
    }
}
