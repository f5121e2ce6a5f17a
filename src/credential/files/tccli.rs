//! tccli's JSON files.

use serde_json::Value;
use zeroize::Zeroizing;

use super::{Holder, NamedRole, Profile, key_text};
use crate::base::diagnostic::Diagnostic;
use crate::base::text::{self, is_blank};
use crate::credential::Session;
use crate::key::Secret;

const NAMES: [&str; 3] = ["secretId", "secretKey", "token"];
/// As seconds this is the year 5138, so a later time is in milliseconds.
const MAX_UNIX_SECONDS: f64 = 1e11;

/// A `NAME.credential` file of tccli's, or the same JSON from a program.
pub(crate) fn tccli_profile(text: &str) -> Result<Profile, Diagnostic> {
    let json = json(text)?;
    if json["type"] == "cvm-role" {
        return Err(Diagnostic::new(
            "it only points to the CVM role",
            "use source = \"cvm-role\"",
        ));
    }
    let mut key = key_text(|field| json[field].as_str(), NAMES)?;
    key.expires = expiry(&json["expiresAt"])?;

    let field = |name: &str| {
        let text = json[name].as_str()?.trim_matches(is_blank);
        (!text.is_empty()).then(|| text.to_owned())
    };
    let mut profile = Profile {
        key,
        role: None,
        session: Session::in_file(&json),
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

pub(super) fn holder(text: &str) -> Holder {
    let json = json(text).unwrap_or_default();
    let field = |name: &str| json[name].as_str().filter(|text| !text.is_empty());
    let [id, key, token] = NAMES.map(|name| field(name).map(text::unquoted));
    let session = Session::in_file(&json);
    let renewing = session.iter().flat_map(Session::tokens).map(Secret::expose);
    let secrets = key.into_iter().chain(token).chain(renewing);
    Holder {
        ids: Vec::from_iter(id.map(str::to_owned)),
        secrets: Zeroizing::new(secrets.map(str::to_owned).collect()),
        has_role: field("role-arn").and(field("role-session-name")).is_some(),
    }
}

/// Whether the file is whole, and holds no key.
pub(crate) fn tccli_has_no_key(text: &str) -> bool {
    json(text).is_ok_and(|json| json[NAMES[0]].as_str().is_none_or(str::is_empty))
}

/// The host of STS in a `NAME.configure` file of tccli's.
pub(crate) fn tccli_sts_endpoint(text: &str) -> Option<String> {
    json(text).ok()?["sts"]["endpoint"]
        .as_str()
        .map(str::to_owned)
}

fn json(text: &str) -> Result<Value, Diagnostic> {
    let text = without_comment_lines(&text::with_plain_line_ends(text));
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
            "use straight double quotes, no comment after a value, and no comma before a closing bracket",
        )
    })
}

/// Blanks them, so that errors keep their line numbers. No JSON string runs over a line's end.
fn without_comment_lines(text: &str) -> Zeroizing<String> {
    let is_comment = |line: &str| {
        let line = line.trim_start_matches(is_blank);
        line.starts_with("//") || line.starts_with('#')
    };
    let lines = text.split('\n');
    let kept = Vec::from_iter(lines.map(|line| if is_comment(line) { "" } else { line }));
    Zeroizing::new(kept.join("\n"))
}

/// `None` for a key that does not expire.
fn expiry(value: &Value) -> Result<Option<i64>, Diagnostic> {
    if value.is_null() || value == "" {
        return Ok(None);
    }
    match unix_time(value) {
        Some(seconds) => Ok((seconds >= 1).then_some(seconds)),
        None => Err(Diagnostic::new(
            "expiresAt is not a time",
            "give it in Unix seconds, or as 2030-01-31T08:00:00Z",
        )),
    }
}

/// A time in Unix seconds or milliseconds, or in RFC 3339.
pub(crate) fn unix_time(value: &Value) -> Option<i64> {
    let time = match value {
        Value::String(text) => time_in_text(text.trim_matches(is_blank))?,
        _ => value.as_f64()?,
    };
    let per_second = if time > MAX_UNIX_SECONDS { 1000.0 } else { 1.0 };
    Some((time / per_second) as i64)
}

fn time_in_text(text: &str) -> Option<f64> {
    match text.parse::<jiff::Timestamp>() {
        Ok(time) => Some(time.as_second() as f64),
        Err(_) => text.parse::<u64>().ok().map(|time| time as f64),
    }
}
