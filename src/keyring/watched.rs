//! Telling whether the files that a keyring was read from have changed.

use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};

use crate::base::file;

/// Files, each with a digest of what it held. Content is compared, not times, so that an editor's
/// rename and Kubernetes' symlink swap need no special case.
#[derive(Clone, Default, PartialEq, Eq)]
pub(crate) struct Watched(Vec<(PathBuf, Option<[u8; 32]>)>);

impl Watched {
    /// `content` is `None` for a file that could not be read.
    pub(super) fn add(&mut self, path: &Path, content: Option<&[u8]>) {
        self.0.push((
            path.to_owned(),
            content.map(|bytes| Sha256::digest(bytes).into()),
        ));
    }

    /// The same files, as they are now. Blocks.
    pub fn again(&self) -> Self {
        let mut now = Self::default();
        for (path, _) in &self.0 {
            let content = path.is_file().then(|| file::read(path).ok()).flatten();
            now.add(path, content.as_deref().map(Vec::as_slice));
        }
        now
    }
}
