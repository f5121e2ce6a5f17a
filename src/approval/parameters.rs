//! A call's parameters as a question holds them: masked, bounded, and nested as in JSON.

use std::collections::HashSet;

use serde_json::{Map, Value};

use super::Question;
use crate::base::limits::KIB;
use crate::base::text::is_among;
use crate::policy::mask::{self, MASK, holds_secret};

const MAX_NAME: usize = 200;
const MAX_VALUE: usize = 4 * KIB;
/// For all of one question's parameters. It has room for a batch delete of 1,000 keys.
const MAX_TOTAL: usize = 256 * KIB;
/// What each level of a parameter's name takes in memory, beside its text.
const LEVEL_COST: usize = 64;
const MAX_LEVELS: usize = 16;

impl Question {
    /// Takes paths such as `Filters.0.Name`, each with its value. `resources` must be set already.
    /// Returns about how much memory they take.
    pub fn set_parameters<'a>(
        &mut self,
        pairs: impl Iterator<Item = (&'a str, &'a [u8])> + Clone,
    ) -> usize {
        let resources = self.resources.values().flat_map(Value::as_array).flatten();
        let resources: HashSet<&[u8]> = resources
            .flat_map(Value::as_str)
            .map(str::as_bytes)
            .collect();
        let first = pairs.clone().filter(|(_, value)| resources.contains(value));
        let rest = pairs
            .clone()
            .filter(|(_, value)| !resources.contains(value));
        let secret_settings = secret_settings(pairs);

        let (mut tree, mut size, mut left_out) = (Map::new(), 0, 0);
        for (path, value) in first.chain(rest) {
            if size > MAX_TOTAL {
                left_out += 1;
                continue;
            }
            let is_in_secret_setting = path.rsplit_once('.').is_some_and(|(parent, field)| {
                is_among(field, &["Value"]) && secret_settings.contains(parent)
            });
            let value = match holds_secret(path, value) || is_in_secret_setting {
                true => MASK.to_owned(),
                false => cut_with(value, MAX_VALUE, mask::within),
            };
            let path = cut(path.as_bytes(), MAX_NAME);
            size += path.len() + value.len() + LEVEL_COST * levels(&path).count();
            insert(&mut tree, &path, value);
        }
        tree.values_mut().for_each(make_lists);
        self.parameters = tree;
        if left_out > 0 {
            self.notes.push(format!(
                "Cut: {left_out} more values are not shown anywhere."
            ));
        }
        size
    }
}

/// The paths of objects such as `{"Key": "DB_PASSWORD", "Value": "..."}`.
fn secret_settings<'a>(pairs: impl Iterator<Item = (&'a str, &'a [u8])>) -> HashSet<&'a str> {
    let parent_if_secret = |(path, value): (&'a str, &[u8])| {
        let (parent, field) = path.rsplit_once('.')?;
        let name = str::from_utf8(value)
            .ok()
            .filter(|it| it.len() <= MAX_NAME)?;
        mask::names_secret(field, name).then_some(parent)
    };
    pairs.filter_map(parent_if_secret).collect()
}

pub(crate) fn cut(text: &[u8], max: usize) -> String {
    cut_with(text, max, str::to_owned)
}

/// The mark comes last, so that `show` cannot remove it.
fn cut_with(text: &[u8], max: usize, show: impl Fn(&str) -> String) -> String {
    let (start, rest) = text.split_at(max.min(text.len()));
    let start = show(&String::from_utf8_lossy(start));
    match rest.len() {
        0 => start,
        more => format!("{start} [cut: {more} more bytes]"),
    }
}

fn levels(path: &str) -> impl Iterator<Item = &str> {
    path.splitn(MAX_LEVELS, '.')
}

/// No value hides another. Those of one path become a list, as the keys of a batch delete do.
fn insert(tree: &mut Map<String, Value>, path: &str, value: String) {
    match place(tree, path) {
        Some(place @ Value::Null) => *place = value.into(),
        Some(place @ Value::String(_)) => *place = vec![place.take(), value.into()].into(),
        Some(Value::Array(values)) => values.push(value.into()),
        // The call has both `A` and `A.B`.
        _ => {
            let mut names = (tree.len()..).map(|number| format!("{path} [again, #{number}]"));
            let name = names.find(|name| !tree.contains_key(name));
            tree.insert(name.unwrap_or_default(), value.into());
        }
    }
}

