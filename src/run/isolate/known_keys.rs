//! The key files that are hidden whether or not this run uses them.

use std::path::PathBuf;

use crate::base::env::{Env, Folder};
use crate::ca::Authority;
use crate::keyring::{Keyring, Loader, Origin};
use crate::run::secrets::FILE_VARIABLES;

const SYSTEM_KEYS: [&str; 2] = [
    "/etc/tencentcloud/credentials",
    "/var/run/secrets/cloud.tencent.com/serviceaccount/token",
];
const SYSTEM_KEYRING: &str = "/etc/tcsign/keyring.toml";

/// The keyrings that tcsign would find without `--config`. They need not exist.
pub(super) fn usual_keyrings(env: &Env) -> impl Iterator<Item = PathBuf> + use<> {
    let usual = [Origin::named_file(None, env), Origin::users_file(env)];
    usual.into_iter().flatten().chain([SYSTEM_KEYRING.into()])
}

/// The keys that tcsign or an SDK would find under other settings than these.
pub(super) fn other_keys(keyring: &Keyring, env: &Env) -> Vec<PathBuf> {
    let mut files = Vec::from(SYSTEM_KEYS.map(PathBuf::from));
    for path in usual_keyrings(env) {
        // A pipe can be read only once.
        if path.is_file() {
            let origin = Origin::File(path.clone());
            files.extend(Loader::new(origin, Env::of_process()).secret_files());
        }
        files.push(path);
    }
    let named = FILE_VARIABLES.iter().filter_map(|name| env.get(name));
    files.extend(named.map(PathBuf::from));
    let state_folders = [keyring.server.state_dir.clone(), env.folder(&Folder::STATE)];
    files.extend(
        state_folders
            .iter()
            .flatten()
            .map(|folder| Authority::file_in(folder)),
    );
    files.retain(|file| file.exists());
    files.iter().flat_map(std::path::absolute).collect()
}
