//! Presigned URLs. `tests/sdk` compares them with the COS SDK's.

use serde_json::json;

use crate::support::tencent::{self, now};
use crate::support::*;

const MAY_PRESIGN: &str = "allow = [\"cos:GET\", \"cos:HEAD\", \"cos:Presign\"]";
const AUDITED: &str = "[server]\naudit_log = \"audit\"";

fn ask(proxy: &Proxy, start: &str, lifetime: &str) -> Message {
    proxy.call(&format!("{start}\nX-Tcsign-Presign: {lifetime}"), "")
}

/// Checks `url` as a link for `method` and `target`, and returns its end and its signature.
#[track_caller]
fn verify(url: &str, method: &str, target: &str) -> (i64, String) {
    let path = target.split('?').next().unwrap();
    let query = url
        .strip_prefix(&format!("https://{BUCKET}{path}?"))
        .expect(url);
    let field = |name: &str| {
        let mut pieces = query.split('&');
        text(tencent::decode(
            pieces.find_map(|piece| piece.strip_prefix(name)).unwrap(),
        ))
    };
    let request = Message {
        first_line: format!("{method} {target}"),
        headers: vec![("host".into(), BUCKET.into())],
        ..Message::default()
    };
    let period = field("q-key-time=");
    let signature = field("q-signature=");
    assert_eq!(signature, tencent::cos(KEY, &request, &period, "host"));
    (
        period.split_once(';').unwrap().1.parse().unwrap(),
        signature,
    )
}

#[test]
fn the_header_gets_a_link_that_is_audited_and_in_no_log() {
    let upstream = Upstream::tencent();
    let home = Home::new(upstream.keyring(MAY_PRESIGN, AUDITED));
    let mut proxy = Proxy::launch(home, &format!("export RUST_LOG=trace; {}", Proxy::SERVE));
    let before = now();
    let reply = ask(&proxy, &format!("GET /{BUCKET}/a+b?versionId=1"), "10m");
    let (end, signature) = verify(&reply.text(), "GET", "/a%2Bb?versionId=1");
    assert!((before + 600..=now() + 600).contains(&end));
    assert_eq!(reply.status(), 200);
    assert_eq!(reply.header("x-tcsign-url"), Some(&*reply.text()));
    assert_eq!(reply.header("x-tcsign-expires"), Some(&*end.to_string()));
    assert!(reply.text().ends_with("&versionId=1"));

    let s3 = "HEAD /cos.ap-beijing.myqcloud.com/b-125/k?x-id=x\nAuthorization: AWS a:b";
    verify(
        ask(&proxy, s3, "7d").header("x-tcsign-url").unwrap(),
        "HEAD",
        "/k",
    );

    let log = proxy.stop();
    let lines = proxy.audit("audit");
    assert!(!format!("{log}{lines:?}").contains(&signature[..8]));
    for line in &lines {
        assert_eq!(
            (&line["outcome"], &line["credential"]),
            (&json!("ok"), &json!("main"))
        );
        assert!(line.to_string().contains("Presign"));
    }
    assert_eq!((lines.len(), upstream.count()), (2, 0));
}

#[test]
fn a_link_needs_its_own_action_and_presign_by_name() {
    let get = format!("GET /{BUCKET}/k");
    for rules in ["", "allow = [\"*\", \"cos:Pre*\"]"] {
        let (_, proxy) = pair(rules, "");
        for start in [&get, &format!("{get}\nAuthorization: AWS a:b")] {
            ask(&proxy, start, "1h").assert_error(403, "forbidden", "cos:Presign");
        }
    }
    let (upstream, proxy) = pair(MAY_PRESIGN, "");
    ask(&proxy, &format!("PUT /{BUCKET}/k"), "1h").assert_error(403, "forbidden", "cos:PUT");
    ask(&proxy, &format!("{get}?acl"), "1h").assert_error(403, "forbidden", "cos:GET.acl");

    let home = Home::new(upstream.keyring(MAY_PRESIGN, ""));
    let proxy = Proxy::launch(home, &format!("{} --read-only", Proxy::SERVE));
    ask(&proxy, &get, "1h").assert_error(403, "forbidden", "--read-only");
}

