//! What holds for any input, through the running proxy. The seed is fixed.

use std::cell::Cell;

use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use tcsign::sign::{SecretKey, v1};

use crate::support::tencent::encode;
use crate::support::*;

pub fn check<S: Strategy>(cases: u32, strategy: S, test: impl Fn(S::Value)) {
    let config = Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    };
    TestRunner::new(config)
        .run(&strategy, |value| (test(value), Ok(())).1)
        .unwrap();
}

fn bytes(most: usize) -> impl Strategy<Value = Vec<u8>> {
    vec(prop_oneof![any::<u8>(), select(&b"%+&=/. "[..])], 0..most)
}

/// With names that stay distinct when `_` becomes `.`, and that are not the common ones.
fn parameters() -> impl Strategy<Value = tencent::Pairs> {
    let name = bytes(8).prop_map(|name| {
        [b"p", &name[..]]
            .concat()
            .into_iter()
            .filter(|&byte| byte != b'.')
            .collect()
    });
    btree_map(name, bytes(40), 0..8).prop_map(Vec::from_iter)
}

#[test]
fn any_parameters_survive_the_trip_and_verify() {
    let (upstream, proxy) = pair("", "");
    check(200, (parameters(), any::<bool>()), |(pairs, is_get)| {
        let form: String = pairs
            .iter()
            .map(|(name, value)| format!("&{}={}", encode(name), encode(value)))
            .collect();
        if is_get {
            proxy.get(&format!("{V2}?Action=Run{form}"))
        } else {
            proxy.call(&format!("POST {V2}?Action=Run"), form)
        }
        .assert_ok();
        let mut arrived = tencent::parameters(&upstream.last());
        arrived.retain(|pair| pair.0.starts_with(b"p"));
        arrived.sort();
        assert_eq!(arrived, pairs);
    });
}

#[test]
fn any_body_and_any_cos_key_survive_the_trip_and_verify() {
    let (upstream, proxy) = pair("", "");
    check(150, (bytes(30), bytes(3000)), |(key, body)| {
        let spelled = encode(&key).replace("%2B", "+").replace("%2F", "/");
        proxy
            .call(&format!("PUT /{BUCKET}/{spelled}"), &body)
            .assert_ok();
        assert_eq!(
            (
                &tencent::decode(upstream.last().path())[1..],
                upstream.last().body
            ),
            (&key[..], body.clone())
        );
        proxy
            .call(
                &format!("POST {V3}\nX-TC-Action: Run\nX-TC-Version: 1\nContent-Type: application/octet-stream"),
                &body,
            )
            .assert_ok();
        assert_eq!(upstream.last().body, body);
    });
}

#[test]
fn order_never_changes_a_v1_signature() {
    let key = SecretKey::new(KEY);
    let sign = |pairs: tencent::Pairs| {
        v1::StringToSign::new("GET", "h", "/", pairs).sign(&key, v1::Algorithm::HmacSha1)
    };
    let orders =
        parameters().prop_flat_map(|pairs| (Just(pairs.clone()), Just(pairs).prop_shuffle()));
    check(300, orders, |(sorted, shuffled)| {
        assert_eq!(sign(sorted), sign(shuffled))
    });
}

#[test]
fn routing_never_yields_a_host_outside_the_keyring() {
    // Every route dials this upstream, which sees a foreign host as a failed handshake or in a Host header.
    let (upstream, proxy) = pair("version = \"1\"", "");
    let pieces = [
        "cvm",
        "evil.test",
        ".api.qcloud.com",
        ".tencentcloudapi.com",
        ".",
        "@",
        "/",
        "%2e",
        ":443",
        "#",
        "\\",
        "http://",
        "A",
    ];
    let host = prop_oneof![
        vec(select(pieces.to_vec()), 1..5).prop_map(|pieces| pieces.concat()),
        (
            select(pieces.to_vec()),
            select(vec!["", "/", ".", ":1", "@evil.test", ".evil.test"])
        )
            .prop_map(|(a, b)| format!("{a}cvm.api.qcloud.com{b}")),
    ];
    let routed = Cell::new(0);
    check(500, (host, 0..3), |(host, place)| {
        let request = match place {
            0 => format!("/?Action=Run\nHost: {host}"),
            1 => format!("/{host}/?Action=Run"),
            _ => format!("http://{host}/?Action=Run"),
        };
        let reply = proxy.get(&request);
        let target = match reply.header("x-tcsign-error") {
            None => upstream.last().header("host").unwrap().to_owned(),
            Some("upstream") => reply
                .text()
                .split("TLS with ")
                .nth(1)
                .unwrap()
                .split(' ')
                .next()
                .unwrap()
                .to_owned(),
            Some(_) => return,
        };
        routed.set(routed.get() + 1);
        let service = target
            .strip_suffix(".api.qcloud.com")
            .or(target.strip_suffix(".tencentcloudapi.com"));
        assert!(
            service.is_some_and(|name| name
                .bytes()
                .all(|byte| byte.is_ascii_alphanumeric() || byte == b'.')),
            "{target}"
        );
    });
    assert!(routed.get() > 20);
}

