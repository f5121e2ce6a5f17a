//! Scripts whose `#!` line makes Python skip our `sitecustomize`, as those of pipx do.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::thread::{self, JoinHandle};

use rustix::fs::OFlags;

use super::{flags, login_shell, starter};
use crate::base::file::is_program;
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

/// A search of `PATH` for such scripts. It has a thread, so that it overlaps the rest of the start.
pub(crate) struct Search(JoinHandle<Vec<Folder>>);

/// One entry of `PATH`.
struct Folder {
    path: PathBuf,
    /// The name of each script in it, and its command line.
    scripts: Vec<(OsString, Vec<OsString>)>,
}

impl Search {
    pub fn start(environment: &Environment) -> io::Result<Self> {
        let paths = Vec::from_iter(search_path(environment));
        thread::Builder::new().spawn(|| search(paths)).map(Self)
    }

    /// Gives each script a shim, for a shell that starts it by name. The shims of a folder stand
    /// just before it, so the order of `PATH` holds.
    pub fn write_shims(self, setup: &mut Setup) -> io::Result<()> {
        let starter = starter(setup);
        let (mut path, mut shimmed) = (Vec::new(), Vec::new());
        for folder in self.0.join().map_err(|_| io::ErrorKind::Other)? {
            let scripts = folder.needing_shims(&starter);
            if !scripts.is_empty() {
                let shims = setup.folder().join(format!("{SHIMS_PREFIX}{}", path.len()));
                fs::create_dir(&shims)?;
                for (name, words) in scripts {
                    write_shim(&shims.join(name), &words)?;
                }
                shimmed.push((shims.clone(), folder.path.clone()));
                path.push(shims);
            }
            path.push(folder.path);
        }
        if path != setup.environment.paths("PATH") {
            let path = std::env::join_paths(path).map_err(io::Error::other)?;
            setup.environment.set("PATH", path);
        }
        if !shimmed.is_empty() {
            login_shell::keep_shims(setup, &shimmed)?;
        }
        Ok(())
    }
}

impl Folder {
    /// The scripts that skip our hooks, each with the command line that runs it with them.
    fn needing_shims(&self, starter: &Path) -> Vec<(&OsString, Vec<OsString>)> {
        let scripts = self.scripts.iter();
        scripts
            .filter_map(|(name, words)| Some((name, flags::with_starter(words, starter)?)))
            .filter(|(name, _)| is_program(&self.path.join(name)))
            .collect()
    }
}

fn search(paths: Vec<PathBuf>) -> Vec<Folder> {
    let mut folders: Vec<Folder> = Vec::new();
    let mut files_left = MAX_FILES;
    for path in paths {
        let mut scripts = Vec::new();
        let is_new = folders.iter().all(|earlier| earlier.path != path);
        if is_new
            && is_searched(&path)
            && let Ok(entries) = fs::read_dir(&path)
        {
            for entry in entries.flatten().take(files_left) {
                files_left -= 1;
                let words = command_line(&entry.path());
                scripts.extend(words.map(|words| (entry.file_name(), words)));
            }
        }
        folders.push(Folder { path, scripts });
    }
    folders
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
        text.push(b' ');
        text.extend(login_shell::quoted(word));
    }
    text.extend(b" \"$@\"\n");
    let mut options = File::options();
    options.write(true).create_new(true).mode(0o700);
    options.open(path)?.write_all(&text)
}
