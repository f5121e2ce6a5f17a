//! HEAD calls to COS, whose refusals have no body to say why.

use super::*;

/// COS, which answers the key `ID` with `code`, and takes any other.
fn cos(code: &'static str) -> Upstream {
    Upstream::new(move |request| {
        let is_refused = tencent::signed(request).unwrap().id == ID;
        match (request.method(), is_refused) {
            ("HEAD", true) => reply(403, "", ""),
            ("HEAD", false) => reply(200, "X-Ran: yes\r\n", ""),
            _ if for_any_id(request) != tencent::success() => reply(500, "", ""),
            _ => tencent::error(request, "", [code; 3]),
        }
    })
}

fn with_fallback(upstream: &Upstream) -> Proxy {
    let spare = format!(
        "fallback = \"spare\"\n{}",
        credential("spare", "AKIDspare", KEY)
    );
    Proxy::start(&upstream.keyring("", &spare))
}

fn calls(upstream: &Upstream) -> Vec<String> {
    let line = |call: &Message| {
        let id = tencent::signed(call).unwrap().id;
        format!("{} {} {id}", call.method(), call.target())
    };
    upstream.seen().iter().map(line).collect()
}

#[test]
fn the_fallback_serves_in_place_of_a_disabled_key() {
    let as_s3 = "\nAuthorization: AWS placeholder:0";
    for dialect in ["", as_s3] {
        let upstream = cos("InvalidAccessKeyId");
        let proxy = with_fallback(&upstream);
        for _ in 0..2 {
            let reply = proxy.call(&format!("HEAD /{BUCKET}/k{dialect}"), "");
            assert_eq!(reply.status(), 200);
        }
        let spare = "HEAD /k AKIDspare";
        let first = ["HEAD /k AKIDtest", "GET /?location AKIDtest", spare, spare];
        assert_eq!(calls(&upstream), first);
        proxy.wait_for_log("Tencent rejects the credential \"main\"");
    }
}

#[test]
fn a_want_of_rights_never_falls_back() {
    let upstream = cos("AccessDenied");
    let reply = with_fallback(&upstream).call(&format!("HEAD /{BUCKET}/k"), "");
    assert_eq!((reply.status(), reply.header("x-tcsign-hint")), (403, None));
    assert_eq!(
        calls(&upstream),
        ["HEAD /k AKIDtest", "GET /?location AKIDtest"]
    );
}

#[test]
fn an_error_that_no_other_key_mends_gets_its_hint() {
    let upstream = cos("SignatureDoesNotMatch");
    let reply = with_fallback(&upstream).call(&format!("HEAD /{BUCKET}/k"), "");
    assert!(
        reply
            .header("x-tcsign-hint")
            .unwrap()
            .contains("SignatureDoesNotMatch")
    );
}

#[test]
fn with_only_one_key_nothing_more_is_asked() {
    let upstream = cos("InvalidAccessKeyId");
    let proxy = Proxy::start(&upstream.keyring("", ""));
    assert_eq!(proxy.call(&format!("HEAD /{BUCKET}/k"), "").status(), 403);
    assert_eq!(upstream.count(), 1);
}

#[test]
fn the_probe_is_audited_as_ours_and_keeps_to_the_rate() {
    let upstream = cos("AccessDenied");
    let spare = credential("spare", "AKIDspare", KEY);
    let more = format!("fallback = \"spare\"\n{spare}\n[server]\naudit_log = \"audit\"");
    let mut proxy = Proxy::start(&upstream.keyring("rate = 0.01", &more));
    assert_eq!(proxy.call(&format!("HEAD /{BUCKET}/k"), "").status(), 403);
    // The probe has taken this action's turn.
    assert_eq!(proxy.get(&format!("/{BUCKET}/?location")).status(), 429);
    assert_eq!(upstream.count(), 2);
    proxy.stop();
    let mut lines = proxy.audit("audit");
    lines.retain(|line| line["by"] == "tcsign");
    assert_eq!(lines.len(), 1);
    assert_eq!(lines[0]["action"], "GET.location");
    assert_eq!(lines[0]["credential"], "main");
    assert!(lines[0].to_string().contains("AccessDenied"), "{lines:?}");
}
