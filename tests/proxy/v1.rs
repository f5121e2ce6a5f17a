//! Calls made of plain parameters.

use std::collections::HashSet;

use crate::support::tencent::parameter;
use crate::support::*;

#[test]
fn a_form_may_be_chunked_untyped_and_split_with_the_query() {
    let (upstream, proxy) = pair("", "");
    proxy
        .call(&format!("POST {V2}?Action=Run\nTransfer-Encoding: chunked"), "2\r\na=\r\n3\r\nx+y\r\n0\r\n\r\n")
        .assert_ok();
    let sent = upstream.last();
    assert_eq!((sent.target(), parameter(&sent, "a").unwrap()), ("/v2/index.php", "x y".into()));
    assert_eq!(sent.header("host"), Some("cvm.api.qcloud.com"));
}

#[test]
fn multipart_fields_are_signed_and_files_pass_unsigned() {
    let (upstream, proxy) = pair("", "");
    let body = part("name=\"Action\"", "Upload") + &part("name=\"f\"; filename=\"a.txt\"", "line\r\n--c") + "--b--\r\n";
    proxy.call(&format!("POST {V2}?Region=gz\n{MULTIPART}"), body).assert_ok();
    assert!(upstream.last().text().contains("name=\"f\"; filename=\"a.txt\"\r\n\r\nline\r\n--c\r\n"));
    assert_eq!(parameter(&upstream.last(), "Region").unwrap(), "gz");
}

#[test]
fn the_callers_own_credentials_are_replaced() {
    let (upstream, proxy) = pair("", "");
    proxy
        .get(&format!("{V2}?Action=Run&SecretId=dummy&Timestamp=dummy&Nonce=dummy&Token=dummy&Signature=dummy"))
        .assert_ok();
    assert!(!upstream.last().target().contains("dummy"));
}

#[test]
fn the_route_fills_in_what_the_caller_left_out_and_fixes_the_algorithm() {
    let (upstream, proxy) = pair("region = \"gz\"\nversion = \"2017\"\nsignature_method = \"HmacSHA256\"", "");
    let common = |query: &str| {
        proxy.get(&format!("{V2}?Action=Run{query}")).assert_ok();
        ["Region", "Version", "SignatureMethod"].map(|name| parameter(&upstream.last(), name).unwrap())
    };
    assert_eq!(common(""), ["gz", "2017", "HmacSHA256"]);
    assert_eq!(common("&Region=sh&Version=&SignatureMethod=HmacSHA1"), ["sh", "2017", "HmacSHA256"]);
}

#[test]
fn calls_share_a_connection_and_never_a_nonce() {
    let (upstream, proxy) = pair("", "");
    let mut connection = proxy.connect();
    (0..50).for_each(|_| connection.call(&format!("GET {V2}?Action=Run"), "").assert_ok());
    let nonces: HashSet<i32> =
        upstream.seen().iter().map(|sent| parameter(sent, "Nonce").unwrap().parse().unwrap()).collect();
    assert_eq!((nonces.iter().filter(|&&nonce| nonce > 0).count(), upstream.connections()), (50, 1));
}

#[test]
fn bad_input_is_refused_and_nothing_is_sent() {
    let (upstream, proxy) = pair("", "");
    for (head, body, says) in [
        ("GET ?Region=gz", "", "no Action"),
        ("GET ?Action=Run&a=1&a=1", "", "twice"),
        ("GET ?Action=Run&a_b=1&a.b=2", "", "twice"),
        ("POST ?Action=Run&a=1", "a=2", "twice"),
        ("PUT ?Action=Run", "", "only GET and POST"),
        ("GET ?Action=Run", "a=1", "cannot have a body"),
        ("POST ?Action=Run\nContent-Type: text/xml", "<a/>", "Content-Type"),
        ("POST ?Action=Run\nContent-Encoding: gzip", "a=1", "compressed"),
        ("GET ?Action=Run&SignatureMethod=MD5", "", "HmacSHA1 or HmacSHA256"),
        (&format!("POST ?Action=Run\n{MULTIPART}"), &part("name=\"a\"", "unclosed"), "closing boundary"),
    ] {
        let reply = proxy.call(&head.replacen('?', &format!("{V2}?"), 1), body);
        reply.assert_error(400, "bad-request", says);
        assert_eq!(reply.json()["code"], 4000);
    }
    assert_eq!(upstream.connections(), 0);
}

