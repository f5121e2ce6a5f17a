//! Which files the command may not read or change.
//!
//! A mask on a file falls off when the file is replaced by a rename from outside, and one on a
//! folder does not. So a key's whole folder is hidden, unless ordinary work needs that folder.

use std::io;
use std::os::fd::RawFd;
use std::path::{Path, PathBuf};

use super::mounts::{Mount, Mounts, can_write};
use super::warnings::{self, Project};
use super::{descriptors, sockets, stand_ins};
use crate::base::diagnostic::Diagnostic;
use crate::base::env::{Env, Folder};
use crate::ca::Authority;
use crate::keyring::{Keyring, Loader, Origin};
use crate::run::cannot_write;
use crate::run::secrets::FILE_VARIABLES;
use crate::run::setup::Setup;
use crate::telemetry::AuditLog;

/// Keys that are hidden whether or not this keyring uses them.
const SYSTEM_KEYS: [&str; 2] = [
    "/etc/tencentcloud/credentials",
    "/var/run/secrets/cloud.tencent.com/serviceaccount/token",
];
const SYSTEM_KEYRING: &str = "/etc/tcsign/keyring.toml";
/// Folders that many programs share, beside those at the top and those on `PATH`.
const SHARED: [&str; 3] = ["/var/tmp", "/var/lib", "/usr/local/etc"];
const SHARED_IN_HOME: [&str; 3] = [".config", ".local/share", ".local/state"];

/// The mounts that keep keys from the command.
pub(super) struct Masks {
    pub mounts: Mounts,
    /// The open files that the command must not inherit.
    pub withheld: Vec<RawFd>,
    /// Whether the command could put a file of its own where the keyring would read it.
    pub leaves_keyring_open: bool,
    /// The folders that ordinary work needs, whole.
    needed: Vec<PathBuf>,
    working_folder: PathBuf,
    project: Project,
    /// The folders that are hidden for a key in them.
    key_folders: Vec<PathBuf>,
    empty_file: PathBuf,
    /// What is masked and must stay where it is.
    guarded: Vec<PathBuf>,
}

impl Masks {
    pub fn plan(setup: &Setup, keyring: &Keyring, hidden: &[PathBuf]) -> Result<Self, Diagnostic> {
        let env = Env::of_process();
        let mut masks = Self::new(setup, &env).map_err(cannot_write)?;
        for path in hidden {
            masks.hide_as_asked(path)?;
        }
        masks.stand_in(setup, &env).map_err(cannot_write)?;
        let keys = [keyring.secret_files.clone(), other_keys(keyring, &env)].concat();
        for file in &keys {
            masks.hide_key(file);
        }
        masks.warn(&keys, keyring, &env);
        for place in sockets::places(&env, keyring) {
            masks.hide_socket(&place);
        }
        let unchanged = files_to_keep_unchanged(keyring);
        for file in &unchanged {
            masks.keep_unchanged(file);
        }
        let by_own_name = unchanged.into_iter().filter(|file| !is_out_of_sight(file));
        masks.withheld = descriptors::leading_to(&[keys, by_own_name.collect()].concat());
        masks.finish(setup).map_err(cannot_write)?;
        masks.check_paths_to(keyring.secret_files.iter().chain(&keyring.ca_file));
        Ok(masks)
    }

    fn new(setup: &Setup, env: &Env) -> io::Result<Self> {
        let home = env.home().unwrap_or_else(|| "/".into());
        let mut needed = setup.environment.paths("PATH");
        needed.extend(SHARED.map(PathBuf::from));
        needed.extend(SHARED_IN_HOME.map(|folder| home.join(folder)));
        needed.push(std::env::temp_dir());
        let working_folder = std::env::current_dir()?;
        needed.extend(working_folder.ancestors().map(Path::to_owned));
        let home = home.canonicalize().unwrap_or(home);
        needed.extend(home.ancestors().map(Path::to_owned));
        Ok(Self {
            mounts: Mounts::default(),
            withheld: Vec::new(),
            leaves_keyring_open: false,
            needed: needed.iter().flat_map(|path| path.canonicalize()).collect(),
            project: Project::around(&working_folder),
            working_folder,
            key_folders: Vec::new(),
            empty_file: setup.write("empty", "")?,
            guarded: Vec::new(),
        })
    }

    fn hide_as_asked(&mut self, path: &Path) -> Result<(), Diagnostic> {
        let refusal = |why: &dyn std::fmt::Display, remedy| {
            Diagnostic::new(format!("cannot hide {}: {why}", path.display()), remedy)
        };
        let real = path.canonicalize();
        let real = real.map_err(|error| refusal(&error, "give --hide a path that exists"))?;
        if real == self.working_folder || real.parent().is_none() {
            return Err(refusal(&"the command works there", "hide what is in it"));
        }
        self.guard(&real, self.blank(&real, Mount::Empty));
        Ok(())
    }

    /// Puts copies with placeholders over the key files of Tencent's own tools.
    fn stand_in(&mut self, setup: &Setup, env: &Env) -> io::Result<()> {
        let Some(home) = env.home() else {
            return Ok(());
        };
        let stand_ins = stand_ins::write(setup, &home)?;
        for stand_in in &stand_ins {
            if stand_in.real.is_file() {
                self.project.warn_of_file_mask(&stand_in.real);
            }
            self.guard(&stand_in.real, Mount::Writable(stand_in.copy.clone()));
        }
        for link in stand_ins.iter().flat_map(|stand_in| &stand_in.links) {
            self.hide_key(link);
        }
        Ok(())
    }

