//! The SDKs' INI file.

use ini::{Ini, ParseOption, Properties};
use zeroize::Zeroizing;

use super::{Holder, Profile, key_text};
use crate::base::diagnostic::Diagnostic;
use crate::base::text::{is_blank, quote, unquoted};

const NAMES: [&str; 3] = ["secret_id", "secret_key", "token"];

pub(crate) fn ini_profile(text: &str, name: &str) -> Result<Profile, Diagnostic> {
    read(text, name).map_err(|problem| unseen_cause(text).unwrap_or(problem))
}

/// What makes a file unreadable, although it looks right in an editor.
fn unseen_cause(text: &str) -> Option<Diagnostic> {
    if text.contains('\0') {
        return Some(Diagnostic::new(
            "it is neither UTF-8 nor UTF-16",
            "save it as UTF-8",
        ));
    }
    let is_setting = |line: &&str| NAMES.iter().any(|name| line.trim_start().starts_with(name));
    let has_wide_sign = text
        .lines()
        .filter(is_setting)
        .any(|line| line.contains(['＝', '：']) && !line.contains('='));
    has_wide_sign.then(|| {
        Diagnostic::new(
            "a setting has a full-width sign",
            "type an ASCII `=` in its place",
        )
    })
}

/// `None` if the file cannot be understood, and so may have been meant to hold any profile.
pub(super) fn profile_names(text: &str) -> Option<Vec<String>> {
    let ini = parse(text).ok().filter(|_| unseen_cause(text).is_none())?;
    let has_loose_key = ini
        .section(None::<&str>)
        .is_some_and(|section| values(section, NAMES[0]).next().is_some());
    (!has_loose_key).then(|| ini.sections().flatten().map(str::to_owned).collect())
}

pub(super) fn holder(text: &str, name: &str) -> Holder {
    let ini = parse(text).unwrap_or_default();
    let [ids, keys, tokens] = NAMES.map(|field| {
        let sections = ini.section_all(Some(name));
        let values = sections.flat_map(move |section| values(section, field));
        values.map(|value| unquoted(value).to_owned())
    });
    Holder {
        ids: ids.collect(),
        has_role: false,
        secrets: Zeroizing::new(keys.chain(tokens).collect()),
    }
}

fn parse(text: &str) -> Result<Ini, Diagnostic> {
    let options = ParseOption {
        enabled_escape: false,
        ..ParseOption::default()
    };
    Ini::load_from_str_opt(&bare_lines(text), options).map_err(|_| {
        Diagnostic::new(
            "it is not valid INI",
            "close each `[` and each quote on its own line",
        )
    })
}

fn read(text: &str, name: &str) -> Result<Profile, Diagnostic> {
    let ini = parse(text)?;
    let Some(section) = ini.section(Some(name)) else {
        return Err(Diagnostic::new(
            format!("it has no profile {}", quote(name)),
            "add its [heading] to the file, or set `file` and `profile`",
        ));
    };
    let mut repeats = Vec::new();
    if ini.section_all(Some(name)).count() > 1 {
        repeats.push(format!("the profile {}", quote(name)));
    }
    for field in NAMES {
        if values(section, field).count() > 1 {
            repeats.push(format!("{field} of the profile {}", quote(name)));
        }
    }
    let warnings = repeats.iter().map(|repeat| {
        Diagnostic::new(
            format!("{repeat} is repeated, and the first is used"),
            "remove all but one, since other tools take the last",
        )
    });
    Ok(Profile {
        key: key_text(|field| values(section, field).next(), NAMES)?,
        role: None,
        session: None,
        warnings: warnings.collect(),
    })
}

/// Keeps only headings and settings. The parser would join any other line to the next one.
fn bare_lines(text: &str) -> Zeroizing<String> {
    let mut bare = Zeroizing::new(String::with_capacity(text.len() + 1));
    for line in text.split(['\n', '\r']) {
        let line = line.trim_matches(is_blank);
        if line.starts_with('[') {
            bare.push_str(without_comment(line));
        } else if line.contains(['=', ':']) && !line.starts_with([';', '#']) {
            bare.push_str(line);
        } else {
            continue;
        }
        bare.push('\n');
    }
    bare
}

/// Python's parser, which the SDK uses, ignores the case of names.
fn values<'a>(section: &'a Properties, field: &str) -> impl Iterator<Item = &'a str> {
    let named = section
        .iter()
        .filter(move |(name, _)| name.trim_matches(is_blank).eq_ignore_ascii_case(field));
    named.map(|(_, value)| without_comment(value))
}

/// A comment starts at a `;` or `#` that does not follow a part of the value.
fn without_comment(text: &str) -> &str {
    let mut befores = text.match_indices([';', '#']).map(|(at, _)| &text[..at]);
    let value = befores
        .find(|before| before.is_empty() || before.ends_with(is_blank) || before.ends_with(']'));
    value.unwrap_or(text)
}
