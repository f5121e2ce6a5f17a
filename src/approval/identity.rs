//! Telling whether a yes that was given for one call covers another.
//!
//! Only digests are kept, so a call that has left takes little memory and leaves no password behind.

use std::collections::BTreeSet;

use sha2::{Digest as _, Sha256};

/// The SHA-256 of a list of fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Digest([u8; 32]);

impl Digest {
    /// Each field's length is hashed too, so that two lists cannot run together into the same bytes.
    pub fn of(fields: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Self {
        let mut hash = Sha256::new();
        for field in fields {
            let field = field.as_ref();
            hash.update((field.len() as u64).to_be_bytes());
            hash.update(field);
        }
        Self(hash.finalize().into())
    }

    /// The digest of this one, followed by `fields`.
    pub fn and(self, fields: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Self {
        Self::of([self, Self::of(fields)])
    }
}

impl AsRef<[u8]> for Digest {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

/// A kind of call, and the resources that it acts on.
#[derive(Clone)]
pub(crate) struct Scope {
    pub kind: Digest,
    pub resources: BTreeSet<Digest>,
}

impl Scope {
    pub fn covers(&self, other: &Self) -> bool {
        self.kind == other.kind && other.resources.is_subset(&self.resources)
    }
}

/// What a call is compared by.
pub(crate) struct Identity {
    /// The same for a repeat of the call, and for no other.
    pub call: Digest,
    /// What a yes for 15 minutes covers.
    pub action: Scope,
    /// The multipart upload that it belongs to.
    pub upload: Option<Scope>,
    /// Whether a yes to it is a yes to the rest of that upload, as it is for a part.
    pub speaks_for_upload: bool,
}

impl Identity {
    pub fn is_within(&self, granted: &Scope) -> bool {
        let mut scopes = std::iter::once(&self.action).chain(&self.upload);
        scopes.any(|scope| granted.covers(scope))
    }
}