#[test]
fn a_caller_that_signed_gets_its_error_in_a_200() {
    let (_upstream, proxy) = pair("", "[limits]\nbody = \"1KiB\"");
    let long = format!("a={}&Signature=x", "x".repeat(50_000));
    proxy.call(&format!("POST {V2}"), long).assert_error(200, "too-large", "limits.body");
    let chunked = format!("c\r\nSignature=x&\r\n800\r\n{}\r\n0\r\n\r\n", "x".repeat(0x800));
    proxy.call(&format!("POST {V2}\nTransfer-Encoding: chunked"), chunked).assert_error(
        200,
        "too-large",
        "limits.body",
    );
    let multipart = part("name=\"Signature\"", "x") + "--b--";
    proxy.call(&format!("POST /unrouted\n{MULTIPART}"), multipart).assert_error(200, "no-route", "unrouted");
    proxy.get(&format!("{V2}?Signature=x")).assert_error(200, "bad-request", "no Action");
    proxy.call("POST /\nHost: unrouted.test", "Action=Run&Signature=x").assert_error(200, "no-route", "unrouted.test");
}

#[test]
fn the_reply_passes_unchanged_but_for_hop_by_hop_headers() {
    let headers = "X-Their-Own: 1\r\nSet-Cookie: a\r\nSet-Cookie: b\r\nConnection: x-hop\r\nX-Hop: 1\r\nKeep-Alive: 5\r\nDate: then\r\n";
    let upstream = Upstream::new(|_| reply(418, headers, b"\xB2\xE2\0"));
    let reply = Proxy::start(&upstream.keyring("", "")).get(&format!("{V2}?Action=Run"));
    let mut lines: Vec<String> = reply.headers.iter().map(|(name, value)| format!("{name}: {value}")).collect();
    lines.sort();
    assert_eq!(lines, ["Content-Length: 3", "Date: then", "Set-Cookie: a", "Set-Cookie: b", "X-Their-Own: 1"]);
    assert_eq!((reply.status(), reply.body), (418, b"\xB2\xE2\0".into()));
}

#[test]
fn the_first_chunk_arrives_before_the_last_is_sent() {
    for first in [r#"{"code":0,"#, r#"{"unclear":"#] {
        let (gate, waiting) = Gate::pair();
        let upstream = Upstream::raw(move |_, connection| {
            connection
                .send(format!("HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n{:x}\r\n{first}\r\n", first.len()));
            waiting.wait();
            connection.send("4\r\nlast\r\n0\r\n\r\n");
            true
        });
        let proxy = Proxy::start(&upstream.keyring("", ""));
        let mut connection = proxy.connect();
        let head = connection.request(&format!("GET {V2}?Action=Run"), "").head().unwrap();
        assert_eq!(connection.chunk().unwrap(), first.as_bytes());
        gate.open();
        assert_eq!(connection.body(head).text(), "last");
    }
}

#[test]
fn a_redirect_is_passed_on_without_our_signature_and_token() {
    let upstream =
        Upstream::new(|request| reply(302, &format!("Location: https://x.test{}\r\n", request.target()), ""));
    let reply = Proxy::start(&upstream.keyring("", "token = \"tok/en+1\"")).get(&format!("{V2}?Action=Run"));
    let location = reply.header("location").unwrap();
    assert!(location.starts_with("https://x.test/v2/index.php?Action=Run&Nonce="));
    assert!(!location.contains("Signature") && !location.contains("Token"), "{location}");
    assert_eq!((reply.status(), upstream.count()), (302, 1));
}

#[test]
fn an_authentication_error_passes_unchanged_with_a_hint() {
    let body = |code: &str| format!(r#"{{"code":{code},"message":"no"}}"#);
    let upstream = Upstream::new(move |request| reply(200, "", body(&parameter(request, "code").unwrap())));
    let proxy = Proxy::start(&upstream.keyring("", ""));
    for (code, says) in [("4100", "rejected"), ("4101", "not authorised"), ("4102", "resource"), ("4103", "owner")] {
        let reply = proxy.get(&format!("{V2}?Action=Run&code={code}"));
        let hint = reply.header("x-tcsign-hint").unwrap();
        assert!(hint.contains(code) && hint.contains("\"main\"") && hint.contains(says), "{hint}");
        assert_eq!(reply.text(), body(code));
        proxy.wait_for_log(hint);
    }
}
