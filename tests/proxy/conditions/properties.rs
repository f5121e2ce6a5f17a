//! What holds of conditions for any call. The seed is fixed.

use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::sample::select;
use serde_json::{Value, json};

use super::*;
use crate::properties::check;
use crate::support::tencent::encode;

const ID_NAMES: [&str; 3] = ["InstanceId", "instanceIds", "INSTANCEIDSET"];

/// Objects and lists inside each other, with ids and other text among them.
fn parameters() -> impl Strategy<Value = Value> {
    let ids = || {
        vec(
            select(&["ins-a", "ins-a", "ins-a", "ins-b", "ins-prod"][..]),
            0..3,
        )
    };
    let leaf = (select(&ID_NAMES[..]), ids(), ids());
    let leaf = leaf.prop_map(|(name, ids, others)| json!({ name: ids, "Notes": others }));
    leaf.prop_recursive(3, 12, 3, |inner| {
        let lists = btree_map(
            select(&["Jobs", "Disks", "Hosts"][..]),
            vec(inner, 0..3),
            0..3,
        );
        lists.prop_map(|lists| json!(lists))
    })
}

/// As an SDK writes it in a form.
fn flattened(path: &str, value: &Value) -> Vec<(String, String)> {
    let within = |step: String, inner| flattened(&format!("{path}.{step}"), inner);
    match value {
        Value::Object(fields) => fields
            .iter()
            .flat_map(|(name, inner)| within(name.clone(), inner))
            .collect(),
        Value::Array(items) => items
            .iter()
            .enumerate()
            .flat_map(|(at, inner)| within(at.to_string(), inner))
            .collect(),
        text => vec![(path[1..].into(), text.as_str().unwrap().into())],
    }
}

#[test]
fn json_and_a_form_get_the_verdict_that_their_ids_deserve() {
    let both = Both::new("* InstanceId=ins-a", "* InstanceId=ins-prod");
    check(100, parameters(), |parameters| {
        let pairs = flattened("", &parameters);
        let ids = || pairs.iter().filter(|(path, _)| !path.contains("Notes"));
        let expected = [
            ids().count() > 0 && ids().all(|(_, id)| id == "ins-a"),
            ids().all(|(_, id)| id != "ins-prod"),
        ];
        assert_eq!(
            both.pass(&tc3("cvm", "Stop"), parameters.to_string()),
            expected
        );
        let form = pairs.iter().map(|(path, value)| format!("&{path}={value}"));
        let form = format!("Action=Stop&Version=1{}", form.collect::<String>());
        assert_eq!(both.pass(&format!("POST {V3}"), form), expected);
    });
}

#[test]
fn a_key_gets_one_verdict_as_an_object_a_source_and_one_of_a_batch() {
    let both = Both::new("cos:* Key=a/*", "cos:* Key=b/*");
    let pieces = [
        "a/", "a/", "B/", "/", "k", "&", "<", "+", "%", "%2F", "?", "名", "*",
    ];
    check(100, vec(select(pieces.to_vec()), 1..5), |pieces| {
        let key = pieces.concat();
        let expected = [key.starts_with("a/"), !key.starts_with("B/")];
        let in_xml = key.replace('&', "&amp;").replace('<', "&#60;");
        let key = encode(&key);
        for (call, body) in [
            (format!("GET /{BUCKET}/{key}"), String::new()),
            (
                format!("PUT /{BUCKET}/a/k\nx-cos-copy-source: {BUCKET}/{key}"),
                String::new(),
            ),
            (format!("POST /{BUCKET}/?delete"), batch(&["a/k", &in_xml])),
        ] {
            assert_eq!(both.pass(&call, body), expected, "{call}");
        }
    });
}
