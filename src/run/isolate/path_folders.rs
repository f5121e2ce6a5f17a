//! The folders of `PATH`, which stay in sight under a mask. fnm, for one, links its `node` into
//! `XDG_RUNTIME_DIR`, and without that link another `node` would run.

use std::path::{self, PathBuf};

use super::mounts::{Mounts, is_out_of_sight};
use super::warnings;
use crate::run::setup::Setup;

/// Those that exist and that `mounts` does not hide yet, with the links that `PATH` has in them.
pub(super) fn in_sight(setup: &Setup, mounts: &Mounts) -> Vec<PathBuf> {
    let mut folders = Vec::new();
    for folder in setup.environment.paths("PATH") {
        let Ok(real) = folder.canonicalize() else {
            continue;
        };
        if mounts.has_mask_on(&real) || is_out_of_sight(&real) {
            warnings::of_hidden_path_folder(&folder);
        } else {
            folders.extend(path::absolute(folder));
        }
    }
    folders
}
