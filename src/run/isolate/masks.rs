//! Which files the command may not read or change.
//!
//! A mask on a file falls off when the file is replaced by a rename from outside, and one on a
//! folder does not. So a key's folder is emptied and its neighbours are put back, unless ordinary
//! work needs to make and rename files there.

use std::fs::{self, Permissions};
use std::io;
use std::os::fd::RawFd;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use super::copies::{self, Places};
use super::mounts::{Mount, Mounts, can_write};
use super::neighbours::Neighbours;
use super::{descriptors, path_folders, sockets, stand_ins, warnings};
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
/// All in these is about keys, as it is in the user's own folders of tcsign's.
const SYSTEM_KEY_FOLDERS: [&str; 2] = ["/etc/tcsign", "/etc/tencentcloud"];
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
    /// The folders in which nothing is shown.
    only_for_keys: Vec<PathBuf>,
    working_folder: PathBuf,
    /// The working folder and those of `PATH`, which stay in sight under any mask.
    kept: Vec<PathBuf>,
    /// The repository that the command works in, or else its working folder.
    project: PathBuf,
    home: PathBuf,
    /// The folders that are emptied for a key in them.
    key_folders: Vec<PathBuf>,
    empty_file: PathBuf,
    /// What is masked and must stay where it is.
    guarded: Vec<PathBuf>,
}

impl Masks {
    pub fn plan(setup: &Setup, keyring: &Keyring, hidden: &[PathBuf]) -> Result<Self, Diagnostic> {
        let env = Env::of_process();
        let mut masks = Self::new(setup, keyring, &env).map_err(cannot_write)?;
        for path in hidden {
            masks.hide_as_asked(path)?;
        }
        let path_folders = masks.path_folders_to_keep(setup);
        for (number, place) in sockets::places(&env, keyring).iter().enumerate() {
            let scratch = setup.folder().join(format!("scratch-{number}"));
            masks.hide_socket(place, scratch).map_err(cannot_write)?;
        }
        let mut keys = [keyring.secret_files.clone(), other_keys(keyring, &env)].concat();
        keys.extend(masks.stand_in(setup, keyring, &env).map_err(cannot_write)?);
        masks.hide_keys(&keys);
        masks.keep(setup, &path_folders).map_err(cannot_write)?;
        let copies = masks.hide_copies(setup, keyring, &keys, &env);
        let copies = copies.map_err(cannot_write)?;
        masks.warn(&copies, keyring, &env);

        let unchanged = files_to_keep_unchanged(keyring);
        for file in &unchanged {
            masks.keep_unchanged(file);
        }
        for path in &masks.guarded {
            masks.mounts.pin(path);
        }
        let by_own_name = unchanged.into_iter().filter(|file| !is_out_of_sight(file));
        masks.withheld = descriptors::leading_to(&[keys, copies, by_own_name.collect()].concat());
        masks.check_paths_to(keyring.secret_files.iter().chain(&keyring.ca_file));
        Ok(masks)
    }

