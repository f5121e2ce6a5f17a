//! Text from outside: decoding files, and quoting safely in messages.

use std::cmp::Reverse;

use zeroize::Zeroizing;

/// Decodes a file as editors save it: UTF-8 or UTF-16, with or without a BOM.
/// Other bytes, such as GBK in a comment, become U+FFFD.
pub(crate) fn decode(bytes: &[u8]) -> Zeroizing<String> {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| -> String {
        let units = bytes.as_chunks::<2>().0.iter().map(|&pair| unit(pair));
        let mut text = String::with_capacity(bytes.len() * 2);
        text.extend(char::decode_utf16(units).map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)));
        text
    };
    Zeroizing::new(match bytes {
        [0xEF, 0xBB, 0xBF, rest @ ..] => String::from_utf8_lossy(rest).into_owned(),
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [1..=127, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0, 1..=127, ..] => utf16(bytes, u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    })
}

/// Turns the line ends of Windows and of classic Mac OS into `\n`.
pub(crate) fn with_plain_line_ends(text: &str) -> Zeroizing<String> {
    let without_crlf = Zeroizing::new(text.replace("\r\n", "\n"));
    Zeroizing::new(without_crlf.replace('\r', "\n"))
}

/// The one of `known` that `wrong` is most likely a misspelling of, if any is near.
pub(crate) fn nearest<'a>(wrong: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let wrong = wrong.to_ascii_lowercase();
    let most_edits = |name: &str| 2.max(name.len().max(wrong.len()) / 3);
    let edits = |name: &str| strsim::osa_distance(&wrong, &name.to_ascii_lowercase());
    // A slip is rarer at the start of a name.
    let common_start = |name: &str| {
        let pairs = wrong.bytes().zip(name.bytes());
        pairs.take_while(|(a, b)| a.eq_ignore_ascii_case(b)).count()
    };
    known
        .filter(|name| name.len().abs_diff(wrong.len()) <= most_edits(name))
        .min_by_key(|name| (edits(name), Reverse(common_start(name))))
        .filter(|name| edits(name) <= most_edits(name))
}

/// White space, or a character with no width that copying from a web page can bring along.
pub(crate) fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{200B}'..='\u{200F}' | '\u{2060}' | '\u{FEFF}')
}

/// Names a character that a chat, a web page or an input method puts where ASCII was meant.
pub(crate) fn lookalike(c: char) -> Option<&'static str> {
    match c {
        '\u{2018}'..='\u{201F}' => Some("a curly quote"),
        '\u{FF01}'..='\u{FF5E}' => Some("a full-width character"),
        _ if is_blank(c) && !c.is_ascii() => Some("a no-break or invisible space"),
        _ => None,
    }
}

/// What pasting has left in `line`, which did not parse.
pub(crate) fn pasting_flaw(line: &str) -> Option<&'static str> {
    let fence = line.starts_with("```").then_some("a Markdown fence");
    fence.or_else(|| line.chars().find_map(lookalike))
}

/// Drops the blanks around `text`, and a pair of quotes such as `docker --env-file` leaves on.
pub(crate) fn unquoted(text: &str) -> &str {
    let text = text.trim_matches(is_blank);
    let inside = |mark: char| text.strip_prefix(mark)?.strip_suffix(mark);
    let text = inside('"').or_else(|| inside('\'')).unwrap_or(text);
    text.trim_matches(is_blank)
}

/// Quotes someone's text for a message: escaped, cut short, and withheld if it looks like a
/// secret that was pasted in the wrong place.
pub(crate) fn quote(text: impl AsRef<[u8]>) -> String {
    const SHOWN: usize = 120;
    let text = text.as_ref();
    let start = &text[..text.len().min(SHOWN)];
    // A secret may begin in the part that is shown, and end beyond it.
    let mut words = text[..text.len().min(2 * SHOWN)].split(|byte| !byte.is_ascii_alphanumeric());
    if words.any(looks_random) || has_uuid(start) {
        return "(not shown: it looks like a secret)".to_owned();
    }
    let more = if text.len() > SHOWN { "..." } else { "" };
    format!("{:?}{more}", String::from_utf8_lossy(start))
}

