//! Masking secrets, by a parameter's name and inside its value. No more than the secret is hidden.

use serde_json::Value;

use super::parameter::is_secret;
use crate::base::text::is_among;

pub(crate) const MASK: &str = "[masked]";
const PEM_END: &str = "PRIVATE KEY-----";

/// A secret's name or id is what a person judges its deletion by, and a switch hides nothing.
pub(crate) fn holds_secret(path: &str, value: &[u8]) -> bool {
    let name = path.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.');
    let name = name.strip_suffix('s').unwrap_or(name);
    let is_label = name.ends_with("Name") || (name.ends_with("Id") && !name.ends_with("SecretId"));
    is_secret(path) && !is_label && !is_among(value, &["true", "false", "[]", "{}", "null"])
}

/// Whether `field` names a secret for a `Value` beside it, as in `{"Key": "DB_PASSWORD", ...}`.
pub(crate) fn names_secret(field: &str, value: &str) -> bool {
    is_among(field, &["Key", "Name"]) && (is_secret(value) || value.ends_with("_KEY"))
}

/// A value under a harmless name may still hold a private key, or a URL, JSON or XML with a password.
pub(crate) fn within(text: &str) -> String {
    if text.trim_start().starts_with(['{', '['])
        && let Ok(mut tree) = serde_json::from_str::<Value>(text)
    {
        // Written anew only if it must be, since that drops a repeated name.
        let before = tree.clone();
        in_tree("", &mut tree);
        if tree != before {
            return tree.to_string();
        }
    }
    in_queries(&in_urls(&in_pem(&in_xml(&in_broken_json(text)))))
}

/// serde_json bounds the depth, and each level of JSON in a string doubles its backslashes.
fn in_tree(name: &str, value: &mut Value) {
    match value {
        Value::Object(fields) => {
            let mut texts = fields
                .iter()
                .filter_map(|(field, it)| Some((field, it.as_str()?)));
            let is_secret_setting = texts.any(|(field, text)| names_secret(field, text));
            for (field, value) in fields {
                match is_secret_setting && is_among(field, &["Value"]) {
                    true => *value = MASK.into(),
                    false => in_tree(field, value),
                }
            }
        }
        Value::Array(items) => items.iter_mut().for_each(|item| in_tree(name, item)),
        Value::String(_) | Value::Number(_) if holds_secret(name, b"") => *value = MASK.into(),
        Value::String(text) => *text = within(text),
        _ => {}
    }
}

/// This goes by quotes, for JSON that is cut or cannot be parsed.
fn in_broken_json(text: &str) -> String {
    let mut pieces = Vec::new();
    let mut rest = text;
    while let Some(end) = next_quote(rest) {
        pieces.push(&rest[..end]);
        rest = &rest[end + 1..];
    }
    pieces.push(rest);
    for index in 2..pieces.len() {
        if pieces[index - 1].trim() == ":" && holds_secret(pieces[index - 2], b"") {
            pieces[index] = MASK;
        }
    }
    pieces.join("\"")
}

fn next_quote(text: &str) -> Option<usize> {
    let mut is_escaped = false;
    text.bytes().position(|byte| {
        let is_quote = byte == b'"' && !is_escaped;
        is_escaped = byte == b'\\' && !is_escaped;
        is_quote
    })
}

/// Only the content of an element that is closed.
fn in_xml(text: &str) -> String {
    let mut pieces = Vec::from_iter(text.split('<').map(str::to_owned));
    for index in 2..pieces.len() {
        if let Some((name, content)) = pieces[index - 1].split_once('>')
            && pieces[index].starts_with(&format!("/{name}>"))
            && holds_secret(name, content.as_bytes())
        {
            pieces[index - 1] = format!("{name}>{MASK}");
        }
    }
    pieces.join("<")
}

/// Only the base64 after a private key's first line.
fn in_pem(text: &str) -> String {
    let is_base64 = |c: char| c.is_ascii_alphanumeric() || "+/=\r\n\\".contains(c);
    let (mut masked, mut is_in_key) = (String::new(), false);
    for piece in text.split_inclusive(PEM_END) {
        if is_in_key {
            masked += MASK;
            masked += piece.trim_start_matches(is_base64);
        } else {
            masked += piece;
        }
        is_in_key = piece
            .rsplit("-----")
            .nth(1)
            .is_some_and(|line| line.starts_with("BEGIN "));
    }
    masked
}

fn in_urls(text: &str) -> String {
    let without_password = |rest: &str| {
        let end = rest.find(|c: char| c.is_whitespace() || "/\"'".contains(c));
        let at = rest[..end.unwrap_or(rest.len())].rfind('@')?;
        let (user, _) = rest[..at].split_once(':')?;
        Some(format!("{user}:{MASK}{}", &rest[at..]))
    };
    let mut pieces = text.split("://");
    let start = pieces.next().unwrap_or_default().to_owned();
    pieces.fold(start, |text, rest| {
        text + "://" + without_password(rest).as_deref().unwrap_or(rest)
    })
}

/// Only a value of plain characters, so that the mask cannot swallow a command after it.
fn in_queries(text: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "%+-._~=".contains(c);
    let without_secret = |piece: &str| {
        let (name, value) = piece.split_once('=')?;
        let rest = value.trim_start_matches(is_plain);
        let is_hidden = name.chars().all(is_plain) && is_secret(name) && rest != value;
        is_hidden.then(|| format!("{name}={MASK}{rest}"))
    };
    let mut pieces = text.split_inclusive(['?', '&']);
    let start = pieces.next().unwrap_or_default().to_owned();
    pieces.fold(start, |text, piece| {
        text + without_secret(piece).as_deref().unwrap_or(piece)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_secret_inside_a_value_is_masked_and_the_rest_stays() {
        for text in [
            "mysql://root:SECRET@db/x https://example.com:8/a@b",
            "https://a.test/?x=1&token=SECRET&y=2 ?access_key=SECRET;rm x &sign=",
            r#"{"passwords":["SECRET"],"a":[{"name":"OPENAI_KEY","value":"SECRET"}]}"#,
            r#"{"a":"{\"password\":\"SECRET\"}"}"#,
            r#"{"password":"SECRET","Delete":"#,
            "<A><Token>SECRET</Token></A> <password> ; DROP TABLE t",
            "-----BEGIN PRIVATE KEY-----SECRET-----END PRIVATE KEY-----\nrm x",
            "rm -rf /data # PRIVATE KEY-----abc",
        ] {
            assert_eq!(within(text), text.replace("SECRET", MASK));
        }
        assert_eq!(within(r#"{"password":1234}"#), r#"{"password":"[masked]"}"#);
    }
}
