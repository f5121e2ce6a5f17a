//! Files that may hold a key. Everything here blocks.
//!
//! Windows has no modes. There only [`create_private`] restricts what it makes, all else takes its
//! folder's access list, and the checks of who else has access find nothing.

use std::fs::{self, DirBuilder, File, OpenOptions};
use std::io::{self, ErrorKind, Read};
#[cfg(unix)]
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt};
use std::path::Path;

use zeroize::Zeroizing;

use super::limits::MIB;

const MAX_FILE: usize = 8 * MIB;

pub(crate) fn read(path: &Path) -> io::Result<Zeroizing<Vec<u8>>> {
    read_open(&File::open(path)?)
}

pub(crate) fn read_open(file: &File) -> io::Result<Zeroizing<Vec<u8>>> {
    // The buffer is allocated once, since reallocating would leave copies of a key in freed memory.
    let size = usize::try_from(file.metadata()?.len())
        .unwrap_or(MAX_FILE)
        .min(MAX_FILE);
    let mut bytes = Zeroizing::new(Vec::with_capacity(size + 1));
    file.take(MAX_FILE as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > MAX_FILE {
        Err(io::Error::other("it is over 8 MiB"))
    } else {
        Ok(bytes)
    }
}

/// Creates a file that is its owner's alone, in whatever folder. Fails if `path` exists.
pub(crate) fn create_private(path: &Path) -> io::Result<File> {
    #[cfg(unix)]
    return private().write(true).create_new(true).open(path);
    #[cfg(windows)]
    return super::access_list::create_private(path);
}

/// A file that cannot be examined counts as there, so that it is reported and not passed over.
pub(crate) fn is_there(path: &Path) -> bool {
    match path.symlink_metadata() {
        Ok(_) => true,
        Err(error) => !matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory),
    }
}

/// Options with which a file, if it is created, is its owner's alone.
pub(crate) fn private() -> OpenOptions {
    #[cfg_attr(not(unix), allow(unused_mut))]
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    options.mode(0o600);
    options
}

/// Creates what is missing of `path`, for its owner alone.
pub(crate) fn create_private_folder(path: &Path) -> io::Result<()> {
    let mut folder = DirBuilder::new();
    #[cfg(unix)]
    folder.mode(0o700);
    folder.recursive(true).create(path)
}

pub(crate) fn others_can_read(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|file| file.is_file() && mode(&file) & 0o004 != 0)
}

/// Whether only its owner can enter the folder that the file really lies in.
pub(crate) fn is_in_closed_folder(path: &Path) -> bool {
    let real = path.canonicalize().ok();
    let folder = real.and_then(|real| real.parent()?.metadata().ok());
    folder.is_some_and(|folder| mode(&folder) & 0o011 == 0)
}

/// Whether a user other than this one and root can change the file. A user who replaces it, through
/// its folder, becomes its owner.
#[cfg(unix)]
pub(crate) fn others_can_write(file: &File) -> bool {
    let trusted = [0, rustix::process::geteuid().as_raw()];
    file.metadata().map_or(true, |file| {
        file.mode() & 0o022 != 0 || !trusted.contains(&file.uid())
    })
}

/// Whether this user can run `file`.
#[cfg(unix)]
pub(crate) fn is_program(file: &Path) -> bool {
    file.is_file() && rustix::fs::access(file, rustix::fs::Access::EXEC_OK).is_ok()
}

/// Whether `folder` is this user's, and no one else can put a file in it.
pub(crate) fn is_own_folder(folder: &Path) -> bool {
    folder.metadata().is_ok_and(|folder| {
        #[cfg(unix)]
        if folder.uid() != rustix::process::geteuid().as_raw() {
            return false;
        }
        mode(&folder) & 0o022 == 0
    })
}

#[cfg(unix)]
fn mode(file: &fs::Metadata) -> u32 {
    file.mode()
}

#[cfg(not(unix))]
fn mode(_: &fs::Metadata) -> u32 {
    0o600
}