fn looks_random(word: &[u8]) -> bool {
    let has_digit = word.iter().any(u8::is_ascii_digit);
    word.len() >= 32 || (word.len() >= 16 && has_digit && word.iter().any(u8::is_ascii_alphabetic))
}

fn has_uuid(text: &[u8]) -> bool {
    text.split(|byte| !byte.is_ascii_hexdigit() && *byte != b'-')
        .any(|run| run.len() >= 32)
}

/// Whether `name` is one of `known`, in any letter case.
pub(crate) fn is_among(name: impl AsRef<[u8]>, known: &[&str]) -> bool {
    let name = name.as_ref();
    known
        .iter()
        .any(|one| name.eq_ignore_ascii_case(one.as_bytes()))
}

pub(crate) fn starts_with_ignore_case(text: impl AsRef<[u8]>, prefix: &str) -> bool {
    text.as_ref()
        .get(..prefix.len())
        .is_some_and(|start| start.eq_ignore_ascii_case(prefix.as_bytes()))
}

/// A TOML string on one line, which is also safe in a comment and on a terminal.
pub(crate) fn toml_string(text: &str) -> String {
    let mut quoted = String::from('"');
    for c in text.chars() {
        match c {
            '"' | '\\' => quoted.extend(['\\', c]),
            _ if c.is_control() => quoted += &format!("\\u{:04X}", u32::from(c)),
            _ => quoted.push(c),
        }
    }
    quoted + "\""
}

/// One word for this system's shells, for advice that the user may paste.
pub(crate) fn shell_word(text: &str) -> String {
    if cfg!(windows) {
        // cmd.exe and PowerShell share double quotes, but no way to escape these inside them.
        let special = ['"', '“', '”', '„', '$', '`', '%', '!'];
        format!("\"{}\"", text.replace(special, "\u{FFFD}"))
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

/// Escapes text for an XML element. XML cannot carry most control characters at all.
pub(crate) fn xml(text: &str) -> String {
    let printable = text.replace(
        |c: char| c.is_control() || matches!(c, '\u{FFFE}' | '\u{FFFF}'),
        "\u{FFFD}",
    );
    printable
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
}

/// A number with one of `units` after it, as in `30s`, times that unit's scale.
pub(crate) fn quantity(text: &str, units: &[(&str, f64)]) -> Option<f64> {
    let (number, unit) = text.split_at(text.find(|c: char| c.is_ascii_alphabetic())?);
    let (_, scale) = units.iter().find(|(name, _)| *name == unit)?;
    Some(number.trim().parse::<f64>().ok()? * scale)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn utf16_decodes_with_and_without_a_bom() {
        for bytes in [
            &b"\xFF\xFEa\0b\0"[..],
            b"\xFE\xFF\0a\0b",
            b"a\0b\0",
            b"\0a\0b",
            b"\xEF\xBB\xBFab",
        ] {
            assert_eq!(*decode(bytes), "ab");
        }
    }

    #[test]
    fn quoting_escapes_line_breaks_and_terminal_codes() {
        assert_eq!(quote("a\r\n\x1b[2J\""), r#""a\r\n\u{1b}[2J\"""#);
    }

    #[test]
    fn quoting_withholds_a_key() {
        assert_eq!(
            quote("/etc/Gu5t9xGARNpq86cd98joQYCN3Cozk1qA"),
            "(not shown: it looks like a secret)"
        );
        assert_eq!(
            quote("550e8400-e29b-41d4-a716-446655440000"),
            "(not shown: it looks like a secret)"
        );
        assert_eq!(
            quote("examplebucket-1250000000.cos"),
            r#""examplebucket-1250000000.cos""#
        );
    }
}
