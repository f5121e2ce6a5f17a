//! The links on the way to a file. Nothing can be mounted over a link, and a mask may hide one.

use std::fs;
use std::path::{Path, PathBuf};

use super::mounts::{Mount, Mounts, can_write, is_out_of_sight};

/// The kernel follows no more.
const MAX_LINKS: usize = 40;

/// `path` with no link in its folder, though it may be a link itself, or missing.
pub(super) fn located(path: &Path) -> Option<PathBuf> {
    Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))
}

/// Shows the hidden links that lead to `path`, and nothing beside them.
pub(super) fn keep_those_to(path: &Path, mounts: &mut Mounts) {
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        let Some((link, target, rest)) = first_link(&path) else {
            break;
        };
        path = link.with_file_name(&target);
        path.extend(&rest);
        if mounts.is_covered(&link) {
            mounts.force(&link, Mount::Link(target));
        }
    }
}

/// The first link on the way to `path`, its target, and the rest of the way.
fn first_link(path: &Path) -> Option<(PathBuf, PathBuf, PathBuf)> {
    let link = path.ancestors().filter(|step| step.is_symlink()).last()?;
    let rest = path.strip_prefix(link).ok()?.to_owned();
    let link = located(link)?;
    let target = fs::read_link(&link).ok()?;
    Some((link, target, rest))
}

/// A link or a missing file on the way to `file`, in whose place the command could put its own.
pub(super) fn replaceable_step(file: &Path, mounts: &Mounts) -> Option<PathBuf> {
    if is_out_of_sight(file) {
        return None;
    }
    let steps = file.ancestors();
    let unmasked = steps.filter(|step| step.is_symlink() || !step.exists());
    let is_open = |step: &PathBuf| !mounts.is_covered(step) && step.parent().is_some_and(can_write);
    unmasked.filter_map(located).find(is_open)
}