    /// Where `file` is a link, both its own folder and its target's are hidden.
    fn hide_key(&mut self, file: &Path) {
        for file in located(file).into_iter().chain(file.canonicalize()) {
            let is_hidden =
                self.mounts.is_covered(&file) && !file.starts_with(&self.working_folder);
            if is_out_of_sight(&file) || is_hidden {
                continue;
            }
            match file.parent().filter(|folder| !self.is_needed(folder)) {
                Some(folder) if self.guarded.iter().any(|it| it == folder) => {}
                Some(folder) => {
                    self.guard(folder, Mount::Empty);
                    self.key_folders.push(folder.to_owned());
                }
                None if file.is_symlink() || !file.exists() || self.guarded.contains(&file) => {}
                None => {
                    self.project.warn_of_file_mask(&file);
                    self.guard(&file, Mount::ReadOnly(self.empty_file.clone()));
                }
            }
        }
    }

    fn warn(&self, keys: &[PathBuf], keyring: &Keyring, env: &Env) {
        let own = [Folder::CONFIG, Folder::STATE].map(|it| env.folder(&it)?.canonicalize().ok());
        for folder in &self.key_folders {
            if !own.iter().flatten().any(|own| own == folder) {
                self.project.warn_of_folder_mask(folder, keys);
            }
        }
        if keyring.runs_commands {
            warnings::of_key_commands();
        }
        warnings::of_s3_tools_keys(env, &self.mounts);
    }

    fn hide_socket(&mut self, place: &Path) {
        if let Ok(real) = place.canonicalize()
            && !(real.is_dir() && self.is_needed(&real))
        {
            self.mounts.add(&real, self.blank(&real, Mount::Scratch));
        }
    }

    fn keep_unchanged(&mut self, file: &Path) {
        if let Ok(real) = file.canonicalize() {
            self.guard(&real, Mount::ReadOnly(real.clone()));
        }
    }

    /// A mount that shows nothing of `path`.
    fn blank(&self, path: &Path, for_a_folder: Mount) -> Mount {
        if path.is_dir() {
            return for_a_folder;
        }
        Mount::ReadOnly(self.empty_file.clone())
    }

    fn guard(&mut self, path: &Path, mount: Mount) {
        self.mounts.add(path, mount);
        self.guarded.push(path.to_owned());
    }

    fn is_needed(&self, folder: &Path) -> bool {
        let is_at_the_top = folder.components().count() <= 2;
        is_at_the_top || self.needed.iter().any(|it| it == folder)
    }

    /// Adds what depends on all the masks.
    fn finish(&mut self, setup: &Setup) -> io::Result<()> {
        self.mounts.keep(&self.working_folder);
        self.mounts.keep(&setup.folder().canonicalize()?);
        for path in &self.guarded {
            self.mounts.pin(path);
        }
        Ok(())
    }

    /// Nothing can be mounted over a link, or over a file that is missing.
    fn check_paths_to<'a>(&mut self, files: impl Iterator<Item = &'a PathBuf>) {
        for file in files.filter(|file| !is_out_of_sight(file)) {
            let steps = file
                .ancestors()
                .filter(|step| step.is_symlink() || !step.exists());
            let is_open = |step: &PathBuf| {
                !self.mounts.is_covered(step) && step.parent().is_some_and(can_write)
            };
            let Some(step) = steps.filter_map(located).find(is_open) else {
                continue;
            };
            self.leaves_keyring_open = true;
            if step.is_symlink() {
                tracing::warn!(
                    "the command can replace the link {}, so this run will not reload the keyring; \
                     name the file by its real path",
                    step.display()
                );
            }
        }
    }
}

/// The keyrings that tcsign would find without `--config`. They need not exist.
pub(super) fn usual_keyrings(env: &Env) -> impl Iterator<Item = PathBuf> + use<> {
    let usual = [Origin::named_file(None, env), Origin::users_file(env)];
    usual.into_iter().flatten().chain([SYSTEM_KEYRING.into()])
}

/// The keys that tcsign or an SDK would find under other settings than these.
fn other_keys(keyring: &Keyring, env: &Env) -> Vec<PathBuf> {
    let mut files = Vec::from(SYSTEM_KEYS.map(PathBuf::from));
    for path in usual_keyrings(env) {
        // A pipe can be read only once.
        if path.is_file() {
            let origin = Origin::File(path.clone());
            files.extend(Loader::new(origin, Env::of_process()).secret_files());
        }
        files.push(path);
    }
    let named = FILE_VARIABLES.iter().filter_map(|name| env.get(name));
    files.extend(named.map(PathBuf::from));
    let state_folders = [keyring.server.state_dir.clone(), env.folder(&Folder::STATE)];
    files.extend(
        state_folders
            .iter()
            .flatten()
            .map(|folder| Authority::file_in(folder)),
    );
    files.retain(|file| file.exists());
    files.iter().flat_map(std::path::absolute).collect()
}

fn files_to_keep_unchanged(keyring: &Keyring) -> Vec<PathBuf> {
    let mut files = Vec::from_iter(keyring.ca_file.clone());
    if let Some(AuditLog::File(log)) = &keyring.server.audit_log {
        files.push(log.clone());
    }
    files.retain(|file| file.is_file());
    files
}

/// `path` with no link in its folder, though it may be a link itself, or missing.
fn located(path: &Path) -> Option<PathBuf> {
    Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))
}

/// The command has a /dev and a /proc of its own.
fn is_out_of_sight(path: &Path) -> bool {
    path.starts_with("/dev") || path.starts_with("/proc")
}
