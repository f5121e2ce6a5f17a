//! Telling the user what the masks leave in sight, and what they take from the project.

use std::fs;
use std::path::{Path, PathBuf};

use super::mounts::Mounts;
use crate::base::env::Env;
use crate::base::file;
use crate::credential::IdForm;

/// Where S3 tools keep keys: a variable that names the file, and its usual place in the home folder.
const S3_TOOLS_FILES: [(&str, &str); 3] = [
    ("AWS_SHARED_CREDENTIALS_FILE", ".aws/credentials"),
    ("RCLONE_CONFIG", ".config/rclone/rclone.conf"),
    ("S3CMD_CONFIG", ".s3cfg"),
];

/// The repository that the command works in, or else its working folder.
pub(super) struct Project(PathBuf);

impl Project {
    pub fn around(working_folder: &Path) -> Self {
        let mut folders = working_folder.ancestors();
        let root = folders.find(|folder| folder.join(".git").exists());
        Self(root.unwrap_or(working_folder).to_owned())
    }

    pub fn warn_of_file_mask(&self, file: &Path) {
        let for_git = if file.starts_with(&self.0) {
            ", and git will see it as changed if it is tracked"
        } else {
            ""
        };
        tracing::warn!(
            "only the file {} is hidden, since the command needs its folder, so it will show if \
             it is replaced during this run{for_git}; keep keys in a folder of their own",
            file.display()
        );
    }

    /// Warns if `folder` is in the project, and holds more than `keys`.
    pub fn warn_of_folder_mask(&self, folder: &Path, keys: &[PathBuf]) {
        if !folder.starts_with(&self.0) {
            return;
        }
        let keys: Vec<_> = keys.iter().flat_map(|key| key.canonicalize()).collect();
        let is_key = |path: &PathBuf| path.canonicalize().is_ok_and(|real| keys.contains(&real));
        let entries = fs::read_dir(folder).into_iter().flatten().flatten();
        if let Some(other) = entries.map(|entry| entry.path()).find(|path| !is_key(path)) {
            tracing::warn!(
                "all of {} is hidden, since it may hold a key, so the command cannot find files \
                 such as {}, and git will see them as deleted; keep keys in a folder of their own",
                folder.display(),
                other.display()
            );
        }
    }
}

pub(super) fn of_key_commands() {
    tracing::warn!(
        "the keyring runs a command, and what that reads is not known, so the isolated command \
         may be able to read it too; give such files to --hide"
    );
}

/// These files are not hidden unasked, since they may hold other clouds' keys and settings too.
pub(super) fn of_s3_tools_keys(env: &Env, mounts: &Mounts) {
    for (variable, usual) in S3_TOOLS_FILES {
        let named = env.get(variable).map(PathBuf::from);
        let usual = env.home().map(|home| home.join(usual));
        for path in named.iter().chain(&usual).flat_map(|it| it.canonicalize()) {
            if path.is_file() && !mounts.has_mask_on(&path) && has_tencent_id(&path) {
                tracing::warn!(
                    "the command can read what looks like a Tencent key; add --hide {}",
                    path.display()
                );
            }
        }
    }
}

fn has_tencent_id(path: &Path) -> bool {
    let text = file::read(path).unwrap_or_default();
    let mut words = text.split(|byte| !byte.is_ascii_alphanumeric());
    words.any(|word| IdForm::of(word).may_be_real())
}