#[test]
fn a_call_that_asks_for_a_link_is_never_sent() {
    let (upstream, proxy) = pair("allow = [\"*\", \"cos:Presign\"]", "");
    let delete = format!("DELETE /{BUCKET}/k");
    for lifetime in ["", "600", "8d", "1h\nX-Tcsign-Presign: 2h"] {
        assert_eq!(ask(&proxy, &delete, lifetime).status(), 400, "{lifetime}");
    }
    let hop_by_hop = ask(
        &proxy,
        &format!("{delete}\nConnection: x-tcsign-presign"),
        "1h",
    );
    verify(&hop_by_hop.text(), "DELETE", "/k");
    let other_api = ask(&proxy, &format!("GET {V2}?Action=RunInstances"), "1h");
    other_api.assert_error(400, "bad-request", "only a COS call");
    assert_eq!(upstream.count(), 0);
}

#[test]
fn a_link_stays_under_the_routes_path() {
    let upstream = Upstream::tencent();
    let route = format!("path = \"/files\"\nupstream = \"https://{BUCKET}/team\"\n{MAY_PRESIGN}");
    let proxy = Proxy::start(&upstream.keyring("", &upstream.route(&route)));
    verify(
        &ask(&proxy, "GET /files/./k", "1h").text(),
        "GET",
        "/team/.%2Fk",
    );
    ask(&proxy, "GET /files/../k", "1h").assert_error(403, "forbidden", "..");

    let url = proxy.home.stdout("tcsign presign localhost/files/k");
    verify(url.trim_end(), "GET", "/team/k");
    let refusal = proxy
        .home
        .failure("tcsign presign localhost/files/%2e%2e/k");
    assert!(refusal.contains("keeps callers under /team/"), "{refusal}");
}

#[test]
fn a_link_ends_with_a_temporary_key_and_carries_its_token() {
    let end = now() + 1800;
    let key = json!({"secretId": ID, "secretKey": KEY, "token": "a/b+c", "expiresAt": end});
    let source = "[credentials.main]\nsource = \"command\"\ncommand = [\"cat\", \"key\"]\n";
    let home = Home::new(format!("{source}{}", routes_to(closed_port(), MAY_PRESIGN)));
    home.write("key", key.to_string());
    let proxy = Proxy::launch(home, Proxy::SERVE);
    let reply = ask(&proxy, &format!("GET /{BUCKET}/k"), "1h");
    assert_eq!(reply.header("x-tcsign-expires"), Some(&*end.to_string()));

    let (_, printed, warning) = proxy
        .home
        .run(&format!("tcsign presign https://{BUCKET}/k"));
    assert!(warning.contains("temporary key"), "{warning}");
    for url in [&reply.text(), printed.trim_end()] {
        assert_eq!(verify(url, "GET", "/k").0, end);
        assert!(url.ends_with("&x-cos-security-token=a%2Fb%2Bc"));
    }
}

