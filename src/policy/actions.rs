//! What one call does, in the names that policy uses.

use std::sync::Arc;

use super::catalogue;

/// The action of getting a link that is signed with our key, which works without the proxy.
pub(crate) const PRESIGN: &str = "Presign";

/// The actions of one call. A policy must allow them all.
pub(crate) struct Actions {
    /// The one that logs, metrics and `rate` go by.
    pub main: Arc<str>,
    /// What it does besides, as an upload that also sets an ACL does.
    pub further: Vec<String>,
    pub nature: Nature,
    /// Whether running it twice is the same as running it once.
    pub is_repeatable: bool,
}

/// What a call does, whatever it is called. The default is a plain write.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Nature {
    /// Its verb or method says that it reads.
    pub reads: bool,
    /// All the same, it changes something, starts a job or does billed work.
    pub has_effect: bool,
    /// It grants an identity, a role or a key in the account.
    pub hands_out_authority: bool,
    /// Its reply holds a temporary Tencent key.
    pub returns_key: bool,
    /// Its reply may hold another secret, or a way in.
    pub returns_secret: bool,
}

impl Actions {
    /// The one action of a call to API 2.0 or 3.0.
    pub fn named(service: &str, action: Arc<str>) -> Self {
        let nature = catalogue::nature(service, &action);
        Self {
            // A wrong guess here runs a write twice, so only the surest verb counts.
            is_repeatable: action.starts_with("Describe") && !nature.has_effect,
            main: action,
            further: Vec::new(),
            nature,
        }
    }

    pub fn all(&self) -> impl Iterator<Item = &str> {
        std::iter::once(&*self.main).chain(self.further.iter().map(String::as_str))
    }
}
