//! The other files in a key's folder, which the command still finds.

use std::fs;
use std::path::{Path, PathBuf};

use super::mounts::{Mount, Mounts};

/// Each takes a mount, which delays the start.
const MAX_NEIGHBOURS: usize = 32;

/// Files, folders and links that are no keys.
#[derive(Default)]
pub(super) struct Neighbours(Vec<PathBuf>);

impl Neighbours {
    /// `None` if there are too many. A folder that cannot be listed has none.
    pub fn in_folder(folder: &Path, keys: &[PathBuf]) -> Option<Self> {
        let entries = fs::read_dir(folder).into_iter().flatten().flatten();
        // A socket beside a key may well lead to it.
        let is_plain = |kind: fs::FileType| kind.is_file() || kind.is_dir() || kind.is_symlink();
        let plain = entries.filter(|entry| entry.file_type().is_ok_and(is_plain));
        let others = plain
            .map(|entry| entry.path())
            .filter(|it| !keys.contains(it));
        let paths = Vec::from_iter(others.take(MAX_NEIGHBOURS + 1));
        (paths.len() <= MAX_NEIGHBOURS).then_some(Self(paths))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Puts them back into their folder, which a mask has emptied.
    pub fn show(&self, mounts: &mut Mounts) {
        for path in &self.0 {
            match fs::read_link(path) {
                Ok(target) => mounts.force(path, Mount::Link(target)),
                Err(_) => mounts.keep(path),
            }
        }
    }
}
