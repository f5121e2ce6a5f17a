//! Files that were open before we started. The command inherits them, and no mask applies to them.

use std::fs::{self, Metadata};
use std::os::fd::RawFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::PathBuf;

/// Those that lead to one of `keys`, as after `-c /dev/fd/3 3<keyring`, and every folder, since
/// `..` leads from a folder to all the files as they are outside.
pub(super) fn leading_to(keys: &[PathBuf]) -> Vec<RawFd> {
    let identity = |file: &Metadata| (file.dev(), file.ino());
    // A terminal does not keep what was typed.
    let keeps_content = |file: &Metadata| !file.file_type().is_char_device();
    let keys = keys.iter().flat_map(fs::metadata).filter(keeps_content);
    let keys: Vec<_> = keys.map(|key| identity(&key)).collect();

    let open = fs::read_dir("/proc/self/fd").into_iter().flatten();
    let leading = open.flatten().filter(|entry| {
        let file = fs::metadata(entry.path());
        file.is_ok_and(|file| file.is_dir() || keys.contains(&identity(&file)))
    });
    let numbers = leading.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    numbers.collect()
}
