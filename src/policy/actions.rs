//! What one call does, in the names that policy uses.

use std::sync::Arc;

/// The actions of one call. A policy must allow them all.
pub(crate) struct Actions {
    /// The one that logs, metrics and `rate` go by.
    pub main: Arc<str>,
    /// What it does besides, as an upload that also sets an ACL does.
    pub further: Vec<String>,
    /// Whether running it twice is the same as running it once.
    pub only_reads: bool,
}

impl Actions {
    pub fn all(&self) -> impl Iterator<Item = &str> {
        std::iter::once(&*self.main).chain(self.further.iter().map(String::as_str))
    }
}
