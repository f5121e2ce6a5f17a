//! The environment's variables.

use std::collections::HashMap;
use std::path::PathBuf;

use zeroize::Zeroizing;

/// Captured once, so that tests can supply their own.
#[derive(Default)]
pub(crate) struct Env(HashMap<String, Zeroizing<String>>);

impl Env {
    pub fn of_process() -> Self {
        let variables = std::env::vars_os().filter_map(|(name, value)| {
            Some((
                name.into_string().ok()?,
                Zeroizing::new(value.into_string().ok()?),
            ))
        });
        Self(variables.collect())
    }

    /// An empty variable counts as unset.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.0
            .get(name)
            .map(|value| value.as_str())
            .filter(|value| !value.is_empty())
    }

    pub fn home(&self) -> Option<PathBuf> {
        self.get("HOME")
            .or_else(|| self.get("USERPROFILE"))
            .map(PathBuf::from)
    }

    /// Our folder under an XDG base directory. A relative one is ignored, as the specification asks.
    pub fn xdg(&self, variable: &str, under_home: &str) -> Option<PathBuf> {
        let given = self
            .get(variable)
            .map(PathBuf::from)
            .filter(|path| path.is_absolute());
        Some(
            given
                .or_else(|| Some(self.home()?.join(under_home)))?
                .join("tcsign"),
        )
    }
}
