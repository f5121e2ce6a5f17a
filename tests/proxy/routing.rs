//! Which route a request gets, and which requests get none.

use crate::support::*;

#[test]
fn a_host_may_be_named_in_a_header_a_url_or_the_first_segment() {
    let (upstream, proxy) = pair("", "");
    for request in [
        "/?Action=Run\nHost: CVM.api.qcloud.com.:8787",
        "/?Action=Run\nHost: http://cvm.api.qcloud.com",
        "http://cvm.api.qcloud.com?Action=Run\nHost: ignored.test",
        "/cvm.api.qcloud.com?Action=Run",
        "/cvm.api.qcloud.com/v2/index.php?Action=Run\nHost: [::1]:1",
    ] {
        proxy.get(request).assert_ok();
        assert_eq!(
            (upstream.last().header("host"), upstream.last().path()),
            (Some("cvm.api.qcloud.com"), "/v2/index.php")
        );
    }
}

#[test]
fn a_path_matches_whole_segments_and_the_first_route_wins() {
    let upstream = Upstream::tencent();
    let routes = upstream.route("path = \"/cvm\"\nupstream = \"https://cvm.api.qcloud.com\"")
        + &upstream.route("upstream = \"http://rest.corp.test:81/base/\"");
    let proxy =
        Proxy::start(&upstream.keyring("", &format!("{routes}[server]\nnames = [\"sidecar\"]")));
    for (path, host, target) in [
        ("/cvm", "localhost", "cvm.api.qcloud.com/v2/index.php"),
        ("/cvm/x", "sidecar:8787", "cvm.api.qcloud.com/x"),
        (
            "/cvm",
            "127.0.0.1:8787/cvm",
            "cvm.api.qcloud.com/v2/index.php",
        ),
        ("/cvm2", "127.0.0.2", "rest.corp.test:81/base/cvm2"),
        ("/", "localhost", "rest.corp.test:81/base"),
    ] {
        proxy
            .get(&format!("{path}?Action=Run\nHost: {host}"))
            .assert_ok();
        assert_eq!(
            format!(
                "{}{}",
                upstream.last().header("host").unwrap(),
                upstream.last().path()
            ),
            target
        );
    }
    for foreign in ["rebound.test", "0.0.0.0", "localhost.evil.test"] {
        proxy
            .get(&format!("/cvm?Action=Run\nHost: {foreign}"))
            .assert_error(404, "no-route", foreign);
    }
}

#[test]
fn a_wildcard_reaches_a_private_domain_only_with_api_set() {
    let upstream = Upstream::tencent();
    let call = |lines: &str| {
        Proxy::start(&upstream.keyring("", &upstream.route(lines))).get("/a.corp.test/?Action=Run")
    };
    call("host = \"*.corp.test\"").assert_error(404, "no-route", "no route");
    assert_eq!(upstream.connections(), 0);
    call("host = \"*.corp.test\"\napi = \"v2\"").assert_ok();
}

#[test]
fn strangers_hosts_and_web_pages_are_never_signed() {
    let (upstream, proxy) = pair("", "");
    for host in [
        "b-125.file.myqcloud.com",
        "cvm.api.qcloud.com.evil.test",
        "api.qcloud.com",
    ] {
        proxy
            .get(&format!("/?Action=Run\nHost: {host}"))
            .assert_error(404, "no-route", host);
    }
    for header in [
        "Origin: null",
        "Sec-Fetch-Site: none",
        "Origin: x\nConnection: origin",
    ] {
        proxy
            .get(&format!("{V2}?Action=Run\n{header}"))
            .assert_error(403, "forbidden", "web page");
    }
    proxy
        .get("/?Action=Run\nHost: cvm.api.qcloud.com\nHost: localhost")
        .assert_error(400, "bad-request", "two Host");
    assert_eq!(upstream.connections(), 0);
}

