//! How the key of a `run` stands to the profiles that its command could use by itself.

use std::sync::Arc;

use super::{FoundKey, Keyring, Loader, found};
use crate::base::diagnostic::Diagnostic;
use crate::base::text::quote;
use crate::credential::files::{self, DEFAULT_PROFILE, Tool};
use crate::credential::{IdForm, UserProfile, UserProfiles};

/// Names one of tccli's profiles to Terraform's provider and its COS backend.
const TERRAFORMS_PROFILE: &str = "TENCENTCLOUD_PROFILE";

impl Loader {
    /// `None` outside `run`, and in the sandbox, where no account is acted in.
    pub(super) fn user_profiles(&self, previous: Option<&Keyring>) -> Option<Arc<UserProfiles>> {
        if self.command.is_none() || self.stand_in.is_some() {
            return None;
        }
        if let Some(previous) = previous {
            return previous.user_profiles.clone();
        }
        let mut profiles = UserProfiles::new(&self.env);
        // tccli signs with that file only if it is told to. A keyring is the user's default instead.
        profiles.is_tccli_default_named = match self.found_key() {
            Some(FoundKey::Profile(it)) => (it.tool, &*it.name) != (Tool::Tccli, DEFAULT_PROFILE),
            found => found.is_some(),
        };
        let has_key_variables =
            (self.env.get(found::ID)).is_some_and(|id| IdForm::of(id) != IdForm::Placeholder);
        profiles.overrules_tccli = self.overrides.profile.is_some() || has_key_variables;
        Some(Arc::new(profiles))
    }

    /// Terraform prefers the key variables to a profile, so its calls show only our placeholder.
    pub(super) fn doubt_about_terraform(&self, keyring: &Keyring) -> Option<Diagnostic> {
        if keyring.user_profiles.as_ref()?.overrules_tccli {
            return None;
        }
        let name = self.env.get(TERRAFORMS_PROFILE)?;
        let profile = UserProfile::named(found::in_tccli_folder(&self.env, name)?);
        let mut credentials = keyring.credentials_in_use();
        let name = quote(name);
        (!credentials.any(|it| profile.is_served_by(it))).then(|| {
            Diagnostic::new(
                format!("{TERRAFORMS_PROFILE} names {name}, and calls are signed with another key"),
                format!("use `tcsign run --profile {name}`, or name that profile in the keyring"),
            )
        })
    }

    /// The SDKs' profile is found first, though tccli by itself would use its own of that name.
    pub(super) fn doubt_about_tccli(&self) -> Option<Diagnostic> {
        let Some(found @ FoundKey::Profile(ours)) = self.found_key() else {
            return None;
        };
        let runs_tccli = self.command.as_ref()?.file_stem()? == "tccli";
        if !runs_tccli || ours.tool == Tool::Tccli {
            return None;
        }
        let name = self.overrides.profile.as_deref();
        let name = name.unwrap_or_else(|| files::tccli_default(&self.env));
        let own = found::in_tccli_folder(&self.env, name)?.holder();
        (!own.ids.is_empty() && own.acts_as() != ours.holder().acts_as()).then(|| {
            Diagnostic::new(
                format!("calls are signed with {found}, and tccli's own profile has another key"),
                "to use that one, write a keyring with source = \"tccli\"",
            )
        })
    }
}
