//! The files in which Tencent's own tools keep keys. No message here quotes their content.

use ini::{Ini, ParseOption, Properties};
use serde_json::Value;
use zeroize::Zeroizing;

use super::{KeyText, key_part};
use crate::base::diagnostic::Diagnostic;
use crate::base::text::{self, is_blank, quote, unquoted};

const INI_NAMES: [&str; 3] = ["secret_id", "secret_key", "token"];
const JSON_NAMES: [&str; 3] = ["secretId", "secretKey", "token"];
/// As seconds this is the year 5138, so a later time is in milliseconds.
const MAX_UNIX_SECONDS: f64 = 1e11;

/// What a file says about one profile.
pub(crate) struct Profile {
    pub key: KeyText,
    /// The role that the key is only there to assume.
    pub role: Option<NamedRole>,
    pub warnings: Vec<Diagnostic>,
}

/// A role, as a tccli profile names it.
pub(crate) struct NamedRole {
    pub arn: String,
    pub session_name: String,
}

/// One profile of the SDKs' INI file.
pub(crate) fn ini_profile(text: &str, name: &str) -> Result<Profile, Diagnostic> {
    let options = ParseOption {
        enabled_escape: false,
        ..ParseOption::default()
    };
    let ini = Ini::load_from_str_opt(&bare_lines(text), options).map_err(|_| {
        Diagnostic::new(
            "it is not valid INI",
            "close each `[` and each quote on its own line",
        )
    })?;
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
    for field in INI_NAMES {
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
        key: key_text(|field| values(section, field).next(), INI_NAMES)?,
        role: None,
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

/// A `NAME.credential` file of tccli's, or the same JSON from a program.
pub(crate) fn tccli_profile(text: &str) -> Result<Profile, Diagnostic> {
    let json = json(text)?;
    if json["type"] == "cvm-role" {
        return Err(Diagnostic::new(
            "it only points to the CVM role",
            "use source = \"cvm-role\"",
        ));
    }
    let mut key = key_text(|field| json[field].as_str(), JSON_NAMES)?;
    key.expires = expiry(&json["expiresAt"])?;

    let field = |name: &str| {
        let text = json[name].as_str()?.trim_matches(is_blank);
        (!text.is_empty()).then(|| text.to_owned())
    };
    let mut profile = Profile {
        key,
        role: None,
        warnings: Vec::new(),
    };
    match (field("role-arn"), field("role-session-name")) {
        (Some(arn), Some(session_name)) => profile.role = Some(NamedRole { arn, session_name }),
        (Some(_), None) => profile.warnings.push(Diagnostic::new(
            "it has role-arn but no role-session-name, so its key acts as itself, as in tccli",
            "add role-session-name to assume the role",
        )),
        (None, _) => {}
    }
    Ok(profile)
}

/// The host of STS in a `NAME.configure` file of tccli's.
pub(crate) fn tccli_sts_endpoint(text: &str) -> Option<String> {
    json(text).ok()?["sts"]["endpoint"]
        .as_str()
        .map(str::to_owned)
}

fn json(text: &str) -> Result<Value, Diagnostic> {
    let text = text::with_plain_line_ends(text);
    // Copying from a web page brings no-break spaces, which JSON does not count as white space.
    let plain = Zeroizing::new(text.replace(|c: char| is_blank(c) && !c.is_ascii(), " "));
    let parsed = serde_json::from_str(&text).or_else(|_| serde_json::from_str(&plain));
    parsed.map_err(|error| {
        let line = plain.lines().nth(error.line().saturating_sub(1));
        let flaw = text::pasting_flaw(line.unwrap_or_default());
        let cause = match flaw {
            _ if plain.trim().is_empty() => "it is empty".into(),
            Some(flaw) => format!("line {} is not valid JSON: it holds {flaw}", error.line()),
            None => format!("line {} is not valid JSON", error.line()),
        };
        Diagnostic::new(
            cause,
            "use straight double quotes, no comments, and no comma before a closing bracket",
        )
    })
}

/// `None` for a key that does not expire.
fn expiry(value: &Value) -> Result<Option<i64>, Diagnostic> {
    let time = match value {
        Value::Null => return Ok(None),
        Value::String(text) if text.is_empty() => return Ok(None),
        Value::String(text) => unix_time(text.trim_matches(is_blank)),
        _ => value.as_f64(),
    };
    let Some(time) = time else {
        return Err(Diagnostic::new(
            "expiresAt is not a time",
            "give it in Unix seconds, or as 2030-01-31T08:00:00Z",
        ));
    };
    let seconds = if time > MAX_UNIX_SECONDS {
        time / 1000.0
    } else {
        time
    };
    Ok((seconds >= 1.0).then_some(seconds as i64))
}

fn unix_time(text: &str) -> Option<f64> {
    match text.parse::<jiff::Timestamp>() {
        Ok(time) => Some(time.as_second() as f64),
        Err(_) => text.parse::<u64>().ok().map(|time| time as f64),
    }
}

fn key_text<'a>(
    field: impl Fn(&str) -> Option<&'a str>,
    [id, secret, token]: [&str; 3],
) -> Result<KeyText, Diagnostic> {
    let required = |name: &str| match field(name) {
        Some(text) => key_part(name, text),
        None => Err(Diagnostic::new(
            format!("it has no usable {name}"),
            format!("give {id} and {secret}, as text"),
        )),
    };
    let has_token = field(token).is_some_and(|text| !unquoted(text).is_empty());
    Ok(KeyText {
        id: required(id)?,
        secret: required(secret)?,
        token: has_token.then(|| required(token)).transpose()?,
        expires: None,
    })
}
