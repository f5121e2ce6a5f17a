//! The places that a key can come from. A new one is a variant here and a `Kind` in `keyring/sources.rs`.

use std::path::PathBuf;
use std::sync::Arc;

use super::{Chain, Network, Role, cvm};
use crate::api::Key;
use crate::base::diagnostic::Diagnostic;
use crate::upstream::Endpoint;

/// The file and profile that a key is read from, if it is in one.
pub(crate) type Place = Option<(PathBuf, String)>;

/// Where one credential's key comes from.
pub(crate) enum Source {
    /// Read along with the keyring, and replaced by a reload.
    Fixed {
        key: Arc<Key>,
        place: Place,
    },
    Broken {
        problem: Diagnostic,
        place: Place,
    },
    CvmRole {
        endpoint: Arc<Endpoint>,
        role: Option<String>,
    },
    AssumeRole {
        role: Role,
        base: Chain,
        external_id: Option<String>,
    },
    TkeOidc {
        role: Role,
        provider_id: String,
        token_file: PathBuf,
    },
}

impl Source {
    /// Whether the key that `old` gave can go on serving after a reload.
    pub(super) fn keeps_key_of(&self, old: &Self) -> bool {
        match self {
            Self::Fixed { key, .. } => {
                matches!(old, Self::Fixed { key: old_key, .. } if old_key == key)
            }
            // A file that is half written or gone does not take away the key that it gave.
            Self::Broken { place, .. } => {
                place.is_some()
                    && matches!(old, Self::Fixed { place: old_place, .. } | Self::Broken { place: old_place, .. } if old_place == place)
            }
            Self::CvmRole { endpoint, role } => {
                matches!(old, Self::CvmRole { endpoint: old_endpoint, role: old_role } if (old_endpoint, old_role) == (endpoint, role))
            }
            Self::AssumeRole {
                role, external_id, ..
            } => {
                matches!(old, Self::AssumeRole { role: old_role, external_id: old_id, .. } if (old_role, old_id) == (role, external_id))
            }
            Self::TkeOidc { role, .. } => {
                matches!(old, Self::TkeOidc { role: old_role, .. } if old_role == role)
            }
        }
    }

    /// Why its file or variables gave no key.
    pub fn problem(&self) -> Option<&Diagnostic> {
        match self {
            Self::Broken { problem, .. } => Some(problem),
            _ => None,
        }
    }

    pub(super) fn is_fetched(&self) -> bool {
        !matches!(self, Self::Fixed { .. } | Self::Broken { .. })
    }

    pub(super) async fn fetch(&self, network: &Network) -> Result<Key, String> {
        match self {
            Self::Fixed { .. } => {
                Err("its key has expired; sign in again with the tool that wrote it".into())
            }
            Self::Broken { problem, .. } => Err(problem.one_line()),
            Self::CvmRole { endpoint, role } => {
                cvm::fetch(network, endpoint, role.as_deref()).await
            }
            Self::AssumeRole {
                role,
                base,
                external_id,
            } => role.assume(network, base, external_id.as_deref()).await,
            Self::TkeOidc {
                role,
                provider_id,
                token_file,
            } => {
                role.assume_with_identity(network, provider_id, token_file)
                    .await
            }
        }
    }
}
