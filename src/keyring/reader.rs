//! Reading the variables and files that the keyring's text points to.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use zeroize::Zeroizing;

use super::Watched;
use super::programs::Programs;
use super::table::{Result, Value};
use crate::base::diagnostic::Diagnostic;
use crate::base::env::Env;
use crate::base::{file, text};
use crate::credential::KeyText;
use crate::key::{Key, Secret};

/// Reads for one load, and remembers what it read.
pub(super) struct Reader<'a> {
    pub env: &'a Env,
    folder: PathBuf,
    /// The keyring's name and text, for the positions of warnings.
    pub document: Option<(String, Zeroizing<String>)>,
    pub watched: Watched,
    pub secret_variables: Vec<String>,
    pub secret_files: Vec<PathBuf>,
    pub ca_file: Option<PathBuf>,
    pub secret_values: Vec<Secret>,
    pub warnings: Vec<Diagnostic>,
    /// Whether the keyring's own text holds a secret.
    pub has_inline_secret: bool,
    /// Whether no other user can write the keyring.
    pub is_guarded: bool,
    pub programs: Programs,
    /// The keys read so far, each with the name of its credential.
    keys: Vec<(String, KeyText)>,
}

impl<'a> Reader<'a> {
    pub fn new(env: &'a Env, folder: PathBuf) -> Self {
        Self {
            env,
            folder,
            document: None,
            watched: Watched::default(),
            secret_variables: Vec::new(),
            secret_files: Vec::new(),
            ca_file: None,
            secret_values: Vec::new(),
            warnings: Vec::new(),
            has_inline_secret: false,
            is_guarded: false,
            programs: Programs::default(),
            keys: Vec::new(),
        }
    }

    pub fn path(&self, value: Value<'_>) -> Result<PathBuf> {
        value.parsed("a path", "\"/etc/tcsign/key\"", |text| {
            Some(text).filter(|text| !text.is_empty())
        })?;
        self.resolve(value.path_text()?).ok_or_else(|| {
            value.error(
                "`~` has no meaning here",
                "set HOME (on Windows, USERPROFILE), or write the whole path",
            )
        })
    }

    pub fn resolve(&self, path: &str) -> Option<PathBuf> {
        match Path::new(path).strip_prefix("~") {
            Ok(rest) => Some(self.env.home()?.join(rest)),
            Err(_) => Some(self.folder.join(path)),
        }
    }

    pub fn bytes(&mut self, path: &Path) -> io::Result<Zeroizing<Vec<u8>>> {
        let bytes = file::read(path);
        self.watch(path, &bytes);
        bytes
    }

    /// The keyring's own bytes. Its permissions are checked on the open file, so that it cannot be
    /// swapped in between.
    pub fn keyring_bytes(&mut self, path: &Path) -> io::Result<Zeroizing<Vec<u8>>> {
        let bytes = File::open(path).and_then(|opened| {
            #[cfg(unix)]
            let is_guarded = !file::others_can_write(&opened);
            #[cfg(not(unix))]
            let is_guarded = self.env.is_in_home(path);
            self.is_guarded = is_guarded;
            file::read_open(&opened)
        });
        self.watch(path, &bytes);
        self.note_file(path);
        bytes
    }

    /// Notes that `path` may hold a secret.
    pub fn note_file(&mut self, path: &Path) {
        if let Ok(path) = std::path::absolute(path)
            && !self.secret_files.contains(&path)
        {
            self.secret_files.push(path);
        }
    }

    pub fn note_secret(&mut self, secret: &Secret) {
        if !self.secret_values.contains(secret) {
            self.secret_values.push(secret.clone());
        }
    }

    fn watch(&mut self, path: &Path, bytes: &io::Result<Zeroizing<Vec<u8>>>) {
        // A pipe can be read only once, so it is not watched.
        if path.is_file() || !path.exists() {
            self.watched
                .add(path, bytes.as_deref().ok().map(Vec::as_slice));
        }
    }

    /// Checks the key of the credential `name`.
    pub fn key(&mut self, name: &str, text: KeyText) -> Result<Arc<Key>> {
        self.note_secret(&text.secret);
        if let Some(token) = &text.token {
            self.note_secret(token);
        }
        let key = text.to_key()?;
        if let Some(doubt) = text.doubt() {
            self.warn(doubt.context(format!("the credential {name:?}")));
        }
        self.keys.push((name.to_owned(), text));
        Ok(Arc::new(key))
    }

    /// Refuses an id that holds the secret of another credential.
    pub fn check_ids(&self) -> Result<()> {
        for (name, key) in &self.keys {
            if let Some((owner, _)) = self
                .keys
                .iter()
                .find(|(_, other)| other.is_given_away_by(&key.id))
            {
                return Err(Diagnostic::new(
                    format!("the SecretId of {name:?} holds a secret of the credential {owner:?}"),
                    "give its own SecretId, which starts with AKID",
                ));
            }
        }
        Ok(())
    }

    /// The text of a file that holds a key.
    pub fn key_file(&mut self, path: &Path) -> io::Result<Zeroizing<String>> {
        self.note_file(path);
        let text = text::decode(&self.bytes(path)?);
        // tccli leaves its files readable, and closes their folder.
        if !file::is_in_closed_folder(path) {
            self.warn_if_public(path);
        }
        Ok(text)
    }

    pub fn warn_if_public(&mut self, path: &Path) {
        if file::others_can_read(path) {
            let path = path.display();
            self.warn(Diagnostic::new(
                format!("{path} holds a secret, and others can read it"),
                format!("chmod 600 {path}"),
            ));
        }
    }

    /// Puts the keyring's name, line and column before a problem that has a position.
    pub fn located(&self, problem: Diagnostic) -> Diagnostic {
        match &self.document {
            Some((file, text)) => problem.locate(file, text),
            None => problem,
        }
    }

    pub fn warn(&mut self, warning: Diagnostic) {
        let warning = self.located(warning);
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }
}

pub(super) const RELATIVE_PATHS: &str =
    "check the path; a relative one starts at the keyring's folder";
