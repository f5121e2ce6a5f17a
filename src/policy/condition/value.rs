//! One of the values in a condition, and how it is written.
//!
//! In its *escaped* form, `*` stands for any bytes, and `\*`, `\\` and `\xHH` for one byte each.
//! The audit log holds that form. A rule holds it between double quotes, where it needs them.

use std::fmt::{self, Write};

use crate::base::text::is_blank;
use crate::policy::glob;

/// A value that may hold `*`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Value {
    /// The bytes between its stars. There is always one piece more than there are stars.
    pieces: Vec<Vec<u8>>,
}

impl Value {
    /// Matches these bytes and no others.
    pub fn exact(bytes: &[u8]) -> Self {
        Self {
            pieces: vec![bytes.into()],
        }
    }

    /// Matches all that starts with these bytes.
    pub fn starting_with(bytes: &[u8]) -> Self {
        Self {
            pieces: vec![bytes.into(), Vec::new()],
        }
    }

    /// From text in which a backslash is only a backslash.
    pub(super) fn from_bare(text: &str) -> Self {
        Self {
            pieces: text.split('*').map(Vec::from).collect(),
        }
    }

    /// `None` if a backslash starts no escape.
    pub fn from_escaped(text: &str) -> Option<Self> {
        let mut pieces = Vec::new();
        let mut piece = Vec::new();
        let mut bytes = text.bytes();
        while let Some(byte) = bytes.next() {
            match byte {
                b'*' => pieces.push(std::mem::take(&mut piece)),
                b'\\' => piece.push(unescaped(&mut bytes)?),
                _ => piece.push(byte),
            }
        }
        pieces.push(piece);
        Some(Self { pieces })
    }

    /// It holds no character that a terminal would act on or hide.
    pub fn escaped(&self) -> String {
        let pieces: Vec<String> = self.pieces.iter().map(|piece| escaped(piece)).collect();
        pieces.join("*")
    }

    /// What all that it matches starts with.
    pub fn start(&self) -> &[u8] {
        self.pieces.first().map_or(&[], Vec::as_slice)
    }

    pub fn is_exact(&self) -> bool {
        self.pieces.len() == 1
    }

    pub(super) fn is_ascii(&self) -> bool {
        self.pieces.iter().all(|piece| piece.is_ascii())
    }

    pub(super) fn matches(&self, text: &[u8]) -> bool {
        glob::matches(self.pieces.iter().map(Vec::as_slice), text, <[u8]>::eq)
    }

    pub(super) fn matches_in_any_case(&self, text: &[u8]) -> bool {
        if self.is_ascii() && text.is_ascii() {
            let pieces = self.pieces.iter().map(Vec::as_slice);
            return glob::matches(pieces, text, <[u8]>::eq_ignore_ascii_case);
        }
        let pieces = self.pieces.iter().map(|piece| folded(piece)).collect();
        Self { pieces }.matches(&folded(text))
    }

    /// Whether it matches all that starts with `prefix`.
    pub(super) fn matches_all_under(&self, prefix: &[u8]) -> bool {
        let is_open = !self.is_exact() && self.pieces.last().is_some_and(Vec::is_empty);
        is_open && self.matches(prefix)
    }

    /// Whether it matches anything that starts with `prefix`, in any letter case.
    pub(super) fn matches_some_under(&self, prefix: &[u8]) -> bool {
        let (start, prefix) = (folded(self.start()), folded(prefix));
        start.starts_with(&prefix) || (!self.is_exact() && prefix.starts_with(&start))
    }
}

/// As a rule spells it.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = self.escaped();
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "*-_./:@+".contains(c);
        if text.is_empty() || !text.chars().all(is_plain) {
            return write!(f, "\"{}\"", text.replace('"', "\\\""));
        }
        f.write_str(&text)
    }
}

/// The byte that an escape stands for. `bytes` is what follows its backslash.
fn unescaped(bytes: &mut impl Iterator<Item = u8>) -> Option<u8> {
    match bytes.next()? {
        byte @ (b'*' | b'\\' | b'"') => Some(byte),
        b'x' => {
            let mut digit = || char::from(bytes.next()?).to_digit(16);
            u8::try_from(digit()? * 16 + digit()?).ok()
        }
        _ => None,
    }
}

fn escaped(bytes: &[u8]) -> String {
    let in_hex = |text: &mut String, bytes: &[u8]| {
        for byte in bytes {
            let _ = write!(text, "\\x{byte:02X}");
        }
    };
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        for c in chunk.valid().chars() {
            match c {
                '*' | '\\' => text.extend(['\\', c]),
                _ if is_hidden(c) => in_hex(&mut text, c.encode_utf8(&mut [0; 4]).as_bytes()),
                _ => text.push(c),
            }
        }
        in_hex(&mut text, chunk.invalid());
    }
    text
}

fn is_hidden(c: char) -> bool {
    let sets_direction = matches!(c, '\u{61C}' | '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    c.is_control() || sets_direction || (is_blank(c) && c != ' ')
}

/// In lower case, in every script. Bytes that are not UTF-8 stay.
fn folded(bytes: &[u8]) -> Vec<u8> {
    let mut lower = Vec::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        let letters = chunk.valid().chars().flat_map(char::to_lowercase);
        lower.extend(letters.collect::<String>().bytes());
        lower.extend(chunk.invalid());
    }
    lower
}
