//! The lists, as TOML to paste or as JSON.

use std::collections::BTreeMap;

use super::needs::{Needs, is_exact_rule};

pub(super) fn toml(needs: &Needs) -> String {
    let tables = needs.routes.iter().map(|(route, names)| {
        let mut table = format!("[[routes]]\nname = {}\nallow = [\n", quoted(route));
        for name in names {
            table += &if is_exact_rule(name) {
                format!("    {},\n", quoted(name))
            } else {
                format!("    # No rule can name {} exactly.\n", quoted(name))
            };
        }
        table + "]\n"
    });
    tables.collect::<Vec<_>>().join("\n")
}

pub(super) fn json(needs: &Needs) -> String {
    let lists = needs.routes.iter().map(|(route, names)| {
        let rules = names.iter().filter(|name| is_exact_rule(name));
        (route, rules.collect())
    });
    let lists: BTreeMap<&String, Vec<&String>> = lists.collect();
    format!("{:#}\n", serde_json::json!(lists))
}

/// A TOML string on one line, which is also safe in a comment and on a terminal.
fn quoted(text: &str) -> String {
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
