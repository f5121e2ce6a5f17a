//! The folders of `PATH`, which stay in sight under a mask. fnm, for one, links its `node` into
//! `XDG_RUNTIME_DIR`, and without that link another `node` would run.

use std::fs;
use std::path::{Path, PathBuf};

use super::mounts::{Mount, Mounts};

/// The kernel follows no more.
const MAX_LINKS: usize = 40;

/// Shows the links that lead to `folder`, and nothing beside them.
pub(super) fn keep_links_to(folder: &Path, mounts: &mut Mounts) {
    let mut path = folder.to_owned();
    for _ in 0..MAX_LINKS {
        let Some((link, target, rest)) = first_link(&path) else {
            break;
        };
        path = link.with_file_name(&target).join(rest);
        if mounts.is_covered(&link) {
            mounts.force(&link, Mount::Link(target));
        }
    }
}

/// The first link on the way to `path`, its target, and the rest of the way.
fn first_link(path: &Path) -> Option<(PathBuf, PathBuf, PathBuf)> {
    let link = path.ancestors().filter(|step| step.is_symlink()).last()?;
    let rest = path.strip_prefix(link).ok()?.to_owned();
    let link = super::masks::located(link)?;
    let target = fs::read_link(&link).ok()?;
    Some((link, target, rest))
}
