//! The local socket on which a proxy takes answers, from its own user alone.
//!
//! Each proxy has a file with a random name in one folder, which is how `tcsign approve` finds it.

#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod system;

use std::path::{Path, PathBuf};
use std::{fs, io};

use crate::base::env::Env;
pub(super) use system::{Listener, connect};

/// Where the files of one user's proxies are.
pub(super) struct Place {
    folder: PathBuf,
    /// How their names start.
    prefix: String,
}

/// A proxy's file, which is removed on drop.
pub(super) struct Published(PathBuf);

/// Opens a new socket. It needs a runtime.
pub(super) fn listen(env: &Env) -> io::Result<(Listener, Published)> {
    let Place { folder, prefix } = system::place(env)?;
    let path = folder.join(format!("{prefix}{:016x}", fastrand::u64(..)));
    let in_folder = |error| io::Error::other(format!("{error}, in {}", folder.display()));
    let listener = Listener::bind(&path).map_err(in_folder)?;
    Ok((listener, Published(path)))
}

/// The files of this user's proxies, live or not.
pub(super) fn find_all(env: &Env) -> io::Result<Vec<PathBuf>> {
    let Place { folder, prefix } = system::place(env)?;
    let entries = match fs::read_dir(folder) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
        entries => entries?,
    };
    let is_ours = |entry: &fs::DirEntry| {
        let name = entry.file_name();
        name.as_encoded_bytes().starts_with(prefix.as_bytes()) && system::is_own(entry)
    };
    let ours = entries.flatten().filter(is_ours);
    Ok(ours.map(|entry| entry.path()).collect())
}

/// Clears away what a dead proxy left.
fn remove_stale<T>(path: &Path) -> io::Result<Option<T>> {
    let _ = fs::remove_file(path);
    Ok(None)
}

impl Published {
    /// A cleaner of temporary files may have removed it.
    pub fn exists(&self) -> bool {
        self.0.exists()
    }
}

impl Drop for Published {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}
