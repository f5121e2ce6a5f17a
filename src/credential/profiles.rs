//! The profiles in the user's own files, as which a command under `run` may mean to act.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use parking_lot::Mutex;
use sha2::{Digest, Sha256};
use tokio::task::JoinError;
use zeroize::Zeroizing;

use super::files::{self, DEFAULT_PROFILE, SavedProfile, Tool};
use super::{Credential, IdForm, PLACEHOLDER_ID};
use crate::base::env::Env;

/// The command chooses the ids.
const MAX_REMEMBERED: usize = 256;
const OWN_PLACEHOLDER: &str = "AKIDplaceholderProfile";

/// Where the user's profiles are, and which of them have the ids seen so far.
pub(crate) struct UserProfiles {
    users_sdk_file: Option<PathBuf>,
    other_sdk_files: Vec<PathBuf>,
    tccli_folder: Option<PathBuf>,
    /// Whether tccli's `default` is another choice than the one that was made for this run.
    pub is_tccli_default_named: bool,
    /// Whether a key was given that wins over `TCCLI_PROFILE`.
    pub overrules_tccli: bool,
    by_id: Mutex<HashMap<[u8; 32], Arc<[UserProfile]>>>,
}

/// A profile, and whom it acts as.
pub(crate) struct UserProfile {
    pub saved: SavedProfile,
    /// A default profile is read unasked, and so means whichever key is the usual one.
    pub is_named: bool,
    /// Whether it is tccli's, and `--profile` would find the SDKs' profile of that name first.
    pub is_shadowed: bool,
    /// `None` if its key is only there to assume a role.
    acts_as: Option<String>,
}

impl UserProfiles {
    pub fn new(env: &Env) -> Self {
        let users_sdk_file = files::users_sdk_file(env);
        let others = [files::named_sdk_file(env), files::system_sdk_file()];
        let others = others.into_iter().filter(|file| *file != users_sdk_file);
        Self {
            other_sdk_files: others.flatten().collect(),
            users_sdk_file,
            tccli_folder: files::tccli_folder(env),
            is_tccli_default_named: false,
            overrules_tccli: false,
            by_id: Mutex::default(),
        }
    }

    /// The id in an isolated command's copy of a profile. Each has its own, so that it shows, but for
    /// the SDKs' default, which is read unasked.
    pub fn placeholder(tool: Tool, name: &str) -> String {
        if (tool, name) == (Tool::Sdk, DEFAULT_PROFILE) {
            return PLACEHOLDER_ID.into();
        }
        let digest = Sha256::digest(format!("{tool:?}/{name}"));
        let digits = digest[..6].iter().map(|byte| format!("{byte:02x}"));
        OWN_PLACEHOLDER.to_owned() + &String::from_iter(digits)
    }

    /// Whether `id` was given to some profile's copy, though that profile may have gone since.
    pub fn is_own_placeholder(id: &[u8]) -> bool {
        id.starts_with(OWN_PLACEHOLDER.as_bytes())
    }

    /// The profiles that have this id, or whose copies do.
    ///
    /// The files are read when an id is first seen, since tccli uses a key as soon as it has saved it.
    pub async fn with_id(self: &Arc<Self>, id: &[u8]) -> Result<Arc<[UserProfile]>, JoinError> {
        let fingerprint = Sha256::digest(id).into();
        if let Some(profiles) = self.by_id.lock().get(&fingerprint) {
            return Ok(profiles.clone());
        }
        let (this, id) = (self.clone(), id.to_vec());
        let profiles = tokio::task::spawn_blocking(move || this.search(&id)).await?;
        let mut by_id = self.by_id.lock();
        if by_id.len() == MAX_REMEMBERED {
            by_id.clear();
        }
        by_id.insert(fingerprint, profiles.clone());
        Ok(profiles)
    }

    /// The secrets of every profile, whether or not it is in use. Blocks.
    pub fn secrets(&self) -> Zeroizing<Vec<String>> {
        let mut secrets = Zeroizing::new(Vec::new());
        for mut holder in self.all().map(|saved| saved.holder()) {
            // A template's "your-key" is no secret, and stands in many harmless files.
            if holder.ids.iter().any(|id| IdForm::of(id).may_be_real()) {
                secrets.append(&mut holder.secrets);
            }
        }
        secrets
    }

    fn all(&self) -> impl Iterator<Item = SavedProfile> {
        let sdk_files = self.users_sdk_file.iter().chain(&self.other_sdk_files);
        let sdks = sdk_files.flat_map(|file| files::sdk_profiles(file).unwrap_or_default());
        let tcclis = self.tccli_folder.as_deref().map(files::tccli_profiles);
        sdks.chain(tcclis.unwrap_or_default())
    }

    fn search(&self, wanted: &[u8]) -> Arc<[UserProfile]> {
        let found = self.all().filter_map(|saved| {
            let holder = saved.holder();
            let has_copy = !self.other_sdk_files.contains(&saved.file);
            let placeholder = has_copy.then(|| Self::placeholder(saved.tool, &saved.name));
            let mut ids = holder.ids.iter().chain(&placeholder);
            ids.any(|id| id.as_bytes() == wanted).then(|| UserProfile {
                is_named: self.is_named(saved.tool, &saved.name),
                is_shadowed: self.is_shadowed(&saved),
                acts_as: holder.acts_as().map(str::to_owned),
                saved,
            })
        });
        found.collect()
    }

    fn is_shadowed(&self, profile: &SavedProfile) -> bool {
        let shadows = |other: SavedProfile| other.tool == Tool::Sdk && other.name == profile.name;
        profile.tool == Tool::Tccli && self.all().any(shadows)
    }

    fn is_named(&self, tool: Tool, name: &str) -> bool {
        name != DEFAULT_PROFILE || (tool == Tool::Tccli && self.is_tccli_default_named)
    }
}

impl UserProfile {
    pub fn named(saved: SavedProfile) -> Self {
        Self {
            is_named: true,
            is_shadowed: false,
            acts_as: saved.holder().acts_as().map(str::to_owned),
            saved,
        }
    }

    /// Whether `credential` is read from this profile, or has the same key.
    pub fn is_served_by(&self, credential: &Credential) -> bool {
        let SavedProfile { tool, name, file } = &self.saved;
        let location = credential.without_profiles_role().source.place();
        let is_read_from_it = location
            .is_some_and(|it| it.file == *file && (*tool == Tool::Tccli || it.profile == *name));
        let has_its_key = |id: &String| credential.has_id(id.as_bytes());
        is_read_from_it || self.acts_as.as_ref().is_some_and(has_its_key)
    }
}
