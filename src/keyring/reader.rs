//! Reading the variables and files that the keyring's text points to.

use std::io;
use std::path::{Path, PathBuf};

use zeroize::Zeroizing;

use super::Watched;
use super::table::{Result, Value};
use crate::api::Secret;
use crate::base::diagnostic::Diagnostic;
use crate::base::env::Env;
use crate::base::file;
use crate::base::text::{self, quote};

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
        let (watched, secret_variables, warnings) = Default::default();
        Self {
            env,
            folder,
            document: None,
            watched,
            secret_variables,
            warnings,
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
        #[cfg(unix)]
        if path.metadata().is_ok_and(|file| {
            file.is_file() && std::os::unix::fs::MetadataExt::mode(&file) & 0o004 != 0
        }) {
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

    /// Reads `"text"`, `{ env = "NAME" }` or `{ file = "PATH" }`.
    pub fn secret(&mut self, value: Value<'_>) -> Result<Secret> {
        let text = match Place::of(value)? {
            Place::Inline(text) => {
                let is_url_with_password = text.contains('@');
                self.has_inline_secret |=
                    matches!(value.key, "secret_key" | "token") || is_url_with_password;
                Zeroizing::new(text.to_owned())
            }
            Place::Variable(name) => {
                self.secret_variables.push(name.to_owned());
                let unset = || {
                    value.error(
                        format!("the variable {} is not set", quote(name)),
                        "export it where tcsign starts",
                    )
                };
                Zeroizing::new(self.env.get(name).ok_or_else(unset)?.to_owned())
            }
            Place::File(file) => {
                let (path, shown) = (self.path(file)?, quote(file.text()?));
                let text = if value.key == "secret_id" {
                    self.bytes(&path).map(|bytes| text::decode(&bytes))
                } else {
                    self.key_file(&path)
                };
                text.map_err(|error| {
                    file.error(format!("cannot read {shown}: {error}"), RELATIVE_PATHS)
                })?
            }
        };
        Secret::parse(&text).ok_or_else(|| {
            let message = format!(
                "{} is empty, or holds a space or a character that is not ASCII",
                quote(value.key)
            );
            value.error(message, "paste it again, with nothing else")
        })
    }

    /// Checks the form of a secret without reading it.
    pub fn skip_secret(&mut self, value: Value<'_>) -> Result<()> {
        if let Place::Variable(name) = Place::of(value)? {
            self.secret_variables.push(name.to_owned());
        }
        Ok(())
    }
}

pub(super) const RELATIVE_PATHS: &str =
    "check the path; a relative one starts at the keyring's folder";

enum Place<'a> {
    Inline(&'a str),
    Variable(&'a str),
    File(Value<'a>),
}

impl<'a> Place<'a> {
    fn of(value: Value<'a>) -> Result<Self> {
        if !value.is_table() {
            return value.text().map(Self::Inline);
        }
        let table = value.table()?.with_keys(&["env", "file"])?;
        match (table.get("env"), table.get("file")) {
            (Some(name), None) => name.text().map(Self::Variable),
            (None, Some(file)) => Ok(Self::File(file)),
            _ => Err(value.expected(
                "text, or have one of `env` and `file`",
                "{ env = \"NAME\" }",
            )),
        }
    }
}
