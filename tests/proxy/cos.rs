//! Object storage.

use crate::support::*;

#[test]
fn a_key_is_never_normalised_and_a_plus_is_a_plus() {
    let (upstream, proxy) = pair("", "");
    for (given, sent) in [
        ("/a//./b/../c", "/a//./b/../c"),
        ("/c++%20.%2F", "/c%2B%2B%20.%2F"),
        ("/主%", "/%E4%B8%BB%25"),
        ("", "/"),
    ] {
        proxy
            .call(&format!("DELETE /{BUCKET}{given}"), "")
            .assert_ok();
        assert_eq!(upstream.last().target(), sent);
    }
}

#[test]
fn presigned_credentials_are_replaced_and_our_token_is_signed() {
    let (upstream, proxy) = pair("", "token = \"session\"");
    let query = "q-ak=dummy&q-signature=dummy&versionId=a+b&x-cos-security-token=dummy";
    proxy
        .get(&format!(
            "/{BUCKET}/k?{query}\nAuthorization:\nRange: bytes=0-1\nx-cos-security-token: dummy"
        ))
        .assert_ok();
    let sent = upstream.last();
    assert_eq!(
        (sent.target(), sent.header("x-cos-security-token")),
        ("/k?versionId=a%20b", Some("session"))
    );
    assert!(
        sent.header("authorization")
            .unwrap()
            .contains("q-header-list=host;range;x-cos-security-token&")
    );
}

#[test]
fn the_reply_to_a_head_keeps_its_content_length() {
    let upstream =
        Upstream::new(|_| "HTTP/1.1 200 OK\r\nContent-Length: 5000000000\r\n\r\n".into());
    let proxy = Proxy::start(&upstream.keyring("", ""));
    assert_eq!(
        proxy
            .call(&format!("HEAD /{BUCKET}/k"), "")
            .header("content-length"),
        Some("5000000000")
    );
}

#[test]
fn an_empty_put_keeps_its_content_length() {
    let (upstream, proxy) = pair("", "");
    proxy
        .call(&format!("PUT /{BUCKET}/k\nContent-Length: 0"), "")
        .assert_ok();
    assert_eq!(upstream.last().header("content-length"), Some("0"));
}

#[test]
fn an_upload_waits_for_100_continue_and_ignores_the_body_limit() {
    let (upstream, proxy) = pair("", "[limits]\nbody = \"1KiB\"");
    let (mut connection, body) = (proxy.connect(), vec![7; 1_000_000]);
    connection.request(
        &format!("PUT /{BUCKET}/k\nExpect: 100-continue\nContent-Length: 1000000"),
        "",
    );
    assert_eq!(connection.head().unwrap().status(), 100);
    connection.send(&body).reply().assert_ok();
    assert!(upstream.last().body == body);
}

#[test]
fn a_chunked_upload_arrives_before_it_has_ended() {
    let (gate, opener) = Gate::pair();
    let upstream = Upstream::raw(move |head, connection| {
        let first = connection.chunk().unwrap();
        opener.open();
        let rest = connection.body(head).body;
        connection.send(reply(200, "", [first, rest].concat()));
        true
    });
    let proxy = Proxy::start(&upstream.keyring("", ""));
    let mut connection = proxy.connect();
    connection.request(
        &format!("PUT /{BUCKET}/k\nTransfer-Encoding: chunked"),
        "5\r\nfirst\r\n",
    );
    gate.wait();
    assert_eq!(
        connection.send("4\r\nlast\r\n0\r\n\r\n").reply().text(),
        "firstlast"
    );
}

#[test]
fn errors_are_xml_with_the_real_status_and_escaped_text() {
    let (_upstream, proxy) = pair("", "");
    let reply = proxy.get(&format!(
        "/{BUCKET}/k?%3Ca%26=1&%3CA%26=2\nAuthorization: q-sign-algorithm=sha1"
    ));
    reply.assert_error(400, "bad-request", "&amp;\" is given twice");
    assert!(
        reply
            .text()
            .contains("<Error><Code>InvalidParameter</Code><Message>tcsign: the parameter \"&lt;")
    );
}

#[test]
fn reply_headers_keep_their_letter_case() {
    let upstream = Upstream::new(|_| reply(200, "ETag: e\r\nx-cos-request-id: r\r\n", ""));
    let reply = Proxy::start(&upstream.keyring("", "")).get(&format!("/{BUCKET}/k"));
    assert_eq!(
        reply.headers[..2],
        [
            ("ETag".into(), "e".into()),
            ("x-cos-request-id".into(), "r".into())
        ]
    );
}

#[test]
fn an_objects_metadata_passes_whatever_its_names_and_number() {
    let many: String = (0..110)
        .map(|index| format!("x-cos-meta-k{index}: v\r\n"))
        .collect();

    let upstream = Upstream::new(move |_| reply(200, &many, "object"));
    let proxy = Proxy::start(&upstream.keyring("", ""));
    let got = proxy.get(&format!("/{BUCKET}/k"));
    assert_eq!(
        (got.header("x-cos-meta-k109"), upstream.count()),
        (Some("v"), 1)
    );

    let odd = "x-amz-meta-my_key: 1\nx-cos-meta-a-security-token: 2\nx-cos-acl: private\nx-cos-acl: private";
    assert_eq!(
        proxy.call(&format!("PUT /{BUCKET}/k\n{odd}"), "x").status(),
        200
    );
    for name in [
        "x-amz-meta-my_key",
        "x-cos-meta-a-security-token",
        "x-cos-acl",
    ] {
        assert!(upstream.last().header(name).is_some(), "{name}");
    }
}
