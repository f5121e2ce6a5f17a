//! What the command's work needs of each folder, and so how a key in it can be hidden.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use super::neighbours::Neighbours;
use crate::base::env::{Env, Folder};
use crate::keyring::Keyring;
use crate::run::setup::Setup;

/// All in these is about keys, as it is in the user's own folders of tcsign's.
const SYSTEM_KEY_FOLDERS: [&str; 2] = ["/etc/tcsign", "/etc/tencentcloud"];
/// Folders that many programs share, beside those at the top and those on `PATH`.
const SHARED: [&str; 3] = ["/var/tmp", "/var/lib", "/usr/local/etc"];
const SHARED_IN_HOME: [&str; 3] = [".config", ".local/share", ".local/state"];

/// The folders that have a role. No path here has a link in it.
pub(super) struct Folders {
    pub working: PathBuf,
    /// The repository that the command works in, or else its working folder.
    pub project: PathBuf,
    home: PathBuf,
    /// Those that ordinary work needs, whole.
    needed: Vec<PathBuf>,
    /// Those in which nothing is shown.
    only_for_keys: Vec<PathBuf>,
}

impl Folders {
    pub fn find(setup: &Setup, keyring: &Keyring, env: &Env) -> io::Result<Self> {
        let home = env.home().unwrap_or_else(|| "/".into());
        let mut needed = setup.environment.paths("PATH");
        needed.extend(SHARED.map(PathBuf::from));
        needed.extend(SHARED_IN_HOME.map(|folder| home.join(folder)));
        needed.push(std::env::temp_dir());
        let working = std::env::current_dir()?;
        needed.extend(working.ancestors().map(Path::to_owned));
        let home = home.canonicalize().unwrap_or(home);
        needed.extend(home.ancestors().map(Path::to_owned));
        let own = [Folder::CONFIG, Folder::STATE].map(|it| env.folder(&it));
        let own = own.into_iter().chain([keyring.server.state_dir.clone()]);
        let only_for_keys = own.flatten().chain(SYSTEM_KEY_FOLDERS.map(PathBuf::from));
        Ok(Self {
            project: repository_of(&working).unwrap_or(&working).to_owned(),
            working,
            home,
            needed: needed.iter().flat_map(fs::canonicalize).collect(),
            only_for_keys: only_for_keys.flat_map(fs::canonicalize).collect(),
        })
    }

    pub fn is_needed(&self, folder: &Path) -> bool {
        let is_at_the_top = folder.components().count() <= 2;
        is_at_the_top || self.needed.iter().any(|it| it == folder)
    }

    /// What to put back into a key's `folder` once it is emptied, or `None` if work needs the folder
    /// as it is. `is_linked_into` says that a link elsewhere leads to the key, as into ~/dotfiles.
    pub fn neighbours_if_emptied(
        &self,
        folder: &Path,
        is_linked_into: bool,
        keys: &[PathBuf],
    ) -> Option<Neighbours> {
        if self.is_needed(folder) {
            return None;
        }
        if self.only_for_keys.iter().any(|it| it == folder) {
            return Some(Neighbours::default());
        }
        let neighbours = Neighbours::in_folder(folder, keys)?;
        let is_in_project =
            folder.starts_with(&self.project) && !self.home.starts_with(&self.project);
        let is_worked_in = is_linked_into || is_in_project || repository_of(folder).is_some();
        (neighbours.is_empty() || !is_worked_in).then_some(neighbours)
    }
}

fn repository_of(folder: &Path) -> Option<&Path> {
    folder.ancestors().find(|it| it.join(".git").exists())
}