    fn new(setup: &Setup, keyring: &Keyring, env: &Env) -> io::Result<Self> {
        let home = env.home().unwrap_or_else(|| "/".into());
        let mut needed = setup.environment.paths("PATH");
        needed.extend(SHARED.map(PathBuf::from));
        needed.extend(SHARED_IN_HOME.map(|folder| home.join(folder)));
        needed.push(std::env::temp_dir());
        let working_folder = std::env::current_dir()?;
        needed.extend(working_folder.ancestors().map(Path::to_owned));
        let home = home.canonicalize().unwrap_or(home);
        needed.extend(home.ancestors().map(Path::to_owned));
        let own = [Folder::CONFIG, Folder::STATE].map(|it| env.folder(&it));
        let own = own.into_iter().chain([keyring.server.state_dir.clone()]);
        let only_for_keys = own.flatten().chain(SYSTEM_KEY_FOLDERS.map(PathBuf::from));
        Ok(Self {
            mounts: Mounts::default(),
            withheld: Vec::new(),
            leaves_keyring_open: false,
            needed: needed.iter().flat_map(|path| path.canonicalize()).collect(),
            only_for_keys: only_for_keys.flat_map(fs::canonicalize).collect(),
            kept: vec![working_folder.clone()],
            project: repository_of(&working_folder)
                .unwrap_or(&working_folder)
                .to_owned(),
            home,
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
        let blank = if real.is_dir() {
            Mount::Empty
        } else {
            self.blank_file()
        };
        self.guard(&real, blank);
        Ok(())
    }

    /// Those that the user has not hidden. This must come after `--hide` and before other masks.
    fn path_folders_to_keep(&mut self, setup: &Setup) -> Vec<PathBuf> {
        let mut folders = Vec::new();
        for folder in setup.environment.paths("PATH") {
            let Ok(real) = folder.canonicalize() else {
                continue;
            };
            let is_hidden = self.mounts.has_mask_on(&real) || is_out_of_sight(&real);
            if is_hidden && !real.starts_with(&self.working_folder) {
                warnings::of_hidden_path_folder(&folder);
            } else if !is_hidden {
                folders.push(self.working_folder.join(folder));
                self.kept.push(real);
            }
        }
        folders
    }

    /// Puts copies with placeholders over the key files of Tencent's own tools.
    /// Returns those that are links, and so have their keys elsewhere.
    fn stand_in(
        &mut self,
        setup: &Setup,
        keyring: &Keyring,
        env: &Env,
    ) -> io::Result<Vec<PathBuf>> {
        let Some(home) = env.home() else {
            return Ok(Vec::new());
        };
        let stand_ins = stand_ins::write(setup, &home, keyring.user_profiles.as_deref())?;
        for stand_in in &stand_ins {
            if stand_in.real.is_file() {
                self.warn_of_file_mask(&stand_in.real);
            }
            self.guard(&stand_in.real, Mount::Writable(stand_in.copy.clone()));
        }
        Ok(stand_ins.into_iter().flat_map(|it| it.links).collect())
    }

    /// Where a key's file is a link, both the link and its target are hidden.
    fn hide_keys(&mut self, keys: &[PathBuf]) {
        let named = Vec::from_iter(keys.iter().filter_map(|key| located(key)));
        let targets = Vec::from_iter(keys.iter().flat_map(fs::canonicalize));
        let all = [&named[..], &targets].concat();
        for file in &all {
            self.hide_key(file, !named.contains(file), &all);
        }
    }

    fn hide_key(&mut self, file: &Path, is_link_target: bool, keys: &[PathBuf]) {
        let Some(folder) = file.parent() else {
            return;
        };
        let is_kept = self.kept.iter().any(|kept| file.starts_with(kept));
        let is_hidden = self.mounts.is_covered(file) && !is_kept;
        let is_guarded = self.guarded.iter().any(|it| it == file || it == folder);
        if is_out_of_sight(file) || is_hidden || is_guarded {
            return;
        }
        if let Some(neighbours) = self.neighbours_if_emptied(folder, is_link_target, keys) {
            self.guard(folder, Mount::Empty);
            neighbours.show(&mut self.mounts);
            self.key_folders.push(folder.to_owned());
        } else if file.exists() && !file.is_symlink() {
            self.warn_of_file_mask(file);
            self.guard(file, self.blank_file());
        }
    }

    /// What to put back into a key's `folder`, or `None` if work needs the folder as it is.
    fn neighbours_if_emptied(
        &self,
        folder: &Path,
        is_link_target: bool,
        keys: &[PathBuf],
    ) -> Option<Neighbours> {
        if self.is_needed(folder) {
            return None;
        }
        if self.only_for_keys.iter().any(|it| it == folder) {
            return Some(Neighbours::default());
        }
        let neighbours = Neighbours::in_folder(folder, keys)?;
        // A link that leaves its own folder leads to something like ~/dotfiles. Kubernetes' do not.
        let is_linked_into =
            is_link_target && !self.key_folders.iter().any(|it| folder.starts_with(it));
        let is_in_project =
            folder.starts_with(&self.project) && !self.home.starts_with(&self.project);
        let is_worked_in = is_linked_into || is_in_project || repository_of(folder).is_some();
        (neighbours.is_empty() || !is_worked_in).then_some(neighbours)
    }

    fn hide_copies(
        &mut self,
        setup: &Setup,
        keyring: &Keyring,
        keys: &[PathBuf],
        env: &Env,
    ) -> io::Result<Vec<PathBuf>> {
        let keys = keys.iter().flat_map(fs::canonicalize);
        let folders = keys.filter_map(|key| Some(key.parent()?.to_owned()));
        let places = Places {
            env,
            project: [&self.working_folder, &self.project],
            key_folders: &Vec::from_iter(folders.filter(|folder| !self.is_needed(folder))),
        };
        copies::hide(setup, keyring, &places, &mut self.mounts)
    }

    fn warn(&self, copies: &[PathBuf], keyring: &Keyring, env: &Env) {
        warnings::of_copies(copies);
        if keyring.runs_commands {
            warnings::of_key_commands();
        }
        warnings::of_s3_tools_keys(env, &self.mounts);
    }

    fn warn_of_file_mask(&self, file: &Path) {
        warnings::of_file_mask(file, file.starts_with(&self.project));
    }

    /// In place of a folder comes the new folder `scratch`, with the same mode, which tmux checks.
    fn hide_socket(&mut self, place: &Path, scratch: PathBuf) -> io::Result<()> {
        let (Ok(real), Ok(status)) = (place.canonicalize(), place.metadata()) else {
            return Ok(());
        };
        if !status.is_dir() {
            self.mounts.add(&real, self.blank_file());
        } else if !self.is_needed(&real) {
            fs::create_dir(&scratch)?;
            fs::set_permissions(&scratch, Permissions::from_mode(status.mode() | 0o700))?;
            self.mounts.add(&real, Mount::Writable(scratch));
        }
        Ok(())
    }

    fn keep_unchanged(&mut self, file: &Path) {
        if let Ok(real) = file.canonicalize() {
            self.guard(&real, Mount::ReadOnly(real.clone()));
        }
    }

    fn blank_file(&self) -> Mount {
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

    /// Brings back what the command needs from inside the folders that are hidden.
    fn keep(&mut self, setup: &Setup, path_folders: &[PathBuf]) -> io::Result<()> {
        self.mounts.keep(&self.working_folder);
        self.mounts.keep(&setup.folder().canonicalize()?);
        for folder in path_folders {
            path_folders::keep(folder, &mut self.mounts);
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

fn repository_of(folder: &Path) -> Option<&Path> {
    folder.ancestors().find(|it| it.join(".git").exists())
}

/// `path` with no link in its folder, though it may be a link itself, or missing.
pub(super) fn located(path: &Path) -> Option<PathBuf> {
    Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))
}

/// The command has a /dev and a /proc of its own.
fn is_out_of_sight(path: &Path) -> bool {
    path.starts_with("/dev") || path.starts_with("/proc")
}
