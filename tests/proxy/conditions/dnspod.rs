//! DNSPod's ids, which tcsign looks up.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use serde_json::{Value, json};

use super::*;

const CHALLENGES: &str = "dnspod:* Domain=example.com SubDomain=_acme-challenge* RecordType=TXT";

/// Record 1 is a challenge until `is_renamed`, 2 is `www`, and 3 is a challenge of another domain.
fn dnspod(is_renamed: Arc<AtomicBool>) -> Upstream {
    Upstream::new(move |request| {
        let answer = tencent::answer(request, &[(ID, KEY)]);
        if answer != tencent::success() {
            return answer;
        }
        let record = |name, kind, domain| json!({ "RecordInfo": { "SubDomain": name, "RecordType": kind, "DomainId": domain } });
        let domain = |name, id| json!({ "DomainInfo": { "Domain": name, "DomainId": id } });
        let id = |name: &str| request.json()[name].as_u64().unwrap();
        let response = match request.header("x-tc-action").unwrap_or_default() {
            "DescribeRecord" => match id("RecordId") {
                1 if !is_renamed.load(SeqCst) => record("_acme-challenge", "TXT", 10),
                1 | 2 => record("www", "A", 10),
                3 => record("_acme-challenge", "TXT", 20),
                _ => json!({ "Error": { "Code": "InvalidParameter.RecordIdInvalid" } }),
            },
            "DescribeDomain" if id("DomainId") == 10 => domain("example.com", 10),
            "DescribeDomain" => domain("example.org", 20),
            _ => return answer,
        };
        reply(200, "", json!({ "Response": response }).to_string())
    })
}

fn start(route: &str) -> (Upstream, Proxy) {
    let upstream = dnspod(Arc::default());
    let proxy = Proxy::start(&upstream.keyring(route, ""));
    (upstream, proxy)
}

fn call(proxy: &Proxy, action: &str, mut body: Value) -> Message {
    if !action.contains("Batch") {
        body["Domain"] = "example.com".into();
    }
    proxy.call(&tc3("dnspod", action), body.to_string())
}

fn actions(upstream: &Upstream) -> Vec<String> {
    let seen = upstream.seen().into_iter();
    seen.map(|one| one.header("x-tc-action").unwrap().into())
        .collect()
}

#[test]
fn both_what_an_id_is_and_what_the_call_makes_of_it_must_match() {
    let (_first, allowing) = start(&rules("allow", &[CHALLENGES]));
    let denied = [
        "dnspod:writes SubDomain=www,@",
        "dnspod:writes Domain=example.org",
    ];
    let (_second, denying) = start(&rules("deny", &denied));
    let named = |id, name| json!({ "RecordId": id, "SubDomain": name, "RecordType": "TXT" });
    let field =
        |key, value| json!({ "RecordId": 1, "FieldList": [{ "Key": key, "Value": value }] });
    let create = |id| json!({ "DomainId": id, "SubDomain": "_acme-challenge" });
    let list =
        json!([{ "SubDomain": "_acme-challenge", "RecordType": "TXT" }, { "RecordType": "TXT" }]);
    for (action, body, passes) in [
        ("DeleteRecord", json!({ "RecordId": 1 }), true),
        (
            "DeleteRecord",
            json!({ "RecordId": "1", "DomainId": 10 }),
            true,
        ),
        ("DeleteRecord", json!({ "RecordId": 2 }), false),
        ("DeleteRecord", named(2, "_acme-challenge"), false),
        ("DeleteRecord", json!({ "RecordId": 3 }), false),
        ("DeleteRecord", json!({ "RecordId": 4 }), false),
        ("DeleteRecord", json!({ "RecordId": "01" }), false),
        ("DeleteRecordBatch", json!({ "RecordIdList": [1] }), false),
        ("ModifyRecordToGroup", json!({ "RecordId": "1|2" }), false),
        ("ModifyRecord", named(1, "_acme-challenge.a"), true),
        ("ModifyRecord", named(1, "www"), false),
        ("ModifyRecord", named(2, "_acme-challenge"), false),
        (
            "ModifyRecord",
            json!({ "RecordId": 1, "RecordType": "TXT" }),
            false,
        ),
        ("ModifyRecordFields", field("value", "www"), true),
        ("ModifyRecordFields", field("sub_domain", "www"), false),
        ("CreateTXTRecord", create(10), true),
        ("CreateTXTRecord", create(20), false),
        (
            "CreateRecordBatch",
            json!({ "DomainIdList": ["10"], "RecordList": [list[0]] }),
            true,
        ),
        (
            "CreateRecordBatch",
            json!({ "DomainIdList": ["10"], "RecordList": list }),
            false,
        ),
    ] {
        for proxy in [&allowing, &denying] {
            let reply = call(proxy, action, body.clone());
            let status = if passes { 200 } else { 403 };
            assert_eq!(reply.status(), status, "{action} {body}: {}", reply.text());
        }
    }
    let refusal = call(&allowing, "DeleteRecord", json!({ "RecordId": 4 }));
    refusal.assert_error(403, "forbidden", "InvalidParameter.RecordIdInvalid");
}

