//! What is mounted over the machine's files, and in which order. No path here has a link in it.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use rustix::fs::{Access, access};

/// What the command finds at one path.
#[derive(PartialEq)]
pub(super) enum Mount {
    /// An empty folder that cannot be written.
    Empty,
    /// This file or folder, in place of what is there.
    ReadOnly(PathBuf),
    Writable(PathBuf),
    /// A link to this target, inside a folder that is hidden.
    Link(PathBuf),
    /// The same file or folder. As a mount point, it cannot be renamed.
    Itself,
}

/// Sorted by path, so a folder is mounted before what is in it.
#[derive(Default)]
pub(super) struct Mounts(BTreeMap<PathBuf, Planned>);

struct Planned {
    mount: Mount,
    /// Whether it is made even inside a folder that is hidden.
    is_forced: bool,
}

impl Planned {
    const ITSELF: Self = Self {
        mount: Mount::Itself,
        is_forced: false,
    };
}

impl Mounts {
    /// The first mask for a path counts, and none is made inside a folder that is hidden.
    pub fn add(&mut self, path: &Path, mount: Mount) {
        let planned = self.0.entry(path.to_owned()).or_insert(Planned::ITSELF);
        if planned.mount == Mount::Itself {
            planned.mount = mount;
        }
    }

    pub fn force(&mut self, path: &Path, mount: Mount) {
        let is_forced = true;
        self.0.insert(path.to_owned(), Planned { mount, is_forced });
    }

    /// Keeps `path` in sight, with any mask of its own, if a folder above it is hidden.
    pub fn keep(&mut self, path: &Path) {
        if self.is_covered(path) {
            let planned = self.0.entry(path.to_owned()).or_insert(Planned::ITSELF);
            planned.is_forced = true;
        }
    }

    /// Keeps the command from moving a folder above `path` aside, and so a mask with it.
    pub fn pin(&mut self, path: &Path) {
        for folder in path.ancestors().skip(1) {
            if folder.parent().is_some_and(can_write) {
                self.add(folder, Mount::Itself);
            }
        }
    }

    /// Whether a folder above `path` is hidden.
    pub fn is_covered(&self, path: &Path) -> bool {
        let above = path.ancestors().skip(1);
        let mut entries = above.filter_map(|folder| self.0.get(folder));
        let nearest = entries.find(|entry| entry.is_forced || entry.mount != Mount::Itself);
        nearest.is_some_and(|entry| entry.mount != Mount::Itself)
    }

    pub fn has_mask_on(&self, file: &Path) -> bool {
        match self.0.get(file) {
            Some(planned) if planned.mount != Mount::Itself => true,
            Some(planned) if planned.is_forced => false,
            _ => self.is_covered(file),
        }
    }

    /// As bubblewrap takes them.
    pub fn into_arguments(self) -> Vec<OsString> {
        let mut arguments = Vec::new();
        // These come last, since mount points may have to be made in the folders first.
        let mut locks = Vec::new();
        for (path, entry) in &self.0 {
            if !entry.is_forced && self.is_covered(path) {
                continue;
            }
            let (flag, source) = match &entry.mount {
                Mount::Empty => ("--tmpfs", None),
                Mount::Link(target) => ("--symlink", Some(target)),
                Mount::ReadOnly(source) => ("--ro-bind", Some(source)),
                Mount::Writable(source) => ("--bind", Some(source)),
                Mount::Itself => ("--bind", Some(path)),
            };
            arguments.push(flag.into());
            arguments.extend(source.into_iter().chain([path]).map(Into::into));
            if entry.mount == Mount::Empty {
                locks.extend(["--remount-ro".into(), path.into()]);
            }
        }
        arguments.extend(locks);
        arguments
    }
}

/// The command has a /dev and a /proc of its own.
pub(super) fn is_out_of_sight(path: &Path) -> bool {
    path.starts_with("/dev") || path.starts_with("/proc")
}

/// An owner can give itself the right.
pub(super) fn can_write(folder: &Path) -> bool {
    let user = rustix::process::getuid().as_raw();
    access(folder, Access::WRITE_OK).is_ok()
        || rustix::fs::stat(folder).is_ok_and(|status| status.st_uid == user)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn inside_a_hidden_folder_only_what_is_kept_shows_and_it_has_its_own_masks() {
        let mut mounts = Mounts::default();
        mounts.add("/a/work/keys".as_ref(), Mount::Writable("/copy".into()));
        mounts.add("/a/audit".as_ref(), Mount::ReadOnly("/a/audit".into()));
        mounts.add("/a".as_ref(), Mount::Empty);
        mounts.keep("/a/work".as_ref());
        mounts.keep("/b".as_ref());
        mounts.add("/a/pinned".as_ref(), Mount::Itself);
        mounts.add("/a/pinned/keys".as_ref(), Mount::Empty);
        assert_eq!(
            mounts.into_arguments().join(" ".as_ref()),
            "--tmpfs /a --bind /a/work /a/work --bind /copy /a/work/keys --remount-ro /a"
        );
    }
}