#[test]
fn a_route_that_names_a_port_matches_only_that_port() {
    let upstream = Upstream::tencent();
    let proxy = Proxy::start(&upstream.keyring("", &upstream.route("host = \"a.corp.test:8080\"")));
    proxy
        .get("/?Action=Run\nHost: a.corp.test:8080")
        .assert_ok();
    proxy
        .get("/?Action=Run\nHost: a.corp.test")
        .assert_error(404, "no-route", "a.corp.test");
}

#[test]
fn hop_by_hop_and_forwarding_headers_change_nothing() {
    let (upstream, proxy) = pair("version = \"1\"", "token = \"session\"");
    let headers = "Connection: authorization, x-tc-token, host, x-mine\nX-Mine: 1\nX-Kept: 1\nTE: trailers\nUpgrade: h2c";
    proxy
        .call(
            &format!("POST {V3}?Action=Run\n{headers}\nX-Forwarded-Host: vpc.tencentcloudapi.com"),
            "{}",
        )
        .assert_ok();
    let mut names: Vec<String> = upstream
        .last()
        .headers
        .iter()
        .map(|header| header.0.to_lowercase())
        .collect();
    names.sort();
    let expected = "authorization content-length content-type host x-kept x-tc-action x-tc-timestamp x-tc-token x-tc-version";
    assert_eq!(names.join(" "), expected);
    assert_eq!(
        upstream.last().header("host"),
        Some("cvm.tencentcloudapi.com")
    );
}

#[test]
fn the_first_route_that_admits_the_caller_wins_whatever_its_api() {
    let upstream = Upstream::tencent();
    let moved = upstream.route(
        "host = \"cvm.api.qcloud.com\"\npath = \"/v2/index.php\"\nclients = [\"app\"]\n\
         upstream = \"https://cvm.tencentcloudapi.com\"\nversion = \"2017-03-12\"",
    );
    let proxy = Proxy::start(&upstream.keyring("", &(client("app", TOKEN) + &moved)));
    let reaches = |request: &str| {
        proxy.get(request).assert_ok();
        upstream.last().header("host").unwrap().to_owned()
    };
    assert_eq!(reaches(&format!("{V2}?Action=Run")), "cvm.api.qcloud.com");
    let with_token = format!("{V2}?Action=Run\nAuthorization: Bearer {TOKEN}");
    assert_eq!(reaches(&with_token), "cvm.tencentcloudapi.com");

    let query = format!(
        "Action=Run&Nonce=1&SecretId=app&Timestamp={}",
        tencent::now()
    );
    let signed_with = |key| {
        let signature = tencent::v1_mac(key, format!("GETlocalhost{V2}?{query}").as_bytes());
        format!("{V2}?{query}&Signature={}", tencent::encode(signature))
    };
    assert_eq!(reaches(&signed_with(TOKEN)), "cvm.tencentcloudapi.com");
    proxy
        .get(&signed_with("wrong"))
        .assert_error(200, "unauthenticated", "is wrong");
}

#[test]
fn an_upload_is_whole_after_another_apis_route_has_read_its_start() {
    let upstream = Upstream::tencent();
    let routes = upstream.route(
        "path = \"/x\"\nclients = [\"app\"]\nupstream = \"https://cvm.tencentcloudapi.com\"",
    ) + &upstream.route(&format!("path = \"/x\"\nupstream = \"https://{BUCKET}\""));
    let more = format!(
        "{}{routes}[limits]\nbody = \"100KiB\"",
        client("app", TOKEN)
    );
    let proxy = Proxy::start(&upstream.keyring("", &more));
    for size in [10, 90_000, 900_000] {
        let body: String = (0..size)
            .map(|index| char::from(b'a' + (index % 23) as u8))
            .collect();
        proxy.call("PUT /x/key", &body).assert_ok();
        assert!(upstream.last().text() == body, "{size} bytes");
        let chunked = format!("{size:x}\r\n{body}\r\n0\r\n\r\n");
        proxy
            .call("PUT /x/key\nTransfer-Encoding: chunked", chunked)
            .assert_ok();
        assert!(upstream.last().text() == body, "{size} bytes, chunked");
    }
}
