//! A skim over the members of a JSON object.
//!
//! A real parser will not do here: the text may be only the start of a reply, or hold GBK.

use std::borrow::Cow;

use memchr::memchr2;

/// Each member's name, and the text from its value on. A value is walked only to reach the next
/// member, so a look at the start of a large one costs nothing.
pub(crate) fn members(object: &[u8]) -> impl Iterator<Item = (Cow<'_, [u8]>, &[u8])> {
    let mut value: Option<&[u8]> = None;
    std::iter::from_fn(move || {
        let member = match value {
            Some(previous) => previous[value_length(previous)..].strip_prefix(b",")?,
            None => opened(object)?,
        };
        let member = member.trim_ascii_start();
        let (name, after) = member.split_at(string_length(member)?);
        value = Some(
            after
                .trim_ascii_start()
                .strip_prefix(b":")?
                .trim_ascii_start(),
        );
        Some((unquoted(name), value?))
    })
}

pub(crate) fn member<'a>(object: &'a [u8], wanted: &str) -> Option<&'a [u8]> {
    members(object)
        .find(|(name, _)| **name == *wanted.as_bytes())
        .map(|(_, value)| value)
}

/// What follows the opening brace, if the text starts as an object does.
pub(crate) fn opened(text: &[u8]) -> Option<&[u8]> {
    text.strip_prefix(b"\xEF\xBB\xBF")
        .unwrap_or(text)
        .trim_ascii_start()
        .strip_prefix(b"{")
}

/// The value that starts `rest`: a string's content, or anything else as it is written, as far as it goes.
pub(crate) fn text(rest: &[u8]) -> Cow<'_, [u8]> {
    unquoted(rest[..value_length(rest)].trim_ascii_end())
}

fn unquoted(value: &[u8]) -> Cow<'_, [u8]> {
    match value {
        [b'"', inner @ .., b'"'] if !inner.contains(&b'\\') => inner.into(),
        [b'"', ..] => serde_json::from_slice(value)
            .map_or(value.into(), |text: String| text.into_bytes().into()),
        _ => value.into(),
    }
}

/// The length of the string that starts `text`, with its quotes.
pub(crate) fn string_length(text: &[u8]) -> Option<usize> {
    let inner = text.strip_prefix(b"\"")?;
    let mut at = 0;
    loop {
        at += memchr2(b'"', b'\\', inner.get(at..)?)?;
        if inner[at] == b'"' {
            return Some(at + 2);
        }
        at += 2;
    }
}

fn value_length(text: &[u8]) -> usize {
    let mut at = 0;
    let mut depth = 0_usize;
    while let Some(byte) = text.get(at) {
        match byte {
            b'"' => at += string_length(&text[at..]).unwrap_or(text.len() - at) - 1,
            b',' | b'}' | b']' if depth == 0 => break,
            b'{' | b'[' => depth += 1,
            b'}' | b']' => depth -= 1,
            _ => {}
        }
        at += 1;
    }
    at
}

#[cfg(test)]
mod tests {
    use super::*;

    fn skim(object: &str) -> Vec<String> {
        let show = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        members(object.as_bytes())
            .map(|(name, value)| format!("{}={}", show(&name), show(&text(value))))
            .collect()
    }

    #[test]
    fn nested_and_quoted_members_are_not_top_level() {
        let object = r#" { "a" : {"b":[1,"}"]} , "\u0063":"x\",\"d\":1", "e":2 }"#;
        assert_eq!(skim(object), [r#"a={"b":[1,"}"]}"#, r#"c=x","d":1"#, "e=2"]);
    }

    #[test]
    fn a_cut_object_gives_what_it_has() {
        assert_eq!(skim(r#"{"a":1,"b":{"c":"x"#), ["a=1", r#"b={"c":"x"#]);
        assert_eq!(skim(r#"{"a":1,"b"#), ["a=1"]);
    }
}