/// Every value that the most lenient server could take for the action.
fn actions_in(request: &Message) -> Vec<String> {
    let json: serde_json::Value = serde_json::from_slice(&request.body).unwrap_or_default();
    let members = json
        .as_object()
        .into_iter()
        .flatten()
        .map(|(name, value)| (name.clone(), value.as_str().unwrap().into()));
    let lenient = Message {
        first_line: request.first_line.replace(';', "&"),
        ..request.clone()
    };
    let parameters = tencent::parameters(&lenient)
        .into_iter()
        .map(|(name, value)| (text(name), text(value)));
    let headers = request.headers.iter().map(|(name, value)| {
        (
            name.to_lowercase().replace('_', "-").replace("x-tc-", ""),
            value.clone(),
        )
    });
    let is_action = |name: &str| {
        name.split(['[', '\0'])
            .next()
            .unwrap()
            .trim()
            .eq_ignore_ascii_case("action")
    };
    members
        .chain(parameters)
        .chain(headers)
        .filter(|(name, _)| is_action(name))
        .map(|(_, value)| value.to_lowercase())
        .collect()
}

#[test]
fn the_action_that_the_upstream_reads_is_the_one_that_policy_allowed() {
    let (upstream, proxy) = pair("deny = [\"Stop\"]\nversion = \"1\"", "");
    let name = prop_oneof![3 => Just("Action"), 2 => select(vec!["action", " Action", "Action[]", "Action\0", "ACTION ", "x;Action", "x"])];
    let value = prop_oneof![3 => Just("Run"), 2 => select(vec!["Stop", "stop", "Stop ", "Run&Action=Stop", "Run,Stop", "Go"])];
    let mentions = vec((0..4, name, value), 1..4);
    let forwarded = Cell::new(0);
    check(
        1000,
        (select(vec![V2, V3]), 0..4, mentions),
        |(start, body_kind, mentions)| {
            let write = |place: i32, how: &dyn Fn(&str, &str) -> String| -> Vec<String> {
                mentions
                    .iter()
                    .filter(|mention| mention.0 == place)
                    .map(|&(_, name, value)| how(name, value))
                    .collect()
            };
            let as_form = |name: &str, value: &str| {
                format!("{}={}", encode(name).replace("%3B", ";"), encode(value))
            };
            let headers = [
                write(1, &|_, value| format!("\nX-TC-Action: {value}")),
                write(2, &|_, value| format!("\nX_TC_Action: {value}")),
            ]
            .concat()
            .concat();
            let (method, content_type, body) = match body_kind {
                0 => ("GET", "", String::new()),
                1 => ("POST", "", write(3, &as_form).join("&")),
                2 => (
                    "POST",
                    "application/json",
                    format!(
                        "{{{}}}",
                        write(3, &|name, value| format!(
                            "{}:{value:?}",
                            serde_json::json!(name)
                        ))
                        .join(",")
                    ),
                ),
                _ => {
                    let parts = write(3, &|name, value| part(&format!("name=\"{name}\""), value));
                    (
                        "POST",
                        "multipart/form-data; boundary=b",
                        parts.concat() + "--b--",
                    )
                }
            };
            let before = upstream.count();
            proxy.call(
                &format!(
                    "{method} {start}?{}{headers}\nContent-Type: {content_type}",
                    write(0, &as_form).join("&")
                ),
                body,
            );
            if upstream.count() > before {
                forwarded.set(forwarded.get() + 1);
                let actions = actions_in(&upstream.last());
                assert!(
                    ["run", "go"].iter().any(|allowed| !actions.is_empty()
                        && actions.iter().all(|action| action == allowed)),
                    "{actions:?}"
                );
            }
        },
    );
    assert!(forwarded.get() > 100);
}
