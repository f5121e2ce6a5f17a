//! Saying why a keyring is not TOML.

use toml::de::DeTable;
use zeroize::Zeroizing;

use crate::base::diagnostic::{Diagnostic, line_up_to};
use crate::base::text::pasting_flaw;

pub(super) const SAVE_AS_UTF8: &str = "save the keyring as UTF-8";

/// What a Windows path in double quotes meets, whether or not its escapes happen to be valid.
pub(super) fn backslash_problem() -> Diagnostic {
    Diagnostic::new(
        "in double quotes, TOML reads a backslash as an escape",
        r"put a Windows path in single quotes, as in 'C:\keys\tencent'",
    )
}

/// The error's own `Display` would print the line, which may hold a key.
pub(super) fn syntax_error(error: &toml::de::Error, text: &str) -> Diagnostic {
    let span = error.span().unwrap_or_default();
    let (_, line_so_far) = line_up_to(span.start, text);
    // In GBK and Shift JIS, a character's second byte can be a backslash, which breaks the syntax.
    if line_so_far.contains(char::REPLACEMENT_CHARACTER) {
        return Diagnostic::new("this line is not UTF-8", SAVE_AS_UTF8).at(&span);
    }
    // The parser stops at such a character, or at the start of the word that holds it.
    let end = text.ceil_char_boundary(span.end.max(span.start + 1));
    let start = text.floor_char_boundary(span.start) - line_so_far.len();
    if let Some(flaw) = pasting_flaw(text.get(start..end).unwrap_or_default()) {
        let cause = format!("this line holds {flaw}");
        return Diagnostic::new(cause, "remove it, or type it again in ASCII").at(&span);
    }
    if parses_without_backslashes(text) {
        return backslash_problem().at(&span);
    }
    let remedy = "mend the TOML here; text needs quotes, and a Windows path needs 'single' ones";
    Diagnostic::new(error.message(), remedy).at(&span)
}

fn parses_without_backslashes(text: &str) -> bool {
    DeTable::parse(&Zeroizing::new(text.replace('\\', "/"))).is_ok()
}