fn place<'a>(tree: &'a mut Map<String, Value>, path: &str) -> Option<&'a mut Value> {
    let mut levels = levels(path);
    let mut place = tree.entry(levels.next()?).or_insert(Value::Null);
    for level in levels {
        if place.is_null() {
            *place = Map::new().into();
        }
        place = place.as_object_mut()?.entry(level).or_insert(Value::Null);
    }
    Some(place)
}

/// Turns each object whose fields are `0`, `1` and so on into a list.
fn make_lists(value: &mut Value) {
    let Value::Object(fields) = value else {
        return;
    };
    fields.values_mut().for_each(make_lists);
    let indices = Vec::from_iter((0..fields.len()).map(|index| index.to_string()));
    if indices.iter().all(|index| fields.contains_key(index)) {
        let items = indices.iter().map(|index| fields[index].take());
        *value = items.collect();
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn question(pairs: &[(&str, &str)]) -> Question {
        let mut question = Question::default();
        question
            .resources
            .insert("InstanceId".into(), json!(["ins-1"]));
        question.set_parameters(pairs.iter().map(|(path, value)| (*path, value.as_bytes())));
        question
    }

    fn parameters(pairs: &[(&str, &str)]) -> String {
        Value::from(question(pairs).parameters).to_string()
    }

    #[test]
    fn paths_nest_with_resources_first_and_none_hides_another() {
        assert_eq!(
            parameters(&[
                ("A.1.B", "y"),
                ("A.0.B", "x"),
                ("Ids.0", "ins-1"),
                ("A", "z"),
                ("K", "a"),
                ("K", "b"),
                ("K", "c")
            ]),
            r#"{"Ids":["ins-1"],"A":[{"B":"x"},{"B":"y"}],"A [again, #2]":"z","K":["a","b","c"]}"#
        );
    }

    #[test]
    fn secrets_are_masked_by_their_name_wherever_that_stands() {
        let long = format!(
            r#"{{"Zone": "gz-1", "Password" : "\"hunter2{}"}}"#,
            "2".repeat(MAX_VALUE)
        );
        let shown = parameters(&[
            ("LoginSettings.Password", "hunter2"),
            ("Variables.0.Value", "hunter2"),
            ("Variables.0.Key", "DB_PASSWORD"),
            ("Variables.1.Key", "DB_HOST"),
            ("Variables.1.Value", "db.internal"),
            ("RunInstancePara.0", &long),
            (
                "body",
                "<Origin><Token>hunter2</Token><Host>example.com</Host></Origin>",
            ),
            ("SecretName", "prod-db"),
            ("Content", "-----BEGIN EC PRIVATE KEY-----\nhunter2"),
        ]);
        assert_eq!(
            (shown.matches(MASK).count(), shown.contains("hunter2")),
            (5, false)
        );
        for plain in [
            "db.internal",
            "gz-1",
            "</Token><Host>example.com<",
            "prod-db",
            "[masked] [cut:",
        ] {
            assert!(shown.contains(plain), "{plain}");
        }
    }

    #[test]
    fn a_huge_call_is_cut_and_keeps_its_resources() {
        let (names, long) = (
            Vec::from_iter((0..100).map(|it| format!("P{it}"))),
            "x".repeat(5000),
        );
        let mut pairs = Vec::from_iter(names.iter().map(|name| (&**name, &*long)));
        pairs.push(("Last", "ins-1"));
        let question = question(&pairs);
        assert_eq!(question.parameters["Last"], "ins-1");
        assert!(
            question.parameters["P0"]
                .as_str()
                .unwrap()
                .ends_with("x [cut: 904 more bytes]")
        );
        assert_eq!(
            question.notes,
            ["Cut: 37 more values are not shown anywhere."]
        );
    }
}
