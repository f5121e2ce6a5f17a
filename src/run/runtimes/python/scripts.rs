//! Scripts whose `#!` line makes Python skip our `sitecustomize`, as those of pipx do.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use rustix::fs::{Access, OFlags, access};

use super::flags;
use crate::run::environment::Environment;
use crate::run::setup::Setup;

/// Linux reads no more of a `#!` line.
const MAX_FIRST_LINE: usize = 256;
/// Reading a file takes some microseconds, and delays every command.
const MAX_FILES: usize = 2000;
/// Each has thousands of programs, and none that pipx installed.
const SYSTEM_FOLDERS: [&str; 4] = ["/bin", "/sbin", "/usr/bin", "/usr/sbin"];
/// Windows' own `PATH`, under WSL, where each file takes a millisecond.
const WINDOWS_DRIVE: &str = "/mnt/c";
const SHIMS_PREFIX: &str = "tcsign-shims-";

/// `command` as the system would start it, if it names a script.
pub(super) fn with_interpreter(
    command: &[OsString],
    environment: &Environment,
) -> Option<Vec<OsString>> {
    let (name, arguments) = command.split_first()?;
    let script = match name.as_bytes().contains(&b'/') {
        true => PathBuf::from(name),
        false => search_path(environment)
            .map(|folder| folder.join(name))
            .find(|file| is_program(file))?,
    };
    let words = is_program(&script).then(|| command_line(&script))??;
    Some([&words, arguments].concat())
}

/// Gives each such script on `PATH` a shim, for a shell that starts it by name. The shims of a
/// folder stand just before it, so the order of `PATH` holds.
pub(super) fn shim(setup: &mut Setup, starter: &Path) -> io::Result<()> {
    let mut path = Vec::new();
    let mut files_left = MAX_FILES;
    for folder in Vec::from_iter(search_path(&setup.environment)) {
        let shims = setup.folder().join(format!("{SHIMS_PREFIX}{}", path.len()));
        let entries =
            (is_searched(&folder) && !path.contains(&folder)).then(|| fs::read_dir(&folder));
        let entries = entries.into_iter().flatten().flatten().flatten();
        for entry in entries.take(files_left) {
            files_left -= 1;
            let script = entry.path();
            let words = command_line(&script).and_then(|it| flags::with_starter(&it, starter));
            let Some(words) = words.filter(|_| is_program(&script)) else {
                continue;
            };
            if path.last() != Some(&shims) {
                fs::create_dir(&shims)?;
                path.push(shims.clone());
            }
            write_shim(&shims.join(entry.file_name()), &words)?;
        }
        path.push(folder);
    }
    if path != setup.environment.paths("PATH") {
        let path = std::env::join_paths(path).map_err(io::Error::other)?;
        setup.environment.set("PATH", path);
    }
    Ok(())
}

/// The folders of `PATH`, less the shims of an outer run, which would lead to its proxy.
fn search_path(environment: &Environment) -> impl Iterator<Item = PathBuf> {
    let is_shims = |name: &OsStr| name.as_bytes().starts_with(SHIMS_PREFIX.as_bytes());
    let folders = environment.paths("PATH").into_iter();
    folders.filter(move |folder| !folder.file_name().is_some_and(is_shims))
}

/// What a relative folder holds changes with the command's working folder.
fn is_searched(folder: &Path) -> bool {
    let is_systems = SYSTEM_FOLDERS.map(Path::new).contains(&folder);
    folder.is_absolute() && !is_systems && !folder.starts_with(WINDOWS_DRIVE)
}

fn is_program(file: &Path) -> bool {
    file.is_file() && access(file, Access::EXEC_OK).is_ok()
}

/// The words of the script's `#!` line, and then its path.
fn command_line(script: &Path) -> Option<Vec<OsString>> {
    // Opening a named pipe would otherwise wait for a writer.
    let flags = (OFlags::NONBLOCK | OFlags::NOCTTY).bits().cast_signed();
    let mut file = File::options()
        .read(true)
        .custom_flags(flags)
        .open(script)
        .ok()?;
    let mut start = [0; MAX_FIRST_LINE];
    let length = file.read(&mut start).ok()?;
    let rest = start[..length].strip_prefix(b"#!")?;
    let line = &rest[..memchr::memchr(b'\n', rest)?];
    let words = line.split(|byte| b" \t".contains(byte));
    let words = words.filter(|word| !word.is_empty()).map(OsStr::from_bytes);
    Some(words.chain([script.as_os_str()]).map(Into::into).collect())
}

fn write_shim(path: &Path, words: &[OsString]) -> io::Result<()> {
    let mut text = b"#!/bin/sh\nexec".to_vec();
    for word in words {
        let pieces = Vec::from_iter(word.as_bytes().split(|&byte| byte == b'\''));
        text.extend([b" '", &*pieces.join(&br"'\''"[..]), b"'"].concat());
    }
    text.extend(b" \"$@\"\n");
    let mut options = File::options();
    options.write(true).create_new(true).mode(0o700);
    options.open(path)?.write_all(&text)
}
