//! Reading the variables and files that the keyring's text points to.

use std::io;
use std::path::{Path, PathBuf};

use zeroize::Zeroizing;

use super::Watched;
use super::table::{Result, Value};
use crate::base::diagnostic::Diagnostic;
use crate::base::env::Env;
use crate::base::file;
use crate::base::text;

/// Reads for one load, and remembers what it read.
pub(super) struct Reader<'a> {
    pub env: &'a Env,
    folder: PathBuf,
    /// The keyring's name and text, for the positions of warnings.
    pub document: Option<(String, Zeroizing<String>)>,
    pub watched: Watched,
    pub secret_variables: Vec<String>,
    pub warnings: Vec<Diagnostic>,
    /// Whether the keyring's own text holds a secret.
    pub has_inline_secret: bool,
}

impl<'a> Reader<'a> {
    pub fn new(env: &'a Env, folder: PathBuf) -> Self {
        Self {
            env,
            folder,
            document: None,
            watched: Watched::default(),
            secret_variables: Vec::new(),
            warnings: Vec::new(),
            has_inline_secret: false,
        }
    }

    pub fn path(&self, value: Value<'_>) -> Result<PathBuf> {
        let text = value.parsed("a path", "\"/etc/tcsign/key\"", |text| {
            Some(text).filter(|text| !text.is_empty())
        })?;
        self.resolve(text).ok_or_else(|| {
            value.error(
                "`~` has no meaning here",
                "set HOME, or write the whole path",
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
        // A pipe can be read only once, so it is not watched.
        if path.is_file() || !path.exists() {
            self.watched
                .add(path, bytes.as_deref().ok().map(Vec::as_slice));
        }
        bytes
    }

    /// The text of a file that holds a key.
    pub fn key_file(&mut self, path: &Path) -> io::Result<Zeroizing<String>> {
        let text = text::decode(&self.bytes(path)?);
        self.warn_if_public(path);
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

    pub fn warn(&mut self, mut warning: Diagnostic) {
        if let Some((file, text)) = &self.document {
            warning = warning.locate(file, text);
        }
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }
}

pub(super) const RELATIVE_PATHS: &str =
    "check the path; a relative one starts at the keyring's folder";
