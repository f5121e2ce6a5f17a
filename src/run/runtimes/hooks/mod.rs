//! The code that Node and Python load as they start, which sends routed hosts to the proxy.
//!
//! It is the same for every run, so it is kept in the user's cache. There Python's bytecode lasts
//! from one run to the next, and a Node that outlives its run still finds its preload.

mod redirect;

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::base::env::{Env, Folder};
use crate::base::file;
use crate::run::setup::Setup;

/// Their folder inside the run's. The Python hooks find the run's own files just above it.
pub(super) const IN_RUN: &str = "hooks";
const IN_CACHE: &str = concat!("hooks-", env!("CARGO_PKG_VERSION"));

const SOURCES: [(&str, &str); 4] = [
    ("hooks.py", include_str!("hooks.py")),
    ("preload.cjs", include_str!("preload.cjs")),
    ("sitecustomize.py", include_str!("sitecustomize.py")),
    ("start.py", include_str!("start.py")),
];

/// Puts the hooks at [`IN_RUN`], and returns the path of theirs that lasts longest.
pub(super) fn install(setup: &mut Setup) -> io::Result<PathBuf> {
    setup.write("ca.pem", &setup.ca_pem)?;
    let redirect = setup.write("redirect", redirect::of(setup))?;
    setup.environment.set("TCSIGN_REDIRECT_FILE", redirect);

    let in_run = setup.folder().join(IN_RUN);
    // The cache may be hidden from an isolated command, and no process outlives that.
    let cached = (!setup.is_isolated).then(install_in_cache).flatten();
    let is_linked = cached.as_ref().is_some_and(|it| link(it, &in_run).is_ok());
    if !is_linked {
        write_sources(&in_run)?;
    }
    Ok(cached.unwrap_or(in_run))
}

/// `None` if the user has no cache folder, or if another user could put code there. A home without
/// one, such as a service's, is left as it was.
fn install_in_cache() -> Option<PathBuf> {
    let ours = Env::of_process().folder(&Folder::CACHE)?;
    let folder = ours.join(IN_CACHE);
    let places = [&folder, &ours, ours.parent()?];
    let nearest = places.into_iter().find(|it| it.exists())?;
    file::is_own_folder(nearest).then_some(())?;
    write_sources(&folder).ok()?;
    Some(folder)
}

/// Leaves a file that is right as it is, so that its bytecode stays valid.
fn write_sources(folder: &Path) -> io::Result<()> {
    for (name, source) in SOURCES {
        let path = folder.join(name);
        if fs::read(&path).is_ok_and(|found| found == source.as_bytes()) {
            continue;
        }
        file::create_private_folder(folder)?;
        // Another run's command may be reading it.
        let mut draft = NamedTempFile::new_in(folder)?;
        draft.write_all(source.as_bytes())?;
        draft.persist(path)?;
    }
    Ok(())
}

#[cfg(unix)]
fn link(target: &Path, path: &Path) -> io::Result<()> {
    std::os::unix::fs::symlink(target, path)
}

/// Windows lets few users make links.
#[cfg(not(unix))]
fn link(_: &Path, _: &Path) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}