#[test]
fn a_domain_is_remembered_and_a_record_is_not() {
    let is_renamed = Arc::new(AtomicBool::new(false));
    let upstream = dnspod(is_renamed.clone());
    let proxy = Proxy::start(&upstream.keyring(&rules("allow", &[CHALLENGES]), ""));
    call(&proxy, "ModifyRecordStatus", json!({ "RecordId": 1 })).assert_ok();
    is_renamed.store(true, SeqCst);
    let refusal = call(&proxy, "ModifyRecordStatus", json!({ "RecordId": 1 }));
    refusal.assert_error(403, "forbidden", "SubDomain=www");
    assert_eq!(
        actions(&upstream),
        [
            "DescribeRecord",
            "DescribeDomain",
            "ModifyRecordStatus",
            "DescribeRecord"
        ]
    );
}

#[test]
fn nothing_is_looked_up_that_could_not_change_the_verdict() {
    let allowed = rules(
        "allow",
        &["reads", CHALLENGES, "dnspod:ModifyRecordRemark RecordId=2"],
    );
    let (upstream, proxy) = start(&format!("{allowed}\ndeny = [\"*:DeleteRecord\"]"));
    let www = json!({ "RecordId": 2 });
    call(&proxy, "DescribeRecordList", json!({ "DomainId": 20 })).assert_ok();
    call(&proxy, "ModifyRecordRemark", www.clone()).assert_ok();
    assert_eq!(call(&proxy, "DeleteRecord", www).status(), 403);
    let renaming = json!({ "RecordId": 1, "SubDomain": "www" });
    assert_eq!(call(&proxy, "ModifyRecord", renaming).status(), 403);
    assert_eq!(
        actions(&upstream),
        ["DescribeRecordList", "ModifyRecordRemark"]
    );

    let explain = "tcsign explain -H 'X-TC-Action: ModifyRecordStatus' -H 'X-TC-Version: 1' \
        -d '{\"Domain\":\"example.com\",\"RecordId\":1}' https://dnspod.tencentcloudapi.com/";
    assert!(
        proxy
            .home
            .failure(explain)
            .contains("only Tencent knows what its RecordId is")
    );
    assert_eq!(upstream.count(), 2);
}

#[test]
fn a_look_up_is_marked_as_ours_and_teaches_no_rule() {
    let upstream = dnspod(Arc::default());
    let home = Home::new(upstream.keyring(&rules("allow", &[CHALLENGES]), ""));
    let script = format!("{} --audit-log log --audit-resources", Proxy::SERVE);
    let mut proxy = Proxy::launch(home, &script);
    call(&proxy, "DeleteRecord", json!({ "RecordId": 1 })).assert_ok();
    proxy.stop();
    let lines = proxy.audit("log");
    let shown = |line: &Value| {
        json!([
            line["action"],
            line["by"],
            line["credential"],
            line["outcome"]
        ])
    };
    assert_eq!(
        lines.iter().map(shown).collect::<Vec<_>>(),
        [
            json!(["DescribeRecord", "tcsign", "main", "ok"]),
            json!(["DescribeDomain", "tcsign", "main", "ok"]),
            json!(["DeleteRecord", null, "main", "ok"]),
        ]
    );
    assert_eq!(
        lines[2]["resources"]["SubDomain"],
        json!(["_acme-challenge"])
    );
    assert!(!proxy.home.stdout("tcsign policy log").contains("Describe"));
}

#[test]
fn a_look_up_waits_for_the_rate() {
    let (upstream, proxy) = start(&format!("rate = 1\n{}", rules("deny", &["* SubDomain=x"])));
    let start = std::time::Instant::now();
    call(
        &proxy,
        "ModifyRecordToGroup",
        json!({ "RecordId": "1|2|3" }),
    )
    .assert_ok();
    // The caller's own action has a queue of its own, so only the look-ups can have waited.
    assert!(start.elapsed().as_millis() >= 1000);
    assert_eq!(upstream.count(), 4);
}

#[test]
fn a_look_up_that_gets_no_answer_ends_in_a_refusal() {
    let upstream = Upstream::new(|_| Vec::new());
    let limits = "[limits]\nresponse_timeout = \"100ms\"";
    let proxy = Proxy::start(&upstream.keyring(&rules("deny", &["* SubDomain=www"]), limits));
    let refusal = call(&proxy, "DeleteRecord", json!({ "RecordId": 1 }));
    refusal.assert_error(403, "forbidden", "the look-up failed");
    assert!(
        actions(&upstream)
            .iter()
            .all(|action| action == "DescribeRecord")
    );
}