#[test]
fn the_command_needs_no_presign_but_obeys_the_route_and_is_audited() {
    let rules = "deny = [\"cos:DELETE\"]\nclients = [\"app\"]";
    let more = format!("{}{AUDITED}", client("app", TOKEN));
    let home = Home::new(keyring_to(closed_port(), rules, &more));
    let command = |flags: &str| format!("tcsign presign {flags} 'https://{BUCKET}/主 1'");
    let before = now();
    let url = home.stdout(&command("--client app -X put --expires 2h"));
    let (end, signature) = verify(url.trim_end(), "PUT", "/%E4%B8%BB%201");
    assert!((before + 7200..=now() + 7200).contains(&end));
    assert!(
        home.failure(&command("--client app -X DELETE"))
            .contains("cos:DELETE")
    );
    assert!(home.failure(&command("")).contains("--client"));
    let other_api = "tcsign presign --client app 'https://cvm.api.qcloud.com/?Action=A'";
    assert!(home.failure(other_api).contains("only a COS call"));

    let audit = std::fs::read_to_string(home.path("audit")).unwrap();
    let lines: Vec<&str> = audit.lines().collect();
    assert_eq!(lines.len(), 4);
    assert!(lines[0].contains(r#""action":"PUT""#) && lines[0].contains("Presign"));
    assert!(lines[0].contains(r#""outcome":"ok""#) && !audit.contains(&signature[..8]));
    assert!(lines[1].contains(r#""outcome":"forbidden""#));
}

#[test]
fn a_link_is_not_traded_for_another() {
    let (_upstream, proxy) = pair(MAY_PRESIGN, &client("app", TOKEN));
    for query in [
        "q-ak=a&q-signature=b",
        "X-Amz-Credential=a&X-Amz-Signature=b",
    ] {
        let reply = ask(&proxy, &format!("GET /{BUCKET}/k?{query}"), "7d");
        reply.assert_error(403, "forbidden", "cannot be traded");
    }

    let request = Message {
        first_line: "GET /k".into(),
        headers: vec![("host".into(), BUCKET.into())],
        ..Message::default()
    };
    let period = format!("{};{}", now() - 60, now() + 60);
    let fields = format!(
        "q-sign-algorithm=sha1&q-ak=app&q-sign-time={period}&q-key-time={period}\
         &q-header-list=host&q-url-param-list=&q-signature={}",
        tencent::cos(TOKEN, &request, &period, "host")
    );
    // The fields of a client's link are as good in a header.
    for shown in [format!("?{fields}"), format!("\nAuthorization: {fields}")] {
        let start = format!("GET /k{shown}\nHost: {BUCKET}");
        proxy.call(&start, "").assert_ok();
        ask(&proxy, &start, "7d").assert_error(401, "unauthenticated", "x-tcsign-presign");
    }
}

#[test]
fn a_chosen_header_is_signed_or_refused_and_an_automatic_one_is_left_out() {
    let (_upstream, proxy) = pair("allow = [\"*\", \"cos:Presign\"]", "");
    let ask =
        |method: &str, more: &str| ask(&proxy, &format!("{method} /{BUCKET}/k\n{more}"), "1h");
    let from_boto3 = "x-amz-content-sha256: UNSIGNED-PAYLOAD\nx-amz-date: 1\n\
                      x-amz-sdk-checksum-algorithm: CRC32\nx-amz-checksum-crc32: AAAAAA==";
    for (method, more, list) in [
        (
            "PUT",
            "Content-Type: image/png\nContent-MD5: a",
            "content-md5%3Bcontent-type%3Bhost",
        ),
        ("PUT", "x-cos-acl: private", "host%3Bx-cos-acl"),
        (
            "PUT",
            "Content-Type: application/x-www-form-urlencoded",
            "host",
        ),
        ("PUT", from_boto3, "host"),
        (
            "GET",
            "Content-Type: application/json\nCache-Control: no-cache",
            "host",
        ),
    ] {
        let url = ask(method, more).text();
        assert!(url.contains(&format!("&q-header-list={list}&")), "{url}");
    }
    for name in ["x-amz-copy-source", "x-amz-acl", "x-amz-checksum-crc32"] {
        for shown in ["", "\nAuthorization: AWS a:b"] {
            ask("PUT", &format!("{name}: private{shown}")).assert_error(400, "bad-request", name);
        }
    }
}

#[test]
fn the_command_takes_a_web_url_and_keeps_the_upstreams_scheme() {
    let route = "path = \"/f\"\napi = \"cos\"\nupstream = \"http://cos.test:9000\"";
    let home = Home::new(credential("main", ID, KEY) + &route_to("a:1", route));
    let url = home.stdout("tcsign presign localhost/f/k");
    assert!(url.starts_with("http://cos.test:9000/k?"), "{url}");
    let refusal = home.failure("tcsign presign s3://b-125/k");
    assert!(refusal.contains("write https://BUCKET-APPID"), "{refusal}");
}
