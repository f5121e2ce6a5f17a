//! Telling the user what the masks leave in sight, and what they take from the command.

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

/// The rest are counted.
const MAX_NAMED: usize = 40;

pub(super) fn of_file_mask(file: &Path, is_in_project: bool) {
    let for_git = if is_in_project {
        ", and git will see it as changed if it is tracked"
    } else {
        ""
    };
    tracing::warn!(
        "only the file {} is hidden, since the command needs its folder, so it will show if it is \
         replaced during this run{for_git}; keep keys in a folder of their own",
        file.display()
    );
}

pub(super) fn of_copies(files: &[PathBuf], project: &Path) {
    if files.is_empty() {
        return;
    }
    let named = files.iter().take(MAX_NAMED);
    let mut named = Vec::from_iter(named.map(|file| file.display().to_string())).join(", ");
    if files.len() > MAX_NAMED {
        named += &format!(" and {} more", files.len() - MAX_NAMED);
    }
    let is_in_repository =
        |file: &PathBuf| file.starts_with(project) && project.join(".git").exists();
    let for_git = if files.iter().any(is_in_repository) {
        "; if git tracks one, it would commit the placeholder, and its history still has the secret"
    } else {
        ""
    };
    tracing::warn!(
        "a secret is also written in {named}; the command finds a placeholder in its place and \
         cannot change such a file, so remove the secret from each{for_git}"
    );
}

pub(super) fn of_hidden_path_folder(folder: &Path) {
    tracing::warn!(
        "{} is on PATH but hidden, so the command may run other programs of the same names; move \
         it out of /dev and out of what --hide names",
        folder.display()
    );
}

pub(super) fn of_replaceable_link(link: &Path) {
    tracing::warn!(
        "the command can replace the link {}, so this run will not reload the keyring; name the \
         file by its real path",
        link.display()
    );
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
