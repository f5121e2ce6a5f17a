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
use super::folders::Folders;
use super::known_keys::other_keys;
use super::mounts::{Mount, Mounts, is_out_of_sight};
use super::scratch::Scratch;
use super::{descriptors, links, path_folders, sockets, stand_ins, warnings};
use crate::base::diagnostic::Diagnostic;
use crate::base::env::Env;
use crate::keyring::Keyring;
use crate::run::cannot_write;
use crate::run::setup::Setup;
use crate::telemetry::AuditLog;

/// The mounts that keep keys from the command.
pub(super) struct Masks {
    pub mounts: Mounts,
    /// The open files that the command must not inherit.
    pub withheld: Vec<RawFd>,
    /// Whether the command could put a file of its own where the keyring would read it.
    pub leaves_keyring_open: bool,
    /// The files with a secret whose masks fall off if they are replaced.
    pub hidden_alone: Vec<PathBuf>,
    /// What the command can write in vain.
    pub scratch: Vec<Scratch>,
    folders: Folders,
    /// The folders that stay in sight under any mask: the working one, the run's and those of `PATH`.
    kept: Vec<PathBuf>,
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
        // Only `--hide` takes a folder of `PATH` away, so this comes before the other masks.
        let path_folders = path_folders::in_sight(setup, &masks.mounts);
        masks
            .kept
            .extend(path_folders.iter().flat_map(fs::canonicalize));
        for (number, place) in sockets::places(&env, keyring).iter().enumerate() {
            let scratch = setup.folder().join(format!("scratch-{number}"));
            masks
                .hide_socket(place, scratch, &env)
                .map_err(cannot_write)?;
        }
        let mut keys = [keyring.secret_files.clone(), other_keys(keyring, &env)].concat();
        let tools_files = masks.stand_in(setup, keyring, &env).map_err(cannot_write)?;
        // A link's key lies elsewhere, where no stand-in covers it.
        keys.extend(tools_files.iter().filter(|it| it.is_symlink()).cloned());
        masks.hide_keys(&keys);
        for folder in &path_folders {
            links::keep_those_to(folder, &mut masks.mounts);
        }
        let copies = masks.hide_copies(setup, keyring, &keys, &tools_files, &env);
        let copies = copies.map_err(cannot_write)?;
        masks.warn(&copies, keyring, &env);
        masks.hidden_alone.extend(copies.iter().cloned());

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
        let folders = Folders::find(setup, keyring, env)?;
        Ok(Self {
            mounts: Mounts::default(),
            withheld: Vec::new(),
            leaves_keyring_open: false,
            hidden_alone: Vec::new(),
            scratch: Vec::new(),
            kept: vec![folders.working.clone(), setup.folder().canonicalize()?],
            folders,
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
        if real == self.folders.working || real.parent().is_none() {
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

    /// Puts copies with placeholders over the key files of Tencent's own tools.
    /// Returns those files.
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
                self.note_file_mask(&stand_in.real);
            }
            self.scratch
                .push(Scratch::new(&stand_in.real, &stand_in.copy));
            self.guard(&stand_in.real, Mount::Writable(stand_in.copy.clone()));
        }
        Ok(stand_ins.into_iter().flat_map(|it| it.originals).collect())
    }

    /// Where a key's file is a link, both the link and its target are hidden.
    fn hide_keys(&mut self, keys: &[PathBuf]) {
        let named = Vec::from_iter(keys.iter().filter_map(|key| links::located(key)));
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
        let is_guarded = self.guarded.iter().any(|it| it == file || it == folder);
        if is_out_of_sight(file) || self.mounts.is_covered(file) || is_guarded {
            return;
        }
        // Kubernetes' links lead to a folder below their own, which nobody works in.
        let is_below_a_key = self.key_folders.iter().any(|it| folder.starts_with(it));
        let is_linked_into = is_link_target && !is_below_a_key;
        let neighbours = self
            .folders
            .neighbours_if_emptied(folder, is_linked_into, keys);
        if let Some(neighbours) = neighbours {
            self.guard(folder, Mount::Empty);
            neighbours.show(&mut self.mounts);
            self.key_folders.push(folder.to_owned());
        } else if file.exists() && !file.is_symlink() {
            self.note_file_mask(file);
            self.guard(file, self.blank_file());
        }
    }

    fn hide_copies(
        &mut self,
        setup: &Setup,
        keyring: &Keyring,
        keys: &[PathBuf],
        tools_files: &[PathBuf],
        env: &Env,
    ) -> io::Result<Vec<PathBuf>> {
        let key_files = [keys, tools_files].concat();
        let keys = keys.iter().flat_map(fs::canonicalize);
        let folders = keys.filter_map(|key| Some(key.parent()?.to_owned()));
        let places = Places {
            env,
            project: [&self.folders.working, &self.folders.project],
            key_folders: &Vec::from_iter(folders.filter(|folder| !self.folders.is_needed(folder))),
        };
        copies::hide(setup, keyring, &key_files, &places, &mut self.mounts)
    }

    fn warn(&self, copies: &[PathBuf], keyring: &Keyring, env: &Env) {
        warnings::of_copies(copies, &self.folders.project);
        if keyring.runs_commands {
            warnings::of_key_commands();
        }
        warnings::of_s3_tools_keys(env, &self.mounts);
    }

    fn note_file_mask(&mut self, file: &Path) {
        self.hidden_alone.push(file.to_owned());
        warnings::of_file_mask(file, file.starts_with(&self.folders.project));
    }

    /// In place of a folder comes the new folder `scratch`, with the same mode, which tmux checks.
    fn hide_socket(&mut self, place: &Path, scratch: PathBuf, env: &Env) -> io::Result<()> {
        let (Ok(real), Ok(status)) = (place.canonicalize(), place.metadata()) else {
            return Ok(());
        };
        if !status.is_dir() {
            self.mounts.add(&real, self.blank_file());
        } else if !self.folders.is_needed(&real) {
            fs::create_dir(&scratch)?;
            fs::set_permissions(&scratch, Permissions::from_mode(status.mode() | 0o700))?;
            if sockets::holds_files_too(place, env) {
                self.scratch.push(Scratch::new(&real, &scratch));
            }
            self.cover(&real, Mount::Writable(scratch));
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

    fn cover(&mut self, path: &Path, mount: Mount) {
        self.mounts.add(path, mount);
        for folder in &self.kept {
            self.mounts.keep(folder);
        }
    }

    fn guard(&mut self, path: &Path, mount: Mount) {
        self.cover(path, mount);
        self.guarded.push(path.to_owned());
    }

    fn check_paths_to<'a>(&mut self, files: impl Iterator<Item = &'a PathBuf>) {
        for step in files.filter_map(|file| links::replaceable_step(file, &self.mounts)) {
            self.leaves_keyring_open = true;
            if step.is_symlink() {
                warnings::of_replaceable_link(&step);
            }
        }
    }
}

fn files_to_keep_unchanged(keyring: &Keyring) -> Vec<PathBuf> {
    let mut files = Vec::from_iter(keyring.ca_file.clone());
    if let Some(AuditLog::File(log)) = &keyring.server.audit_log {
        files.push(log.clone());
    }
    let approval_program = keyring.approval.program.as_ref().and_then(|it| it.file());
    files.extend(approval_program.map(Path::to_owned));
    files.retain(|file| file.is_file());
    files
}
