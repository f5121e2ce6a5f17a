//! API 3.0.

use crate::support::*;

fn common(request: &Message) -> [Option<&str>; 3] {
    ["x-tc-action", "x-tc-version", "x-tc-region"].map(|name| request.header(name))
}

#[test]
fn common_parameters_are_lifted_from_the_query() {
    let (upstream, proxy) = pair("", "");
    proxy
        .call(
            &format!(
                "POST {V3}?Action=Run&Version=2017&Region=ap-x\nContent-Type: application/json"
            ),
            "{ }",
        )
        .assert_ok();
    let sent = upstream.last();
    assert_eq!((sent.target(), sent.text().as_str()), ("/", "{ }"));
    assert_eq!(common(&sent), [Some("Run"), Some("2017"), Some("ap-x")]);
}

#[test]
fn each_kind_of_body_is_signed_with_the_type_that_is_sent() {
    let (upstream, proxy) = pair("version = \"2017\"", "");
    let multipart = "--Bb\r\nContent-Disposition: form-data; name=\"a\"\r\n\r\n1\r\n--Bb--\r\n";
    for (given, body, sent) in [
        (
            "application/x-www-form-urlencoded",
            "{}",
            "application/json",
        ),
        (
            "application/json; charset=UTF-8",
            "{}",
            "application/json; charset=utf-8",
        ),
        (
            "application/octet-stream",
            "\0\x01",
            "application/octet-stream",
        ),
        (
            "multipart/form-data; boundary=Bb",
            multipart,
            "multipart/form-data; boundary=Bb",
        ),
        (
            "application/json\nX-TC-Content-SHA256: UNSIGNED-PAYLOAD",
            "{}",
            "application/json",
        ),
    ] {
        proxy
            .call(
                &format!("POST {V3}\nX-TC-Action: Run\nContent-Type: {given}"),
                body,
            )
            .assert_ok();
        assert_eq!(
            (
                upstream.last().header("content-type"),
                upstream.last().text().as_str()
            ),
            (Some(sent), body)
        );
    }
}

#[test]
fn a_get_keeps_its_query_and_plain_parameters_use_v1() {
    let (upstream, proxy) = pair("version = \"2017\"", "");
    proxy
        .get(&format!("{V3}?Z=a+b&A=%2b\nX-TC-Action: Run"))
        .assert_ok();
    assert_eq!(upstream.last().target(), "/?Z=a+b&A=%2b");
    proxy.get(&format!("{V3}?Action=Run")).assert_ok();
    assert!(upstream.last().target().starts_with("/?Action=Run&Nonce="));
}

#[test]
fn unclear_calls_get_an_error_in_the_shape_of_api_3() {
    let (upstream, proxy) = pair("", "");
    for (head, says) in [
        (
            "?Action=Run&Version=1&Limit=1",
            "move \\\"Limit\\\" into the body",
        ),
        ("?Action=Run&Version=1\nX-TC-Action: Stop", "two Actions"),
        ("?Action=Run", "needs a Version"),
        (
            "?Action=Run&Version=1\nX-TC-Version: 2",
            "two values for Version",
        ),
    ] {
        let reply = proxy.call(&format!("POST {V3}{head}"), "{}");
        reply.assert_error(400, "bad-request", says);
        assert_eq!(
            reply.json()["Response"]["Error"]["Code"],
            "InvalidParameter"
        );
        assert_eq!(reply.header("content-type"), Some("application/json"));
    }
    assert_eq!(upstream.connections(), 0);
}

#[test]
fn a_placeholder_signature_is_removed_and_its_scope_names_the_host() {
    let (upstream, proxy) = pair("", "");
    let call = |service: &str| {
        let authorization = format!(
            "TC3-HMAC-SHA256 Credential=dummy/2020-01-01/{service}/tc3_request, Signature=dummy"
        );
        let headers = "X-TC-Action: Run\nX-TC-Version: 1\nX-TC-Token: dummy\nX-TC-Timestamp: dummy";
        proxy.call(
            &format!("POST /\nAuthorization: {authorization}\n{headers}"),
            "{}",
        )
    };
    call("vpc").assert_ok();
    assert_eq!(
        upstream.last().header("host"),
        Some("vpc.tencentcloudapi.com")
    );
    assert!(!format!("{:?}", upstream.last()).contains("dummy"));
    for service in ["127", "localhost", "localhost:8787", "a.b"] {
        call(service).assert_error(200, "no-route", "no route");
    }
}

