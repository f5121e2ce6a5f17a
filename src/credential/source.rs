//! The places that a key can come from. A new one is a variant here and a `Kind` in `keyring/sources.rs`.

use std::path::PathBuf;
use std::sync::Arc;

use super::{Chain, Credential, Network, Printed, Role, SignIn, cvm};
use crate::base::diagnostic::Diagnostic;
use crate::key::Key;
use crate::upstream::Endpoint;

/// The file and profile that a key is read from.
#[derive(Clone, PartialEq)]
pub(crate) struct ProfileLocation {
    pub file: PathBuf,
    pub profile: String,
}

/// Where one credential's key comes from.
pub(crate) enum Source {
    /// Read along with the keyring, and replaced by a reload.
    Fixed {
        key: Arc<Key>,
        place: Option<ProfileLocation>,
    },
    Broken {
        problem: Diagnostic,
        place: Option<ProfileLocation>,
    },
    /// First read along with the keyring, and again when it is rejected or about to expire.
    Command {
        key: Arc<Key>,
        printed: Arc<Printed>,
    },
    /// A key that tccli got by signing in, and that is renewed from the tokens beside it.
    SignIn(Arc<SignIn>),
    /// What a sign-in becomes when its file goes. Unlike a broken file, it ends the key's use.
    SignedOut {
        problem: Diagnostic,
        place: ProfileLocation,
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
    /// Whether what is known of `old`'s key still holds after a reload, and that key can go on serving.
    pub(super) fn keeps_key_of(&self, old: &Credential) -> bool {
        match (self, &old.source) {
            (Self::Fixed { key, .. }, Self::Fixed { .. })
            | (Self::Command { key, .. }, Self::Command { .. }) => {
                old.current().as_ref() == Some(key)
            }
            (Self::SignIn(new), Self::SignIn(old)) => Arc::ptr_eq(new, old),
            // A file that is half written or gone does not take away the key that it gave.
            (
                Self::Broken {
                    place: Some(place), ..
                },
                old,
            ) => old.place() == Some(place),
            (
                Self::CvmRole { endpoint, role },
                Self::CvmRole {
                    endpoint: old_endpoint,
                    role: old_role,
                },
            ) => endpoint == old_endpoint && role == old_role,
            (
                Self::AssumeRole {
                    role, external_id, ..
                },
                Self::AssumeRole {
                    role: old_role,
                    external_id: old_id,
                    ..
                },
            ) => role == old_role && external_id == old_id,
            (Self::TkeOidc { role, .. }, Self::TkeOidc { role: old_role, .. }) => role == old_role,
            _ => false,
        }
    }

    pub fn place(&self) -> Option<&ProfileLocation> {
        match self {
            Self::Fixed { place, .. } | Self::Broken { place, .. } => place.as_ref(),
            Self::SignIn(sign_in) => Some(&sign_in.place),
            Self::SignedOut { place, .. } => Some(place),
            _ => None,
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
        !matches!(
            self,
            Self::Fixed { .. } | Self::Broken { .. } | Self::SignedOut { .. }
        )
    }

    pub(super) async fn fetch(&self, network: &Network) -> Result<Key, String> {
        match self {
            Self::Fixed { .. } => {
                Err("its key has expired; sign in again with the tool that wrote it".into())
            }
            Self::Broken { problem, .. } | Self::SignedOut { problem, .. } => {
                Err(problem.one_line())
            }
            Self::SignIn(sign_in) => sign_in.renew(network).await,
            Self::Command { printed, .. } => {
                let printed = printed.clone();
                let running = tokio::task::spawn_blocking(move || printed.again()?.to_key());
                let key = running.await.map_err(|error| error.to_string())?;
                key.map_err(|problem| problem.one_line())
            }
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
