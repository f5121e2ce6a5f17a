//! `command = [...]`: a program that prints a secret.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::reader::Reader;
use super::table::{Result, Table, Value};
use crate::credential::{Invocation, Program};

/// Time for a person to answer a prompt.
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);
const EXAMPLE: &str = r#"["pass", "show", "tencent/prod"]"#;

impl Reader<'_> {
    /// Reads `command` and `timeout`, and runs nothing.
    pub fn program(&mut self, table: &Table<'_>) -> Result<Arc<Program>> {
        let command = table.require("command", EXAMPLE)?;
        let timeout = table.read("timeout", Value::duration)?;
        let invocation = self.invocation(command, timeout.unwrap_or(DEFAULT_TIMEOUT), EXAMPLE)?;
        Ok(self.programs.get(invocation))
    }

    /// Applies the rules that hold for every command that a keyring names.
    pub fn invocation(
        &mut self,
        command: Value<'_>,
        timeout: Duration,
        example: &str,
    ) -> Result<Invocation> {
        let words = command.list(Value::text).ok().filter(|_| command.is_list());
        let Some([name, arguments @ ..]) = words.as_deref() else {
            return Err(command.expected("a list of a program and its arguments", example));
        };
        // Any other argument may be a script with line breaks.
        for (word, value) in words.iter().flatten().zip(command.items()) {
            if word == name || matches!(word.as_bytes(), [b'A'..=b'Z' | b'a'..=b'z', b':', ..]) {
                value.path_text()?;
            }
        }
        if !self.is_guarded {
            let remedy = if cfg!(windows) {
                "move the keyring into your home folder"
            } else {
                "`chmod go-w` the keyring, and let this user or root own it"
            };
            let cause = "other users can write this keyring, so it may not name a command";
            return Err(command.error(cause, remedy));
        }
        let no_path = || command.error("this program's path has no meaning here", "write it whole");
        let invocation = Invocation {
            program: self.program_path(name).ok_or_else(no_path)?,
            arguments: arguments.iter().map(ToString::to_string).collect(),
            folder: self.absolute(".").ok_or_else(no_path)?,
            timeout,
        };
        for word in words.iter().flatten() {
            self.note_if_script_or_key(word);
        }
        Ok(invocation)
    }

    /// A file that a command names may hold the key, unless it is an installed program.
    fn note_if_script_or_key(&mut self, word: &str) {
        let Some(path) = self.absolute(word).filter(|path| path.is_file()) else {
            return;
        };
        let mut start = [0; 4];
        let read = File::open(&path).and_then(|mut file| file.read_exact(&mut start));
        let is_compiled = read.is_ok() && start == *b"\x7FELF";
        let is_installed = path
            .canonicalize()
            .is_ok_and(|real| real.starts_with("/usr"));
        if !is_compiled && !is_installed {
            self.note_file(&path);
        }
    }

    /// A bare name is left for PATH to find.
    fn program_path(&self, name: &str) -> Option<PathBuf> {
        match Path::new(name).components().count() {
            1 => Some(name.into()),
            _ => self.absolute(name),
        }
    }

    fn absolute(&self, path: &str) -> Option<PathBuf> {
        std::path::absolute(self.resolve(path)?).ok()
    }
}
