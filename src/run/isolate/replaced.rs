//! The kernel drops the mask on a file that is replaced from outside, as a shell replaces its
//! history. We cannot prevent that, so we tell the user.

use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::thread;
use std::time::Duration;

const INTERVAL: Duration = Duration::from_secs(1);

/// Warns once for each of the masked `files` that another has replaced.
pub(super) fn watch(files: Vec<PathBuf>) -> io::Result<()> {
    let mut watched = Vec::from_iter(files.into_iter().map(|file| (identity(&file), file)));
    if watched.is_empty() {
        return Ok(());
    }
    let watch = move || {
        while !watched.is_empty() {
            thread::sleep(INTERVAL);
            // A file that is missing may yet come back.
            let is_replaced = |(masked, file): &mut (_, PathBuf)| {
                identity(file).is_some_and(|now| Some(now) != *masked)
            };
            for (_, file) in watched.extract_if(.., is_replaced) {
                tracing::warn!(
                    "{} was replaced, so it is no longer hidden from the command; if it still \
                     holds a secret, end this run and start another",
                    file.display()
                );
            }
        }
    };
    thread::Builder::new().name("masks".into()).spawn(watch)?;
    Ok(())
}

/// A new file may get the old one's inode, but not its time of birth.
fn identity(file: &Path) -> Option<(u64, Option<std::time::SystemTime>)> {
    let status = file.metadata().ok()?;
    Some((status.ino(), status.created().ok()))
}
