//! How Tencent's replies reach the caller.

use crate::support::tencent::parameter;
use crate::support::*;

#[test]
fn the_reply_passes_unchanged_but_for_hop_by_hop_headers() {
    let headers = "X-Their-Own: 1\r\nSet-Cookie: a\r\nSet-Cookie: b\r\nConnection: x-hop\r\nX-Hop: 1\r\nKeep-Alive: 5\r\nDate: then\r\n";
    let upstream = Upstream::new(|_| reply(418, headers, b"\xB2\xE2\0"));
    let reply = Proxy::start(&upstream.keyring("", "")).get(&format!("{V2}?Action=Run"));
    let mut lines: Vec<String> = reply
        .headers
        .iter()
        .map(|(name, value)| format!("{name}: {value}"))
        .collect();
    lines.sort();
    assert_eq!(
        lines,
        [
            "Content-Length: 3",
            "Date: then",
            "Set-Cookie: a",
            "Set-Cookie: b",
            "X-Their-Own: 1"
        ]
    );
    assert_eq!((reply.status(), reply.body), (418, b"\xB2\xE2\0".into()));
}

#[test]
fn the_first_chunk_arrives_before_the_last_is_sent() {
    for first in [r#"{"code":0,"#, r#"{"unclear":"#] {
        let (gate, waiting) = Gate::pair();
        let upstream = Upstream::raw(move |_, connection| {
            connection.send(format!(
                "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n{:x}\r\n{first}\r\n",
                first.len()
            ));
            waiting.wait();
            connection.send("4\r\nlast\r\n0\r\n\r\n");
            true
        });
        let proxy = Proxy::start(&upstream.keyring("", ""));
        let mut connection = proxy.connect();
        let head = connection
            .request(&format!("GET {V2}?Action=Run"), "")
            .head()
            .unwrap();
        assert_eq!(connection.chunk().unwrap(), first.as_bytes());
        gate.open();
        assert_eq!(connection.body(head).text(), "last");
    }
}

#[test]
fn a_redirect_is_passed_on_without_our_signature_and_token() {
    let upstream = Upstream::new(|request| {
        reply(
            302,
            &format!("Location: https://x.test{}\r\n", request.target()),
            "",
        )
    });
    let reply = Proxy::start(&upstream.keyring("", "token = \"tok/en+1\""))
        .get(&format!("{V2}?Action=Run"));
    let location = reply.header("location").unwrap();
    assert!(location.starts_with("https://x.test/v2/index.php?Action=Run&Nonce="));
    assert!(
        !location.contains("Signature") && !location.contains("Token"),
        "{location}"
    );
    assert_eq!((reply.status(), upstream.count()), (302, 1));
}

#[test]
fn an_authentication_error_passes_unchanged_with_a_hint() {
    let body = |code: &str| format!(r#"{{"code":{code},"message":"no"}}"#);
    let upstream =
        Upstream::new(move |request| reply(200, "", body(&parameter(request, "code").unwrap())));
    let proxy = Proxy::start(&upstream.keyring("", ""));
    for (code, says) in [
        ("4100", "rejected"),
        ("4101", "not authorised"),
        ("4102", "resource"),
        ("4103", "owner"),
    ] {
        let reply = proxy.get(&format!("{V2}?Action=Run&code={code}"));
        let hint = reply.header("x-tcsign-hint").unwrap();
        assert!(
            hint.contains(code) && hint.contains("\"main\"") && hint.contains(says),
            "{hint}"
        );
        assert_eq!(reply.text(), body(code));
        proxy.wait_for_log(hint);
    }
}
