//! Copies and empty folders that the command may write, since tccli and gpg fail if they cannot.
//! What it writes there ends with the run, so the user is told.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::base::file;

/// The command decides how many there are.
const MAX_FILES: usize = 256;
const TCCLI_DEFAULTS: [(&str, &str); 2] = [("region", "ap-guangzhou"), ("output", "json")];

/// What stands in for the user's file or folder `real`.
pub(super) struct Scratch {
    real: PathBuf,
    copy: PathBuf,
    at_start: BTreeMap<PathBuf, Vec<u8>>,
}

impl Scratch {
    pub fn new(real: &Path, copy: &Path) -> Self {
        Self {
            real: real.to_owned(),
            copy: copy.to_owned(),
            at_start: files_at(copy),
        }
    }

    /// Call this once the command and all its children have ended.
    pub fn warn_if_changed(&self) {
        if files_at(&self.copy) != self.at_start {
            tracing::warn!(
                "what the command changed in {} is lost, since it had only a stand-in; make that \
                 change outside --isolate",
                self.real.display()
            );
        }
    }
}

/// The settings in the file at `path`, or in the files of that folder.
fn files_at(path: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let entries = fs::read_dir(path).into_iter().flatten().flatten();
    let paths = entries.take(MAX_FILES).map(|entry| entry.path());
    let is_plain = |path: &PathBuf| path.symlink_metadata().is_ok_and(|it| it.is_file());
    let files = paths.chain([path.to_owned()]).filter(is_plain);
    files
        .filter_map(|file| Some((file.clone(), fingerprint(&file)?)))
        .collect()
}

/// `None` for a file that holds no choice of the user's.
fn fingerprint(path: &Path) -> Option<Vec<u8>> {
    let content = file::read(path).unwrap_or_default();
    if path.extension().is_none_or(|it| it != "configure") {
        return Some(Sha256::digest(&*content).to_vec());
    }
    // At each start tccli writes this file anew, with defaults for all that it lacks.
    let settings: Value = serde_json::from_slice(&content).ok()?;
    let chosen = |(name, default): (&str, &str)| {
        let value = settings["_sys_param"][name].as_str();
        value.filter(|value| *value != default)
    };
    let chosen = TCCLI_DEFAULTS.map(chosen);
    (chosen != [None; 2]).then(|| format!("{chosen:?}").into())
}