#[test]
fn a_skip_call_carries_no_credential_of_ours() {
    let upstream = Upstream::new(|_| tencent::success());
    let proxy = Proxy::start(&upstream.keyring("", "token = \"session\""));
    let head = "POST /sts.tencentcloudapi.com/\nAuthorization: SKIP\nX-TC-Action: AssumeRoleWithSAML\nX-TC-Version: 1";
    proxy.call(head, "{}").assert_ok();
    assert_eq!(
        (
            upstream.last().header("authorization"),
            upstream.last().header("x-tc-token")
        ),
        (Some("SKIP"), None)
    );
}

#[test]
fn events_pass_one_by_one_even_if_they_look_like_errors() {
    let events = [
        r#"{"Response":{"Error":{"Code":"RequestLimitExceeded"}}}"#,
        "data: 2\n\n",
        "",
    ];
    let gates = [Gate::default(), Gate::default(), Gate::default()];
    let waiting = gates.clone();
    let upstream = Upstream::raw(move |_, connection| {
        connection.send("HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\nTransfer-Encoding: chunked\r\n\r\n");
        for (gate, event) in waiting.iter().zip(events) {
            gate.wait();
            connection.send(format!("{:x}\r\n{event}\r\n", event.len()));
        }
        false
    });
    let proxy = Proxy::start(&upstream.keyring("", ""));
    let mut connection = proxy.connect();
    connection
        .request(&format!("GET {V3}\nX-TC-Action: Chat\nX-TC-Version: 1"), "")
        .head()
        .unwrap();
    for (gate, event) in gates.iter().zip(events) {
        gate.open();
        assert_eq!(connection.chunk().unwrap(), event.as_bytes());
    }
}

#[test]
fn a_route_moves_a_legacy_tool_to_the_new_host() {
    let upstream = Upstream::tencent();
    let moved = "host = \"cvm.api.qcloud.com\"\npath = \"/v2/index.php\"\nupstream = \"https://cvm.tencentcloudapi.com\"\nversion = \"2017\"";
    let proxy = Proxy::start(&upstream.keyring("", &upstream.route(moved)));
    proxy
        .get("/v2/index.php?Action=Run\nHost: cvm.api.qcloud.com")
        .assert_ok();
    let sent = upstream.last();
    assert_eq!(
        (sent.header("host"), sent.path()),
        (Some("cvm.tencentcloudapi.com"), "/")
    );
    assert_eq!(tencent::parameter(&sent, "Version").unwrap(), "2017");
}

#[test]
fn a_v1_call_takes_version_and_region_from_headers_too() {
    let (upstream, proxy) = pair("", "");
    proxy
        .get(&format!(
            "{V3}?Action=Run&SecretId=dummy&Signature=dummy\nX-TC-Version: 2\nX-TC-Region: ap-x"
        ))
        .assert_ok();
    assert_eq!(
        ["Version", "Region"].map(|name| tencent::parameter(&upstream.last(), name).unwrap()),
        ["2", "ap-x"]
    );
    assert_eq!(common(&upstream.last()), [None; 3]);
    proxy
        .get(&format!("{V3}?Action=Run&Version=1\nX-TC-Version: 2"))
        .assert_error(400, "bad-request", "two values");
}

#[test]
fn a_signed_form_that_is_labelled_json_is_judged_and_sent_as_a_form() {
    let (upstream, proxy) = pair("deny = [\"Stop\"]", "");
    let post = |query: &str, action: &str| {
        let head = format!("POST {V3}{query}\nContent-Type: application/json");
        proxy.call(
            &head,
            format!("Action={action}&Version=1&SecretId=a&Signature=b"),
        )
    };
    post("", "Run").assert_ok();
    let form = "application/x-www-form-urlencoded";
    assert_eq!(upstream.last().header("content-type"), Some(form));
    post("", "Stop").assert_error(200, "forbidden", "Stop");
    post("?Action=Run", "Stop").assert_error(200, "bad-request", "Action");
}

#[test]
fn json_is_signed_as_json_however_a_client_labels_it() {
    let (upstream, proxy) = pair("", "");
    let post = |headers: &str| {
        proxy.call(
            &format!("POST {V3}?Action=Run&Version=1\n{headers}"),
            r#"{"Limit":1}"#,
        )
    };
    for headers in [
        "Content-Type: text/plain;charset=UTF-8",
        "Content-Type: text/plain\nX-TC-Action: Run",
        "Content-Type: application/json\nContent-Type: application/json",
        "X-TC-Action: Run\nX-TC-Action: Run",
    ] {
        post(headers).assert_ok();
        assert_eq!(
            upstream.last().header("content-type"),
            Some("application/json")
        );
    }
    post("Content-Type: application/json\nContent-Type: text/plain").assert_error(
        400,
        "bad-request",
        "given twice",
    );
}
