//! The lists, as TOML to paste or as JSON.

use std::collections::BTreeMap;

use super::needs::{Needs, is_exact_rule};
use crate::base::text::toml_string;

pub(super) fn toml(needs: &Needs) -> String {
    let tables = needs.routes.iter().map(|(route, uses)| {
        let mut table = format!("[[routes]]\nname = {}\nallow = [\n", toml_string(route));
        for name in uses.actions() {
            if !is_exact_rule(name) {
                table += &format!("    # No rule can name {} exactly.\n", toml_string(name));
                continue;
            }
            for rule in uses.rules(name) {
                table += &format!("    {},\n", toml_string(&rule));
            }
        }
        table + "]\n"
    });
    tables.collect::<Vec<_>>().join("\n")
}

pub(super) fn json(needs: &Needs) -> String {
    let lists = needs.routes.iter().map(|(route, uses)| {
        let names = uses.actions().filter(|name| is_exact_rule(name));
        (route, names.flat_map(|name| uses.rules(name)).collect())
    });
    let lists: BTreeMap<&String, Vec<String>> = lists.collect();
    format!("{:#}\n", serde_json::json!(lists))
}
