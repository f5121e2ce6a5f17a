//! Calls made of plain parameters.

use std::collections::HashSet;

use crate::support::tencent::parameter;
use crate::support::*;

#[test]
fn a_form_may_be_chunked_untyped_and_split_with_the_query() {
    let (upstream, proxy) = pair("", "");
    proxy
        .call(
            &format!("POST {V2}?Action=Run\nTransfer-Encoding: chunked"),
            "2\r\na=\r\n3\r\nx+y\r\n0\r\n\r\n",
        )
        .assert_ok();
    let sent = upstream.last();
    assert_eq!(
        (sent.target(), parameter(&sent, "a").unwrap()),
        ("/v2/index.php", "x y".into())
    );
    assert_eq!(sent.header("host"), Some("cvm.api.qcloud.com"));
}

#[test]
fn multipart_fields_are_signed_and_files_pass_unsigned() {
    let (upstream, proxy) = pair("", "");
    let body = part("name=\"Action\"", "Upload")
        + &part("name=\"f\"; filename=\"a.txt\"", "line\r\n--c")
        + "--b--\r\n";
    proxy
        .call(&format!("POST {V2}?Region=gz\n{MULTIPART}"), body)
        .assert_ok();
    assert!(
        upstream
            .last()
            .text()
            .contains("name=\"f\"; filename=\"a.txt\"\r\n\r\nline\r\n--c\r\n")
    );
    assert_eq!(parameter(&upstream.last(), "Region").unwrap(), "gz");
}

#[test]
fn the_callers_own_credentials_are_replaced() {
    let (upstream, proxy) = pair("", "");
    proxy
        .get(&format!(
            "{V2}?Action=Run&SecretId=dummy&Timestamp=dummy&Nonce=dummy&Token=dummy&Signature=dummy"
        ))
        .assert_ok();
    assert!(!upstream.last().target().contains("dummy"));
}

#[test]
fn the_route_fills_in_what_the_caller_left_out_and_fixes_the_algorithm() {
    let (upstream, proxy) = pair(
        "region = \"gz\"\nversion = \"2017\"\nsignature_method = \"HmacSHA256\"",
        "",
    );
    let common = |query: &str| {
        proxy.get(&format!("{V2}?Action=Run{query}")).assert_ok();
        ["Region", "Version", "SignatureMethod"]
            .map(|name| parameter(&upstream.last(), name).unwrap())
    };
    assert_eq!(common(""), ["gz", "2017", "HmacSHA256"]);
    assert_eq!(
        common("&Region=sh&Version=&SignatureMethod=HmacSHA1"),
        ["sh", "2017", "HmacSHA256"]
    );
}

#[test]
fn a_file_cannot_pass_for_a_parameter_that_the_route_adds() {
    let (upstream, proxy) = pair("region = \"gz\"", "");
    for name in ["Region", "Version", "SignatureMethod"] {
        let body = part(&format!("name=\"{name}\"; filename=\"f\""), "x") + "--b--\r\n";
        proxy
            .call(&format!("POST {V2}?Action=Run\n{MULTIPART}"), body)
            .assert_error(400, "bad-request", "twice");
    }
    assert_eq!(upstream.connections(), 0);
}

#[test]
fn an_empty_region_header_does_not_contradict_the_parameter() {
    let (upstream, proxy) = pair("", "");
    proxy
        .get(&format!("{V2}?Action=Run&Region=gz\nX-TC-Region:"))
        .assert_ok();
    assert_eq!(parameter(&upstream.last(), "Region").unwrap(), "gz");
}

#[test]
fn calls_share_a_connection_and_never_a_nonce() {
    let (upstream, proxy) = pair("", "");
    let mut connection = proxy.connect();
    (0..50).for_each(|_| {
        connection
            .call(&format!("GET {V2}?Action=Run"), "")
            .assert_ok()
    });
    let nonces: HashSet<i32> = upstream
        .seen()
        .iter()
        .map(|sent| parameter(sent, "Nonce").unwrap().parse().unwrap())
        .collect();
    assert_eq!(
        (
            nonces.iter().filter(|&&nonce| nonce > 0).count(),
            upstream.connections()
        ),
        (50, 1)
    );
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
        (
            "POST ?Action=Run\nContent-Type: text/xml",
            "<a/>",
            "Content-Type",
        ),
        (
            "POST ?Action=Run\nContent-Encoding: gzip",
            "a=1",
            "compressed",
        ),
        (
            &format!("POST ?Action=Run\n{MULTIPART}"),
            &part("name=\"a\"", "unclosed"),
            "closing boundary",
        ),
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
    proxy
        .call(&format!("POST {V2}"), long)
        .assert_error(200, "too-large", "limits.body");
    let chunked = format!(
        "c\r\nSignature=x&\r\n800\r\n{}\r\n0\r\n\r\n",
        "x".repeat(0x800)
    );
    proxy
        .call(&format!("POST {V2}\nTransfer-Encoding: chunked"), chunked)
        .assert_error(200, "too-large", "limits.body");
    let multipart = part("name=\"Signature\"", "x") + "--b--";
    proxy
        .call(&format!("POST /unrouted\n{MULTIPART}"), multipart)
        .assert_error(200, "no-route", "unrouted");
    proxy
        .get(&format!("{V2}?Signature=x"))
        .assert_error(200, "bad-request", "no Action");
    proxy
        .call("POST /\nHost: unrouted.test", "Action=Run&Signature=x")
        .assert_error(200, "no-route", "unrouted.test");
}

#[test]
fn any_other_signature_method_means_sha1() {
    let (upstream, proxy) = pair("", "");
    for name in ["", "sha1", "MD5", "hmacsha256"] {
        proxy
            .get(&format!("{V2}?Action=Run&SignatureMethod={name}"))
            .assert_ok();
        assert_eq!(
            tencent::parameter(&upstream.last(), "SignatureMethod").unwrap(),
            name
        );
    }
}
