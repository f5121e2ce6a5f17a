//! The fuzzers' checks of rules, and of reading what a call names.

use std::sync::Arc;

use bytes::Bytes;
use hyper::Request;
use hyper::http::request::Parts as Head;

use crate::api::{Defaults, RoutedCall, ServiceHost, Target};
use crate::base::host::Host;
use crate::policy::{Condition, KEY, Operation, Policy, Resources, Rule, Rules, Value};

const BUCKET: &str = "b-125.cos.ap-beijing.myqcloud.com";

/// A rule reads back as itself, and any bytes can be written as a value.
pub fn rules(data: &[u8]) {
    let value = Value::exact(data);
    assert_eq!(Value::from_escaped(&value.escaped()).as_ref(), Some(&value));
    let written = format!("* {}", Condition::new("Name", vec![value]));
    assert_eq!(rule(&written).to_string(), written);
    assert!(!written.contains(char::is_control));

    if let Ok(parsed) = Rule::parse(&String::from_utf8_lossy(data)) {
        let written = parsed.to_string();
        assert_eq!(rule(&written).to_string(), written);
    }
}

/// What a rule allows it also denies, a refusal's advice admits the call, and a JSON body that
/// raises no doubt has the strings that a plain parser finds.
pub fn arguments(data: &[u8]) {
    let Some((head, body)) = super::request(data) else {
        return;
    };
    let head = Arc::new(head);
    for host in ["dnspod.tencentcloudapi.com", "cvm.api.qcloud.com", BUCKET] {
        let Some(operation) = operation(host, head.clone(), body.clone()) else {
            continue;
        };
        let resources = serde_json::to_string(&Resources::of(&operation));
        assert!(resources.is_ok_and(|text| !text.contains(char::is_control)));
        for text in [
            "* InstanceId=ins-a*,7",
            "* SubDomain=_a* Domain=a.cn",
            "* Key=a/*",
        ] {
            check_rule(text, &operation);
        }
        let arguments = operation.arguments.as_ref().expect("they were read");
        let is_json = head
            .headers
            .get("content-type")
            .is_some_and(|it| it == "application/json");
        if is_json && host != BUCKET && body.starts_with(b"{") && arguments.unreadable().is_none() {
            let json = serde_json::from_slice(&body).expect("what raises no doubt is JSON");
            let mut values = arguments.pairs().map(|(_, value)| value);
            assert!(
                strings(&json)
                    .iter()
                    .all(|text| values.any(|value| value == text.as_bytes()))
            );
        }
    }
}

fn check_rule(text: &str, operation: &Operation) {
    let judge = |allow, deny| {
        let route = Rules {
            allow,
            deny,
            ..Rules::default()
        };
        Policy {
            route,
            ..Policy::default()
        }
        .judge(operation)
    };
    let Err(refusal) = judge(Some(vec![rule(text)]), Vec::new()) else {
        let only_finds_bucket = operation
            .arguments
            .as_ref()
            .is_some_and(|all| all.only_finds_bucket);
        assert!(only_finds_bucket || judge(None, vec![rule(text)]).is_err());
        return;
    };
    let advice = refusal.remedy.strip_prefix("add ");
    let Some((advice, _)) = advice.and_then(|rest| rest.rsplit_once(" to permit it")) else {
        return;
    };
    // The TOML that we write is JSON too.
    let advice: Vec<String> = serde_json::from_str(&format!("[{advice}]")).expect("it is a list");
    // It names only the first few of a call's actions.
    if advice.len() == operation.actions().count() {
        let advised = advice.iter().map(|text| rule(text)).collect();
        assert!(judge(Some(advised), Vec::new()).is_ok(), "{advice:?}");
    }
}

/// A batch delete that raises no doubt has a key wherever a search for the tag finds one.
pub fn batch(data: &[u8]) {
    let request = Request::post("/?delete").body(()).expect("a valid head");
    let head = Arc::new(request.into_parts().0);
    let operation = operation(BUCKET, head, Bytes::copy_from_slice(data));
    let arguments = operation.and_then(|operation| operation.arguments);
    let arguments = arguments.expect("a body is no reason to refuse");
    if arguments.unreadable().is_some() {
        return;
    }
    let xml = str::from_utf8(data).expect("what raises no doubt is UTF-8");
    let keys: Vec<_> = arguments.pairs().filter(|(path, _)| *path == KEY).collect();
    let searched: Vec<&str> = xml.split("<Key").skip(1).collect();
    assert_eq!(keys.len(), searched.len());
    for ((_, key), rest) in keys.into_iter().zip(searched) {
        let text = rest
            .strip_prefix('>')
            .and_then(|rest| rest.split('<').next());
        assert!(text.is_none_or(|text| text.contains('&') || text.as_bytes() == key));
    }
}

fn rule(text: &str) -> Rule {
    Rule::parse(text).unwrap_or_else(|flaw| panic!("{text}: {flaw}"))
}

fn operation(host: &str, head: Arc<Head>, body: Bytes) -> Option<Operation> {
    let host = ServiceHost::parse(&Host::parse(host).expect("this is a host"));
    let call = host.api.read_call(head.clone(), body.clone(), 1000).ok()?;
    let target = Target::new(host, head.uri.path(), Defaults::default());
    let mut call = RoutedCall::new(Arc::new(call), target);
    call.read_arguments(body, 1000);
    Some(Operation::clone(call.operation()))
}

/// In the document's order.
fn strings(json: &serde_json::Value) -> Vec<&str> {
    match json {
        serde_json::Value::Array(items) => items.iter().flat_map(strings).collect(),
        serde_json::Value::Object(members) => members.values().flat_map(strings).collect(),
        other => Vec::from_iter(other.as_str()),
    }
}
