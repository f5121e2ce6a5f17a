//! A question as text and as JSON. It is the caller's text, so nothing in it may steer a terminal.

use std::fmt::Write;

use serde::Serialize;
use serde_json::Value;

use super::Question;

/// How much of the parameters is shown.
#[derive(Clone, Copy)]
pub(crate) struct Extent {
    value_chars: usize,
    line_chars: usize,
    /// In rows of 80 columns, so that the start of a question is not pushed out of sight.
    rows: usize,
}

impl Extent {
    pub const ONE_SCREEN: Self = Self {
        value_chars: 200,
        line_chars: 400,
        rows: 16,
    };
    pub const ALL: Self = Self {
        value_chars: usize::MAX,
        line_chars: usize::MAX,
        rows: usize::MAX,
    };
}

/// One parameter, or one list of plain values.
struct Line<'a> {
    name: String,
    values: Vec<&'a Value>,
}

/// Whole lines, each with its line end.
pub(crate) fn text(question: &Question, extent: Extent) -> String {
    let mut text = heading(question);
    let mut lines = Vec::new();
    for (name, value) in &question.parameters {
        flatten(name.clone(), value, &mut lines);
    }
    lines.sort_by_cached_key(|line| !line.names_resource(question));
    let mut rows = 0;
    for (index, line) in lines.iter().enumerate() {
        let line = line.text(extent);
        rows += line.chars().map(columns).sum::<usize>().div_ceil(80);
        if rows > extent.rows {
            let left = lines.len() - index;
            let _ = writeln!(
                text,
                "  Cut: {left} more parameters are in `tcsign approve --list`."
            );
            break;
        }
        text += &line;
    }
    for note in &question.notes {
        let _ = writeln!(text, "  {}", escaped(note));
    }
    if !question.caller_waits {
        text += "  The caller has gone. A yes admits one repeat of this call.\n";
    }
    text
}

/// `service:Action`
pub(crate) fn action(question: &Question) -> String {
    word(&format!("{}:{}", question.service, question.action))
}

/// What a yes for 15 minutes would be held to.
pub(crate) fn granted(question: &Question) -> String {
    let names = Vec::from_iter(question.resources.keys().map(|name| word(name)));
    match names.is_empty() {
        true => "with these parameters".into(),
        false => format!("on this {}, even with other options", names.join(" and ")),
    }
}

fn heading(question: &Question) -> String {
    let Question { id, pid, .. } = question;
    let who = question.client.as_ref().or(question.command.as_ref());
    let who = who.map_or("an anonymous caller".into(), |who| word(who));
    let mut text = format!("[{}] {who} asks for {}", word(id), action(question));
    for further in &question.further_actions {
        let _ = write!(text, " and {}", word(further));
    }
    if let Some(region) = &question.region {
        let _ = write!(text, " in {}", word(region));
    }
    let _ = match &question.credential {
        Some(name) => write!(text, ", with the key {}", word(name)),
        None => write!(text, ", with no key of the keyring's"),
    };
    text + &format!(" (tcsign's pid {pid})\n")
}

/// The depth is bounded by serde_json's own limit.
fn flatten<'a>(name: String, value: &'a Value, lines: &mut Vec<Line<'a>>) {
    let is_plain = |value: &Value| !value.is_array() && !value.is_object();
    match value {
        Value::Object(fields) if !fields.is_empty() => {
            for (field, value) in fields {
                flatten(format!("{name}.{field}"), value, lines);
            }
        }
        Value::Array(items) if !items.iter().all(is_plain) => {
            for (index, item) in items.iter().enumerate() {
                flatten(format!("{name}.{index}"), item, lines);
            }
        }
        Value::Array(items) if !items.is_empty() => {
            let values = items.iter().collect();
            lines.push(Line { name, values });
        }
        _ => {
            let values = vec![value];
            lines.push(Line { name, values });
        }
    }
}

impl Line<'_> {
    fn names_resource(&self, question: &Question) -> bool {
        let mut named = question
            .resources
            .values()
            .flat_map(Value::as_array)
            .flatten();
        let first = self.values.first().map(|value| bare(value));
        named.any(|resource| Some(bare(resource)) == first)
    }

    fn text(&self, extent: Extent) -> String {
        let mut text = format!("    {} =", cut_word(&self.name, extent.value_chars));
        for (index, value) in self.values.iter().enumerate() {
            if index > 0
                && extent.line_chars < usize::MAX
                && text.chars().map(columns).sum::<usize>() >= extent.line_chars
            {
                let _ = write!(text, " [cut: {} more values]", self.values.len() - index);
                break;
            }
            text += if index == 0 { " " } else { ", " };
            text += &match value {
                Value::String(value) => cut_word(value, extent.value_chars),
                other => other.to_string(),
            };
        }
        text + "\n"
    }
}

