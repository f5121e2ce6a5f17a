//! Queries, forms and paths. Values are bytes: a lossy UTF-8 decode would corrupt GBK silently.

use std::cmp::Ordering;

use percent_encoding::{percent_decode, percent_encode_byte};

use crate::base::error::{Error, Kind, bad_request};
use crate::base::text::quote;

/// A parameter's or header's name and value.
pub(crate) type Pair<'a> = (&'a [u8], &'a [u8]);

/// Decoded parameters, in one buffer so that a call costs two allocations however many it has.
#[derive(Default)]
pub(crate) struct Parameters {
    bytes: Vec<u8>,
    /// Where each name starts, where its value starts, and where that ends.
    spans: Vec<[usize; 3]>,
    limit: usize,
}

impl Parameters {
    pub fn from_form(form: &[u8], limit: usize) -> Result<Self, Error> {
        let mut parameters = Self {
            limit,
            ..Self::default()
        };
        parameters.push_form(form)?;
        Ok(parameters)
    }

    /// Adds all of `a=1&b=2`.
    pub fn push_form(&mut self, form: &[u8]) -> Result<(), Error> {
        if !form.is_empty() {
            self.bytes.reserve_exact(form.len());
            self.spans.reserve(16);
        }
        let is_plain = memchr::memchr2(b'%', b'+', form).is_none();
        raw_pairs(form).try_for_each(|pair| {
            if is_plain {
                self.push(pair)
            } else {
                self.push_with(pair, push_decoded)
            }
        })
    }

    pub fn push(&mut self, pair: Pair<'_>) -> Result<(), Error> {
        self.push_with(pair, Vec::extend_from_slice)
    }

    fn push_with(
        &mut self,
        (name, value): Pair<'_>,
        write: impl Fn(&mut Vec<u8>, &[u8]),
    ) -> Result<(), Error> {
        if self.spans.len() >= self.limit {
            return Err(too_many(self.limit));
        }
        let start = self.bytes.len();
        write(&mut self.bytes, name);
        let middle = self.bytes.len();
        write(&mut self.bytes, value);
        self.spans.push([start, middle, self.bytes.len()]);
        Ok(())
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = Pair<'_>> + Clone {
        self.spans
            .iter()
            .map(|&[start, middle, end]| (&self.bytes[start..middle], &self.bytes[middle..end]))
    }

    pub fn get(&self, name: &str) -> Option<&[u8]> {
        self.iter()
            .find(|pair| pair.0 == name.as_bytes())
            .map(|pair| pair.1)
    }

    /// Sorts by name, and refuses two names that are equal in that order.
    pub fn sort_unique(&mut self, order: impl Fn(&[u8], &[u8]) -> Ordering) -> Result<(), Error> {
        let name = |span: &[usize; 3]| &self.bytes[span[0]..span[1]];
        self.spans.sort_unstable_by(|a, b| order(name(a), name(b)));
        match self
            .spans
            .windows(2)
            .find(|pair| order(name(&pair[0]), name(&pair[1])).is_eq())
        {
            Some(pair) => Err(given_twice(name(&pair[0]))),
            None => Ok(()),
        }
    }

    pub fn memory(&self) -> usize {
        self.bytes.capacity() + self.spans.capacity() * size_of::<[usize; 3]>()
    }
}

pub(crate) fn too_many(limit: usize) -> Error {
    Kind::TooLarge.because(
        format!("the call has over {limit} parameters"),
        "send fewer, or raise limits.parameters",
    )
}

pub(crate) fn given_twice(name: &[u8]) -> Error {
    bad_request(
        format!("the parameter {} is given twice", quote(name)),
        "send it once",
    )
}

pub(crate) fn two_values(name: &str) -> Error {
    bad_request(format!("the call gives two values for {name}"), "send one")
}

/// The `name=value` pieces of a query or form, still encoded.
pub(crate) fn pieces(form: &[u8]) -> impl Iterator<Item = &[u8]> {
    form.split(|&byte| byte == b'&')
        .filter(|piece| !piece.is_empty())
}

pub(crate) fn raw_pairs(form: &[u8]) -> impl Iterator<Item = Pair<'_>> {
    pieces(form).map(|piece| match piece.iter().position(|&byte| byte == b'=') {
        Some(equals) => (&piece[..equals], &piece[equals + 1..]),
        None => (piece, &[][..]),
    })
}

/// The value of `name` in a query or form, still encoded.
pub(crate) fn raw_value<'a>(form: &'a [u8], name: &str) -> Option<&'a [u8]> {
    let (_, value) = raw_pairs(form).find(|pair| pair.0 == name.as_bytes())?;
    Some(value)
}

pub(crate) fn order_ignoring_case(a: &[u8], b: &[u8]) -> Ordering {
    a.iter()
        .map(u8::to_ascii_lowercase)
        .cmp(b.iter().map(u8::to_ascii_lowercase))
}

/// `+` is a space, and a `%` that starts no escape stays.
fn push_decoded(out: &mut Vec<u8>, text: &[u8]) {
    for (index, word) in text.split(|&byte| byte == b'+').enumerate() {
        if index > 0 {
            out.push(b' ');
        }
        out.extend(percent_decode(word));
    }
}

/// Appends `text` as the caller spelled it, but with every byte escaped that two servers might
/// read differently. `plus` is written for each `+`.
pub(crate) fn push_respelled(out: &mut String, text: &[u8], plus: &str) {
    for (index, &byte) in text.iter().enumerate() {
        let starts_escape = || {
            text.get(index + 1..index + 3)
                .is_some_and(|hex| hex.iter().all(u8::is_ascii_hexdigit))
        };
        match byte {
            b'+' => out.push_str(plus),
            b'%' if starts_escape() => out.push('%'),
            _ if byte.is_ascii_alphanumeric() || is_harmless(byte) => out.push(char::from(byte)),
            _ => out.push_str(percent_encode_byte(byte)),
        }
    }
}

fn is_harmless(byte: u8) -> bool {
    matches!(
        byte,
        b'-' | b'_'
            | b'.'
            | b'~'
            | b'/'
            | b'='
            | b'&'
            | b'!'
            | b'$'
            | b'\''
            | b'('
            | b')'
            | b'*'
            | b','
            | b':'
            | b'@'
    )
}

/// The pieces of `query` whose decoded name `keep` accepts, in their order and spelling.
pub(crate) fn filtered_query(query: &str, plus: &str, keep: impl Fn(&[u8]) -> bool) -> String {
    let mut out = String::with_capacity(query.len());
    let mut name = Vec::new();
    for (piece, pair) in pieces(query.as_bytes()).zip(raw_pairs(query.as_bytes())) {
        name.clear();
        push_decoded(&mut name, pair.0);
        if keep(&name) {
            if !out.is_empty() {
                out.push('&');
            }
            push_respelled(&mut out, piece, plus);
        }
    }
    out
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn respelling_keeps_escapes_and_mends_the_rest() {
        let mut out = String::new();
        push_respelled(&mut out, "/a+b%2fc%zz;主%".as_bytes(), "%2B");
        assert_eq!(out, "/a%2Bb%2fc%25zz%3B%E4%B8%BB%25");
    }
}
