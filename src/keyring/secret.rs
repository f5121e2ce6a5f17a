//! A secret: any value that the keyring may hold itself, or say where to find.

use zeroize::Zeroizing;

use super::reader::{RELATIVE_PATHS, Reader};
use super::table::{Result, Value};
use crate::api::Secret;
use crate::base::text::{self, quote};

/// Where a secret is: `"text"`, `{ env = "NAME" }` or `{ file = "PATH" }`.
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

impl Reader<'_> {
    pub fn secret(&mut self, value: Value<'_>) -> Result<Secret> {
        let text = match Place::of(value)? {
            Place::Inline(text) => self.inline_secret(value, text),
            Place::Variable(name) => self.secret_in_variable(value, name)?,
            Place::File(file) => self.secret_in_file(value, file)?,
        };
        Secret::parse(&text).ok_or_else(|| {
            let cause = format!(
                "{} is empty, or holds a space or a character that is not ASCII",
                quote(value.key)
            );
            value.error(cause, "paste it again, with nothing else")
        })
    }

    /// Checks the form of a secret without reading it.
    pub fn skip_secret(&mut self, value: Value<'_>) -> Result<()> {
        if let Place::Variable(name) = Place::of(value)? {
            self.secret_variables.push(name.to_owned());
        }
        Ok(())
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
            return Err(value.error(cause, "export it where tcsign starts"));
        };
        Ok(Zeroizing::new(text.to_owned()))
    }

    fn secret_in_file(&mut self, value: Value<'_>, file: Value<'_>) -> Result<Zeroizing<String>> {
        let path = self.path(file)?;
        let shown = quote(file.text()?);
        // Anyone may read an id.
        let text = match value.key {
            "secret_id" => self.bytes(&path).map(|bytes| text::decode(&bytes)),
            _ => self.key_file(&path),
        };
        text.map_err(|error| file.error(format!("cannot read {shown}: {error}"), RELATIVE_PATHS))
    }
}
