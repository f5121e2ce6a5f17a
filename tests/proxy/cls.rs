//! CLS at its own hosts.

use crate::support::*;

const HOSTS: &str = "*.cls.tencentcs.com";
const UPLOAD: &str = "POST /ap-beijing.cls.tencentcs.com/structuredlog?topic_id=a+b\n\
    Content-Type: application/x-protobuf";

#[test]
fn an_upload_streams_under_our_signature_and_token() {
    let (gate, opener) = Gate::pair();
    let upstream = Upstream::raw(move |head, connection| {
        opener.open();
        let request = connection.body(head);
        assert_eq!(request.text(), "logs");
        (
            connection.send(tencent::answer(&request, &[(ID, KEY)])),
            false,
        )
            .1
    });
    let proxy = Proxy::start(&upstream.keyring_for(
        HOSTS,
        r#"allow = ["cls:UploadLog"]"#,
        "token = \"tok\"",
    ));
    let mut connection = proxy.connect();
    connection.request(
        &format!("{UPLOAD}\nX-Cls-Token: theirs\nContent-Length: 4"),
        "lo",
    );
    gate.wait();
    connection.send("gs").reply().assert_ok();
    let sent = upstream.last();
    assert_eq!(sent.header("x-cls-token"), Some("tok"));
    assert!(
        sent.header("authorization")
            .unwrap()
            .contains("q-header-list=content-type;host&")
    );
}

#[test]
fn a_callers_token_goes_no_further_and_weak_auth_gets_no_key() {
    let upstream = Upstream::new(|_| tencent::success());
    let proxy = Proxy::start(&upstream.keyring_for(HOSTS, "", ""));
    proxy
        .call(&format!("{UPLOAD}\nX-Cls-Token: theirs"), "x")
        .assert_ok();
    assert_eq!(upstream.last().header("x-cls-token"), None);
    proxy
        .call(&format!("{UPLOAD}\nx-cls-auth-mode: weak"), "x")
        .assert_ok();
    assert_eq!(upstream.last().header("authorization"), None);
}

#[test]
fn read_only_mode_pulls_logs_and_refuses_uploads_in_its_shape() {
    let upstream = Upstream::tencent();
    let proxy = Proxy::start(&upstream.keyring_for(HOSTS, "read_only = true", ""));
    proxy
        .call(&format!("POST /{CLS}/pull_log?topic_id=t"), "{}")
        .assert_ok();
    proxy
        .get(&format!("/{CLS}/track?topic_id=t"))
        .assert_error(403, "forbidden", "cls:GET.track");
    let refusal = proxy.call(UPLOAD, "x");
    refusal.assert_error(403, "forbidden", "cls:UploadLog");
    assert_eq!(refusal.json()["errorcode"], "UnauthorizedOperation");
    assert!(
        refusal
            .header("x-cls-requestid")
            .unwrap()
            .starts_with("tcsign-")
    );
}

#[test]
fn a_rejected_key_gets_a_hint_and_the_next_upload_uses_the_fallback() {
    let upstream = Upstream::new(|request| match tencent::signed(request) {
        Some(signed) if signed.id == "AKIDspare" => tencent::success(),
        _ => reply(
            401,
            "X-Cls-Requestid: cls-1\r\n",
            r#"{"errorcode":"Unauthorized","errormessage":"no"}"#,
        ),
    });
    let more = format!(
        "fallback = \"spare\"\n{}[server]\naudit_log = \"audit\"",
        credential("spare", "AKIDspare", "spare-key")
    );
    let mut proxy = Proxy::start(&upstream.keyring_for(HOSTS, "", &more));
    let mut connection = proxy.connect();
    let rejected = connection.call(UPLOAD, "x");
    assert!(
        rejected
            .header("x-tcsign-hint")
            .unwrap()
            .contains("has not expired")
    );
    connection.call(UPLOAD, "x").assert_ok();
    proxy.stop();
    let line = &proxy.audit("audit")[0];
    assert_eq!(
        [&line["error_code"], &line["request_id"]],
        ["Unauthorized", "cls-1"]
    );
}

#[test]
fn a_want_of_rights_never_falls_back() {
    let denied = r#"{"errorcode":"Unauthorized","errormessage":"you are not authorized"}"#;
    let upstream = Upstream::new(move |_| reply(401, "", denied));
    let more = format!(
        "fallback = \"spare\"\n{}",
        credential("spare", "AKIDspare", "spare")
    );
    let proxy = Proxy::start(&upstream.keyring_for(HOSTS, "", &more));
    let refused = proxy.get(&format!("/{CLS}/logsets"));
    assert!(refused.header("x-tcsign-hint").unwrap().contains("CAM"));
    assert_eq!(upstream.count(), 1);
}

#[test]
fn a_rule_against_uploads_covers_the_trackers() {
    let upstream = Upstream::tencent();
    let proxy = Proxy::start(&upstream.keyring_for(HOSTS, "deny = [\"cls:UploadLog\"]", ""));
    for call in [format!("GET /{CLS}/track"), format!("POST /{CLS}/tracklog")] {
        proxy
            .call(&call, "")
            .assert_error(403, "forbidden", "cls:UploadLog");
    }
}