/// At most. Chinese characters take two.
fn columns(c: char) -> usize {
    if c.is_ascii() { 1 } else { 2 }
}

fn bare(value: &Value) -> String {
    value
        .as_str()
        .map_or_else(|| value.to_string(), str::to_owned)
}

fn cut_word(text: &str, max_chars: usize) -> String {
    let mut shown_chars = 0;
    let is_past_limit = |&(_, c): &(usize, char)| {
        shown_chars += c.escape_debug().len().max(columns(c));
        shown_chars > max_chars
    };
    match text.char_indices().find(is_past_limit) {
        None => word(text),
        Some((end, _)) => format!(
            "{} [cut: {} more bytes]",
            word(&text[..end]),
            text.len() - end
        ),
    }
}

/// Anything but a simple word is quoted, so that a value cannot pass for two, or for our own text.
fn word(text: &str) -> String {
    let is_simple = |c: char| c.is_ascii_alphanumeric() || "-_./:*@+".contains(c);
    if !text.is_empty() && text.chars().all(is_simple) {
        return text.to_owned();
    }
    let unquotable = text.replace('\\', r"\\").replace('"', "\\\"");
    format!("\"{}\"", escaped(&unquotable))
}

fn escaped(text: &str) -> String {
    let mut safe = String::new();
    for c in text.chars() {
        match is_visible(c) {
            true => safe.push(c),
            false => safe.extend(c.escape_debug()),
        }
    }
    safe
}

/// Rust's `Debug` escapes controls, bidirectional and other format marks, line separators, odd
/// spaces and combining marks.
fn is_visible(c: char) -> bool {
    matches!(c, ' '..='~') || c.escape_debug().len() == 1
}

/// One line. JSON itself would leave all but the ASCII controls as they are.
pub(crate) fn json(value: &impl Serialize) -> String {
    let mut safe = String::new();
    for c in serde_json::to_string(value).unwrap_or_default().chars() {
        if is_visible(c) {
            safe.push(c);
            continue;
        }
        for unit in c.encode_utf16(&mut [0; 2]) {
            let _ = write!(safe, "\\u{unit:04x}");
        }
    }
    safe
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn question(parameters: Value) -> Question {
        let fields = json!({
            "id": "1", "service": "cvm", "action": "Stop", "client": "agent", "credential": "main",
            "region": "gz", "pid": 7, "caller_waits": true, "parameters": parameters,
            "resources": {"InstanceId": ["ins-1", "ins-2"]},
        });
        serde_json::from_value(fields).unwrap()
    }

    #[test]
    fn resources_come_first_however_deep_they_are() {
        let parameters = json!({"Why": "a, b", "Deep": [{"Force": true, "Ids": ["ins-1", "ins-2"]}], "Tags": []});
        assert_eq!(
            text(&question(parameters), Extent::ONE_SCREEN),
            "[1] agent asks for cvm:Stop in gz, with the key main (tcsign's pid 7)\n    \
             Deep.0.Ids = ins-1, ins-2\n    Why = \"a, b\"\n    Deep.0.Force = true\n    Tags = []\n"
        );
    }

    #[test]
    fn no_control_or_bidirectional_mark_is_left_in_any_field() {
        let marks = "\u{61C}\u{200E}\u{200F}\u{2028}\u{2029}\u{FEFF}\u{E0041}".chars();
        let ranges = [
            '\0'..='\x1F',
            '\x7F'..='\u{9F}',
            '\u{202A}'..='\u{202E}',
            '\u{2066}'..='\u{2069}',
        ];
        for c in ranges.into_iter().flatten().chain(marks) {
            let bad = format!("名{c}");
            let question = Question {
                action: bad.clone(),
                region: Some(bad.clone()),
                command: Some(bad.clone()),
                client: None,
                further_actions: vec![bad.clone()],
                notes: vec![bad.clone()],
                ..question(json!({&bad: {&bad: [&bad]}}))
            };
            let (text, json) = (text(&question, Extent::ALL), json(&question));
            assert_eq!(text.matches('名').count(), 8);
            assert!(!text.contains(&bad) && !json.contains(c), "{c:?}");
            assert_eq!(serde_json::from_str::<Question>(&json).unwrap().action, bad);
        }
    }

    #[test]
    fn whatever_is_cut_to_fit_a_screen_is_said_to_be() {
        let mut parameters = json!({"Long": "x".repeat(500), "List": vec!["value"; 100]});
        (0..50).for_each(|index| parameters[format!("P{index}")] = index.into());
        let question = question(parameters);
        let short = text(&question, Extent::ONE_SCREEN);
        assert!(short.contains("x [cut: 300 more bytes]\n"), "{short}");
        assert!(short.contains("value [cut: 44 more values]\n"), "{short}");
        assert!(short.contains("Cut: 43 more parameters"), "{short}");
        assert!(!text(&question, Extent::ALL).to_lowercase().contains("cut"));
    }
}
