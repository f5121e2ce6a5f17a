//! A secret: any value that the keyring may hold itself, or say where to find.

use zeroize::Zeroizing;

use super::reader::{RELATIVE_PATHS, Reader};
use super::table::{Result, Table, Value};
use crate::base::text::{self, quote, unquoted};
use crate::credential::{Part, key_part, one_word};
use crate::key::Secret;

/// Where a secret is: `"text"`, `{ env = "NAME" }`, `{ file = "PATH" }` or `{ command = [...] }`.
enum SecretSource<'a> {
    Inline(&'a str),
    Variable(&'a str),
    File(Value<'a>),
    Command(Table<'a>),
}

impl<'a> SecretSource<'a> {
    fn of(value: Value<'a>) -> Result<Self> {
        if !value.is_table() {
            return value.text().map(Self::Inline);
        }
        let table = value
            .table()?
            .with_keys(&["env", "file", "command", "timeout"])?;
        match ["env", "file", "command", "timeout"].map(|key| table.get(key)) {
            [Some(name), None, None, None] => name.text().map(Self::Variable),
            [None, Some(file), None, None] => Ok(Self::File(file)),
            [None, None, Some(_), _] => Ok(Self::Command(table)),
            _ => Err(value.expected(
                "text, or have one of `env`, `file` and `command`",
                "{ env = \"NAME\" }",
            )),
        }
    }
}

impl Reader<'_> {
    /// A secret in which every character counts, as in a client's token.
    pub fn secret(&mut self, value: Value<'_>) -> Result<Secret> {
        Ok(self.read_secret(value, one_word)?.value)
    }

    /// A part of a Tencent key, which never has quotes of its own.
    pub fn key_part(&mut self, value: Value<'_>) -> Result<Part> {
        self.read_secret(value, key_part)
    }

    /// Whether it is a variable that holds only a pair of quotes, as `NAME=""` in an env file can.
    pub fn is_empty_quotes(&self, value: Value<'_>) -> bool {
        let Ok(SecretSource::Variable(name)) = SecretSource::of(value) else {
            return false;
        };
        self.env
            .get(name)
            .is_some_and(|text| unquoted(text).is_empty())
    }

    /// Makes the program that prints this secret, if one does, run again when it is next read.
    pub fn forget_output(&mut self, value: Value<'_>) -> Result<()> {
        if let SecretSource::Command(table) = SecretSource::of(value)? {
            self.program(&table)?.mark_stale();
        }
        Ok(())
    }

    /// Checks the form of a secret without reading it.
    pub fn skip_secret(&mut self, value: Value<'_>) -> Result<()> {
        match SecretSource::of(value)? {
            SecretSource::Variable(name) => self.secret_variables.push(name.to_owned()),
            SecretSource::Command(table) => _ = self.program(&table)?,
            SecretSource::File(file) => {
                if let Some(path) = self.resolve(file.text()?) {
                    self.note_file(&path);
                }
            }
            // `run` must keep this from its command even in the sandbox.
            SecretSource::Inline(text) if value.key != "secret_id" => {
                if let Ok(secret) = key_part(value.key, text) {
                    self.note_secret(&secret);
                }
            }
            SecretSource::Inline(_) => {}
        }
        Ok(())
    }

    fn read_secret(
        &mut self,
        value: Value<'_>,
        parse: fn(&str, &str) -> Result<Secret>,
    ) -> Result<Part> {
        let parse = |text: &str| parse(&quote(value.key), text);
        let mut program = None;
        let secret = match SecretSource::of(value)? {
            SecretSource::Inline(text) => parse(&self.inline_secret(value, text)),
            SecretSource::Variable(name) => parse(&self.secret_in_variable(value, name)?),
            SecretSource::File(file) => parse(&self.secret_in_file(value, file)?),
            SecretSource::Command(table) => program.insert(self.program(&table)?).read(parse),
        };
        let secret = secret.map_err(|problem| value.blame(problem))?;
        if value.key != "secret_id" {
            self.note_secret(&secret);
        }
        Ok(Part {
            value: secret,
            program,
        })
    }

    fn inline_secret(&mut self, value: Value<'_>, text: &str) -> Zeroizing<String> {
        let is_url_with_password = text.contains('@');
        self.has_inline_secret |=
            matches!(value.key, "secret_key" | "token") || is_url_with_password;
        Zeroizing::new(text.to_owned())
    }

    fn secret_in_variable(&mut self, value: Value<'_>, name: &str) -> Result<Zeroizing<String>> {
        self.secret_variables.push(name.to_owned());
        let Some(text) = self.env.get(name) else {
            let cause = format!("the variable {} is not set", quote(name));
            return Err(value.error(cause, "set it in the environment where tcsign starts"));
        };
        Ok(Zeroizing::new(text.to_owned()))
    }

    fn secret_in_file(&mut self, value: Value<'_>, file: Value<'_>) -> Result<Zeroizing<String>> {
        let path = self.path(file)?;
        let shown = quote(file.text()?);
        self.note_file(&path);
        // Anyone may read an id.
        let text = match value.key {
            "secret_id" => self.bytes(&path).map(|bytes| text::decode(&bytes)),
            _ => self.key_file(&path),
        };
        text.map_err(|error| file.error(format!("cannot read {shown}: {error}"), RELATIVE_PATHS))
    }
}
