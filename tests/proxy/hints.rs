//! Reading Tencent's errors: what each means, and which are worth another try.

use std::time::{Duration, SystemTime};

use crate::support::*;

/// Answers with the status, `Date` and body that the call's own headers ask for.
fn parrot() -> Upstream {
    Upstream::new(|request| {
        let status = request.header("x-status").unwrap_or("200").parse().unwrap();
        let ahead = request.header("x-ahead").unwrap_or("0").parse().unwrap();
        let date = httpdate::fmt_http_date(SystemTime::now() + Duration::from_secs(ahead));
        reply(
            status,
            &format!("Date: {date}\r\n"),
            request.header("x-body").unwrap(),
        )
    })
}

fn v2(body: &str) -> String {
    format!("{V2}?Action=Run\nX-Body: {body}")
}

fn v3(code: &str) -> String {
    format!(
        "{V3}?Action=Run&Version=1\nX-Body: {{\"Response\":{{\"Error\":{{\"Code\":\"{code}\"}}}}}}"
    )
}

fn cos(status: u16, code: &str, message: &str) -> String {
    format!(
        "/{BUCKET}/k\nX-Status: {status}\n\
         X-Body: <Error><Code>{code}</Code><Message>{message}</Message></Error>"
    )
}

/// The hint that a call gets, and the number of times that it was sent.
fn outcome(call: &str, more: &str) -> (String, usize) {
    let upstream = parrot();
    let proxy = Proxy::start(&upstream.keyring("", more));
    let reply = proxy.get(call);
    let hint = reply.header("x-tcsign-hint").unwrap_or_default();
    (hint.to_owned(), upstream.count())
}

fn fallback() -> String {
    format!(
        "fallback = \"next\"\n{}",
        credential("next", "AKIDnext", "next")
    )
}

#[track_caller]
fn assert_outcome(call: &str, says: &str, tries: usize) {
    let (hint, sent) = outcome(call, &fallback());
    assert!(hint.contains(says), "{hint:?}");
    assert_eq!(sent, tries, "{hint}");
}

#[test]
fn the_end_of_api_2_is_named_with_the_way_to_api_3() {
    let forbidden = v2(r#"{"code":4300,"codeDesc":"RequestForbidden"}"#);
    assert_outcome(&forbidden, "shut API 2.0 down", 1);
    assert_outcome(&forbidden, "upstream = ", 1);
}

#[test]
fn a_quota_is_not_retried() {
    assert_outcome(&v2(r#"{"code":4400}"#), "quota", 1);
    assert_outcome(&v3("RequestLimitExceeded.RotateRateLimited"), "quota", 1);
}

#[test]
fn slow_down_is_throttling() {
    assert_outcome(&cos(503, "SlowDown", ""), "`rate`", 4);
}

#[test]
fn an_invalid_id_falls_back_like_an_unknown_one() {
    assert_outcome(&v3("AuthFailure.InvalidSecretId"), "\"next\"", 2);
}

#[test]
fn a_failure_on_tencents_side_says_nothing_of_the_key_that_met_it() {
    let upstream = Upstream::new(|request| {
        let code = match tencent::signed(request).unwrap().id.as_str() {
            ID => "AuthFailure.SecretIdNotFound",
            _ => request.header("x-code").unwrap(),
        };
        tencent::error(request, "", [code; 3])
    });
    let proxy = Proxy::start(&upstream.keyring("", &fallback()));
    for (code, has_taken_over) in [("InternalError", 0.0), ("ResourceNotFound", 1.0)] {
        proxy.get(&format!("{V3}?Action=Run&Version=1\nX-Code: {code}"));
        let in_use = proxy.metric("tcsign_fallback_in_use{credential=\"main\"}");
        assert_eq!(in_use, Some(has_taken_over), "{code}");
    }
}

#[test]
fn the_message_of_access_denied_may_be_the_real_code() {
    assert_outcome(
        &cos(403, "AccessDenied", "InvalidAccessKeyId"),
        "\"next\"",
        2,
    );
    let skewed = cos(403, "AccessDenied", "RequestTimeTooSkewed") + "\nX-Ahead: 7200";
    let (hint, tries) = outcome(&skewed, "");
    assert_eq!(tries, 2, "the second has COS's time");
    assert!(!hint.contains("CAM"), "{hint}");
}

#[test]
fn there_is_no_advice_on_a_clock_that_agrees() {
    assert_eq!(outcome(&v2(r#"{"code":4500}"#), ""), (String::new(), 1));
}

#[test]
fn there_is_no_advice_on_a_key_that_a_call_does_not_carry() {
    let upstream = parrot();
    let proxy = Proxy::start(&upstream.keyring("", ""));
    let refused = proxy.call(
        "POST /sts.tencentcloudapi.com/\nAuthorization: SKIP\n\
         X-TC-Action: AssumeRoleWithWebIdentity\nX-TC-Version: 1\n\
         X-Body: {\"Response\":{\"Error\":{\"Code\":\"AuthFailure.SignatureFailure\"}}}",
        "{}",
    );
    assert!(
        refused.text().contains("SignatureFailure"),
        "{}",
        refused.text()
    );
    assert_eq!(refused.header("x-tcsign-hint"), None);
}

#[test]
fn an_error_inside_the_200_of_a_copy_or_a_completion_is_audited_as_one() {
    // COS sends blanks while it works, and the outcome last.
    let upstream = Upstream::raw(|head, connection| {
        connection.body(head);
        connection.send("HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n");
        let blanks = " ".repeat(40_000);
        for chunk in [
            &*blanks,
            "<Err",
            "or><Code>InternalError</Code></Error>",
            "",
        ] {
            connection.send(format!("{:x}\r\n{chunk}\r\n", chunk.len()));
        }
        true
    });
    let mut proxy = Proxy::start(&upstream.keyring("", "[server]\naudit_log = \"audit\""));
    proxy.call(
        &format!("PUT /{BUCKET}/k\nx-cos-copy-source: {BUCKET}/old"),
        "",
    );
    proxy.call(&format!("POST /{BUCKET}/k?uploadId=1"), "<Complete/>");
    // An object may hold anything.
    proxy.get(&format!("/{BUCKET}/k"));
    proxy.stop();
    let lines = proxy.audit("audit");
    let outcomes: Vec<_> = lines
        .iter()
        .map(|line| {
            (
                line["outcome"].as_str().unwrap(),
                line["error_code"].as_str(),
            )
        })
        .collect();
    let failed = ("tencent-error", Some("InternalError"));
    assert_eq!(outcomes, [failed, failed, ("ok", None)]);
}
