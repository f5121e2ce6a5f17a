//! Reading TOML values with their positions.
//!
//! serde would be shorter, but its messages quote values, and a value here may be a key.

use std::ops::Range;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::syntax::{SAVE_AS_UTF8, backslash_problem};
use crate::base::diagnostic::Diagnostic;
use crate::base::text::{nearest, quote};

/// What reading any part of a keyring gives.
pub(super) type Result<T> = std::result::Result<T, Diagnostic>;

/// The nearest of `known` to a name that is not among them, or else all of them.
pub(super) fn suggest<'a>(wrong: &str, known: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let known: Vec<&str> = known.into_iter().collect();
    match nearest(wrong, known.iter().copied()) {
        Some(name) => Some(format!("did you mean {}?", quote(name))),
        None => (!known.is_empty()).then(|| format!("use one of: {}", known.join(", "))),
    }
}

/// A value, with its key and its position for messages.
#[derive(Clone, Copy)]
pub(super) struct Value<'a> {
    pub key: &'a str,
    value: &'a Spanned<DeValue<'a>>,
}

/// A table, with its position for messages.
#[derive(Clone)]
pub(super) struct Table<'a> {
    entries: &'a DeTable<'a>,
    span: Range<usize>,
}

impl<'a> Table<'a> {
    pub fn root(document: &'a Spanned<DeTable<'a>>) -> Self {
        Self {
            entries: document.get_ref(),
            span: 0..0,
        }
    }

    /// Refuses any key that is not among `known`.
    pub fn with_keys(self, known: &[&str]) -> Result<Self> {
        let Some(key) = self
            .entries
            .keys()
            .find(|key| !known.contains(&&**key.get_ref()))
        else {
            return Ok(self);
        };
        let help = suggest(key.get_ref(), known.iter().copied()).unwrap_or_default();
        Err(
            Diagnostic::new(format!("unknown key {}", quote(&**key.get_ref())), help)
                .at(&key.span()),
        )
    }

    pub fn entries(&self) -> impl Iterator<Item = Value<'a>> + use<'a> {
        self.entries.iter().map(|(key, value)| Value {
            key: key.get_ref(),
            value,
        })
    }

    pub fn get(&self, key: &str) -> Option<Value<'a>> {
        self.entries.get_key_value(key).map(|(key, value)| Value {
            key: key.get_ref(),
            value,
        })
    }

    /// The items of the list at `key`, if it is there.
    pub fn items(&self, key: &str) -> Vec<Value<'a>> {
        self.get(key).map(Value::items).unwrap_or_default()
    }

    /// Reads `key` with `read`, if it is there.
    pub fn read<T>(
        &self,
        key: &str,
        read: impl FnOnce(Value<'a>) -> Result<T>,
    ) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }

    pub fn require(&self, key: &str, example: &str) -> Result<Value<'a>> {
        self.get(key).ok_or_else(|| {
            self.error(
                format!("`{key}` is missing"),
                format!("add {key} = {example}"),
            )
        })
    }

    pub fn error(&self, message: impl Into<String>, help: impl Into<String>) -> Diagnostic {
        Diagnostic::new(message, help).at(&self.span)
    }
}

impl<'a> Value<'a> {
    pub fn error(self, message: impl Into<String>, help: impl Into<String>) -> Diagnostic {
        Diagnostic::new(message, help).at(&self.value.span())
    }

    /// Gives `problem` this value's position.
    pub fn blame(self, problem: Diagnostic) -> Diagnostic {
        problem.at(&self.value.span())
    }

    pub fn expected(self, what: &str, example: &str) -> Diagnostic {
        self.error(
            format!("{} must be {what}", quote(self.key)),
            format!("for example: {example}"),
        )
    }

    pub fn is_list(self) -> bool {
        self.value.get_ref().is_array()
    }

    pub fn is_table(self) -> bool {
        self.value.get_ref().is_table()
    }

    pub fn table(self) -> Result<Table<'a>> {
        let entries = self
            .value
            .get_ref()
            .as_table()
            .ok_or_else(|| self.expected("a table", "[credentials.prod]"))?;
        Ok(Table {
            entries,
            span: self.value.span(),
        })
    }

    /// The items of a list. Any other value is a list of one.
    pub fn items(self) -> Vec<Self> {
        match self.value.get_ref().as_array() {
            Some(items) => items
                .iter()
                .map(|value| Self {
                    key: self.key,
                    value,
                })
                .collect(),
            None => vec![self],
        }
    }

    pub fn list<T>(self, read: impl FnMut(Self) -> Result<T>) -> Result<Vec<T>> {
        self.items().into_iter().map(read).collect()
    }

    pub fn text(self) -> Result<&'a str> {
        let text = self
            .value
            .get_ref()
            .as_str()
            .ok_or_else(|| self.expected("text in quotes", "\"text\""))?;
        if text.contains(char::REPLACEMENT_CHARACTER) {
            return Err(self.error("this value is not UTF-8", SAVE_AS_UTF8));
        }
        Ok(text)
    }

    /// Text that names a file. TOML finds a tab and a line break in `"C:\tencent\new"`.
    pub fn path_text(self) -> Result<&'a str> {
        let text = self.text()?;
        if text.contains(|c: char| c.is_ascii_control()) {
            return Err(self.blame(backslash_problem()));
        }
        Ok(text)
    }

    /// Text that `parse` accepts.
    pub fn parsed<T>(
        self,
        what: &str,
        example: &str,
        parse: impl FnOnce(&'a str) -> Option<T>,
    ) -> Result<T> {
        let expected = || self.expected(what, example);
        if !self.value.get_ref().is_str() {
            return Err(expected());
        }
        parse(self.text()?).ok_or_else(expected)
    }

    /// Text that is safe in a header.
    pub fn word(self) -> Result<String> {
        let is_word =
            |text: &&str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_graphic());
        self.parsed("one word of ASCII", "\"ap-guangzhou\"", |text| {
            Some(text).filter(is_word).map(str::to_owned)
        })
    }

    pub fn one_of<T: Copy>(self, choices: &[(&str, T)]) -> Result<T> {
        let text = self.text()?;
        if let Some((_, choice)) = choices.iter().find(|(name, _)| *name == text) {
            return Ok(*choice);
        }
        let cause = format!("{} cannot be {}", quote(self.key), quote(text));
        let remedy = suggest(text, choices.iter().map(|(name, _)| *name));
        Err(self.error(cause, remedy.unwrap_or_default()))
    }

    pub fn number(self) -> Option<f64> {
        match self.value.get_ref() {
            DeValue::Integer(number) => u64::from_str_radix(number.as_str(), number.radix())
                .ok()
                .map(|n| n as f64),
            DeValue::Float(number) => number.as_str().parse().ok(),
            _ => None,
        }
    }

    pub fn flag(self) -> Result<bool> {
        self.value
            .get_ref()
            .as_bool()
            .ok_or_else(|| self.expected("true or false, without quotes", "true"))
    }
}
