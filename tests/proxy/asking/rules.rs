//! `ask` sees what `deny` sees.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use serde_json::json;

use super::*;

#[test]
fn a_job_that_could_do_the_same_to_an_object_is_asked_about() {
    let upstream = Upstream::tencent();
    let proxy = Asker::start(&upstream.keyring(r#"ask = ["cos:writes"]"#, NO_PATIENCE));
    let job = "<Request><Output><Object>a</Object></Output></Request>";
    assert_still_waits(&proxy.call(&format!("POST /{CI}/jobs"), job));
    let parameters = &proxy.question()["parameters"];
    assert_eq!([&parameters["Path"], &parameters["Body"]], ["/jobs", job]);
    proxy.get(&format!("/{CI}/jobs/1")).assert_ok();
}

#[test]
fn a_dns_record_is_looked_up_before_the_question_and_again_after_the_yes() {
    let is_renamed = Arc::new(AtomicBool::new(false));
    let renamed = is_renamed.clone();
    let upstream = Upstream::new(move |request| {
        let name = match request.json()["RecordId"].as_u64() {
            Some(1) if renamed.load(SeqCst) => "mail",
            Some(1) => "www",
            _ => "test",
        };
        let record = json!({ "SubDomain": name, "RecordType": "A", "DomainId": 1 });
        let response = json!({ "Response": { "RecordInfo": record } });
        reply(200, "X-Ran: yes\r\n", response.to_string())
    });
    let rules = r#"ask = ["dnspod:writes SubDomain=www"]
        deny = ["dnspod:writes SubDomain=mail"]"#;
    let proxy = Asker::start(&upstream.keyring(rules, NO_HURRY));
    let delete = |id: u32| {
        let body = json!({ "Domain": "example.com", "RecordId": id });
        proxy.send(
            &tc3("DeleteRecord").replace("/cvm.", "/dnspod."),
            body.to_string(),
        )
    };
    delete(2).reply().assert_ok();

    let mut caller = delete(1);
    let question = proxy.question();
    assert_eq!(question["parameters"]["SubDomain"], "www", "{question}");
    is_renamed.store(true, SeqCst);
    proxy.approve(&question);
    assert_refused(&caller.reply(), "forbidden", "SubDomain=mail");
    assert_eq!(
        upstream.last().header("x-tc-action"),
        Some("DescribeRecord")
    );
}
