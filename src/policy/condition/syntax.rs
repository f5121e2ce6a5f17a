//! Reading `NAME=VALUE[,VALUE...]`.
//!
//! An error never quotes a value, which may be a password.

use super::{Condition, Value};
use crate::base::text::{lookalike, quote};

/// All the conditions in `text`, with spaces between them.
pub(in crate::policy) fn conditions(text: &str) -> Result<Vec<Condition>, String> {
    let mut conditions: Vec<Condition> = Vec::new();
    let mut rest = text.trim_ascii_start();
    while !rest.is_empty() {
        let condition = condition(&mut rest)?;
        if conditions.iter().any(|other| other.is_on_same(&condition)) {
            return Err(format!(
                "it has two conditions on {}, so join their values with a comma",
                condition.name()
            ));
        }
        conditions.push(condition);
        rest = rest.trim_ascii_start();
    }
    Ok(conditions)
}

/// Takes one condition from the start of `rest`.
fn condition(rest: &mut &str) -> Result<Condition, String> {
    let (name, after) = rest.split_at(rest.find(|c| !is_in_name(c)).unwrap_or(rest.len()));
    let Some(values) = after.strip_prefix('=') else {
        return Err(match after.chars().next().and_then(lookalike) {
            Some(what) => format!("it has {what}"),
            None => "each condition must be NAME=VALUE, with no space around the =, \
                     and a value with a space needs double quotes"
                .into(),
        });
    };
    if !is_name(name) {
        return Err(format!("{} is not the name of a parameter", quote(name)));
    }
    *rest = values;
    let mut values = Vec::new();
    loop {
        values.push(value(rest).map_err(|flaw| format!("a value of {name} {flaw}"))?);
        match rest.strip_prefix(',') {
            Some(more) => *rest = more,
            None => return Ok(Condition::new(name, values)),
        }
    }
}

/// Takes one value from the start of `rest`.
fn value(rest: &mut &str) -> Result<Value, String> {
    let is_end = |c: char| c == ',' || c.is_ascii_whitespace();
    if let Some(inside) = rest.strip_prefix('"') {
        let length = quoted_length(inside).ok_or("lacks its closing quote")?;
        *rest = &inside[length + 1..];
        if rest.starts_with(|c| !is_end(c)) {
            return Err("goes on after its closing quote".into());
        }
        return Value::from_escaped(&inside[..length])
            .ok_or_else(|| r#"has a backslash that starts none of \" \\ \* \xHH"#.into());
    }
    let (text, after) = rest.split_at(rest.find(is_end).unwrap_or(rest.len()));
    *rest = after;
    if text.is_empty() {
        return Err("is missing, or has a space before it".into());
    }
    // Each of these would make a value that no call has, and so a `deny` that denies nothing.
    if let Some(what) = text.chars().find_map(lookalike) {
        return Err(format!(
            "has {what}, which needs double quotes if it is meant"
        ));
    }
    if text.contains('"') || text.starts_with(['\'', '=', '[']) || text.contains(char::is_control) {
        return Err("must be plain, or stand whole in double quotes".into());
    }
    Ok(Value::from_bare(text))
}

/// How far it is to the closing quote.
fn quoted_length(inside: &str) -> Option<usize> {
    let mut bytes = inside.bytes().enumerate();
    while let Some((at, byte)) = bytes.next() {
        match byte {
            b'"' => return Some(at),
            b'\\' => drop(bytes.next()),
            _ => {}
        }
    }
    None
}

/// Whether a condition can have this name.
pub(crate) fn is_name(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphabetic()) && name.chars().all(is_in_name)
}

fn is_in_name(c: char) -> bool {
    c.is_ascii_alphanumeric() || matches!(c, '.' | '-' | '_')
}
