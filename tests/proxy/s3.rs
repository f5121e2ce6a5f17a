//! Calls from S3 tools. The real tools are in `tests/sdk`.

use crate::support::tencent::{self, now};
use crate::support::*;

/// What makes a call an S3 call.
const S3: &str = "x-amz-content-sha256: UNSIGNED-PAYLOAD";
const CHUNKED: &str = "x-amz-content-sha256: STREAMING-UNSIGNED-PAYLOAD-TRAILER\n\
                       x-amz-trailer: x-amz-checksum-crc32\n\
                       x-amz-sdk-checksum-algorithm: CRC32";
const HELLO: &str = "2\r\nhe\r\n3\r\nllo\r\n0\r\nx-amz-checksum-crc32:NhCmhg==\r\n\r\n";

fn put_chunked(proxy: &Proxy, length: usize, more: &str, body: impl AsRef<[u8]>) -> Message {
    let length = format!("x-amz-decoded-content-length: {length}");
    proxy.call(&format!("PUT /{BUCKET}/k\n{CHUNKED}\n{length}{more}"), body)
}

fn names(request: &Message) -> Vec<&str> {
    let mut names: Vec<&str> = request.headers.iter().map(|(name, _)| &**name).collect();
    names.sort_unstable();
    names
}

#[test]
fn each_sign_of_s3_gets_our_v4_signature_in_its_place() {
    let (upstream, proxy) = pair("", "token = \"session\"");
    for shown in [
        &format!("\n{S3}\nx-amz-security-token: dummy"),
        "\nAuthorization: AWS4-HMAC-SHA256 Credential=dummy/1/us-east-1/s3/aws4_request",
        "\nAuthorization: AWS dummy:dummy",
        "&X-Amz-Credential=dummy%2F1&X-Amz-Signature=dummy&X-Amz-Security-Token=dummy",
        "&AWSAccessKeyId=dummy&Signature=dummy&Expires=1",
    ] {
        let target = format!("/{BUCKET}/a+b!%20主?x-id=GetObject&versionId=a+b{shown}");
        proxy.get(&target).assert_ok();
        let sent = upstream.last();
        assert_eq!(sent.target(), "/a%2Bb%21%20%E4%B8%BB?versionId=a%20b");
        assert_eq!(sent.header("x-amz-security-token"), Some("session"));
        assert!(sent.header("authorization").unwrap().contains(
            "/ap-beijing/s3/aws4_request, \
             SignedHeaders=host;x-amz-content-sha256;x-amz-date;x-amz-security-token,"
        ));
        assert!(!format!("{sent:?}").contains("dummy"));
    }
}

#[test]
fn the_callers_payload_hash_goes_on_for_cos_to_check() {
    let (upstream, proxy) = pair("", "");
    let put = |hash: &str| {
        proxy.call(
            &format!("PUT /{BUCKET}/k\nx-amz-content-sha256: {hash}"),
            "x",
        )
    };
    let hash = "ab".repeat(32);
    put(&hash).assert_ok();
    assert_eq!(upstream.last().header("x-amz-content-sha256"), Some(&*hash));
    put("abc").assert_error(400, "bad-request", "x-amz-content-sha256");
}

#[test]
fn a_chunked_body_goes_on_plain_with_its_own_length_and_encoding() {
    let (upstream, proxy) = pair("", "");
    let in_http_chunks = format!("{:x}\r\n{HELLO}\r\n0\r\n\r\n", HELLO.len());
    for (more, body) in [
        ("\nContent-Encoding: gzip,aws-chunked", HELLO),
        (
            "\nContent-Encoding: aws-chunked\nContent-Encoding: gzip",
            HELLO,
        ),
        (
            "\nContent-Encoding: gzip\nTransfer-Encoding: chunked",
            &in_http_chunks,
        ),
    ] {
        put_chunked(&proxy, 5, more, body).assert_ok();
        let sent = upstream.last();
        assert_eq!(sent.text(), "hello");
        assert_eq!(sent.header("content-encoding"), Some("gzip"));
        assert_eq!(
            sent.header("x-amz-content-sha256"),
            Some("UNSIGNED-PAYLOAD")
        );
        assert_eq!(
            names(&sent).join(" "),
            "authorization content-encoding content-length host x-amz-content-sha256 x-amz-date"
        );
    }
}

#[test]
fn signed_chunks_stream_past_the_body_limit() {
    let (upstream, proxy) = pair("", "[limits]\nbody = \"1KiB\"");
    let line = |size: usize| format!("{size:x};chunk-signature={}\r\n", "0".repeat(64));
    let chunk = "0123456789abcdef".repeat(4096);
    let body = format!("{}{chunk}\r\n", line(chunk.len())).repeat(40) + &line(0) + "\r\n";
    let head = format!(
        "PUT /{BUCKET}/k\nx-amz-content-sha256: STREAMING-AWS4-HMAC-SHA256-PAYLOAD\n\
         x-amz-decoded-content-length: {}",
        40 * chunk.len()
    );
    proxy.call(&head, body).assert_ok();
    assert!(upstream.last().text() == chunk.repeat(40));
    assert_eq!(upstream.last().header("content-encoding"), None);
}

#[test]
fn a_wrong_or_short_body_is_a_400_and_never_arrives_whole() {
    let (upstream, proxy) = pair("", "");
    let empty = |crc: &str| format!("0\r\nx-amz-checksum-crc32:{crc}\r\n\r\n");
    for (length, body, says) in [
        (5, HELLO.replace("llo", "LLO"), "does not match"),
        (5, "5\r\nhello\r\n".into(), "cut short"),
        (5, "5\r\nhello\r\n0\r\n\r\n".into(), "lacks its trailer"),
        (5, String::new(), "cut short"),
        (6, HELLO.into(), "shorter than"),
        (2, HELLO.into(), "longer than"),
        (0, HELLO.into(), "longer than"),
        (0, empty("NhCmhg=="), "does not match"),
    ] {
        let reply = put_chunked(&proxy, length, "", body);
        reply.assert_error(400, "bad-request", says);
        assert!(reply.text().contains("<Code>InvalidRequest</Code>"));
        assert!(reply.text().contains("nothing was stored"), "{says}");
    }
    for shown in [S3, "Authorization: AWS a:b"] {
        let head = format!("PUT /{BUCKET}/k\n{shown}\nContent-Encoding: aws-chunked");
        let reply = proxy.call(&head, HELLO);
        reply.assert_error(400, "bad-request", "x-amz-decoded-content-length");
    }
    let reply = proxy.call(&format!("PUT /{BUCKET}/k\n{CHUNKED}"), HELLO);
    reply.assert_error(400, "bad-request", "x-amz-decoded-content-length");

    put_chunked(&proxy, 0, "", empty("AAAAAA==")).assert_ok();
    assert_eq!(upstream.last().header("content-length"), Some("0"));
    assert_eq!(upstream.count(), 1);
}

#[test]
fn a_batch_delete_gets_its_content_md5_within_the_body_limit() {
    let (upstream, proxy) = pair("", "[limits]\nbody = \"1KiB\"");
    let delete =
        |more: &str, body: &str| proxy.call(&format!("POST /{BUCKET}/?delete\n{more}"), body);
    let chunked = format!("{CHUNKED}\nx-amz-decoded-content-length: 5");
    for (more, body) in [(S3, "hello"), (&chunked, HELLO)] {
        delete(more, body).assert_ok();
        let sent = upstream.last();
        assert_eq!(sent.header("content-md5"), Some("XUFAKrxLKna5cZ2REBfFkg=="));
        assert_eq!(sent.text(), "hello");
    }
    delete(&format!("{S3}\nContent-MD5: theirs"), "hello").assert_ok();
    assert_eq!(upstream.last().header("content-md5"), Some("theirs"));
    delete(S3, &"x".repeat(1025)).assert_error(413, "too-large", "EntityTooLarge");
}

#[test]
fn a_setting_gets_its_content_md5_and_an_objects_content_still_streams() {
    let (upstream, proxy) = pair("", "");
    for (start, is_added) in [
        ("PUT /@/?lifecycle", true),
        ("PUT /@/?cors=", true),
        ("PUT /@/k?versionId=1&tagging", true),
        ("PUT /@/k?partNumber=1&uploadId=cors", false),
        ("POST /@/k?append&position=0", false),
    ] {
        let head = format!("{start}\n{S3}").replace('@', BUCKET);
        proxy.call(&head, "hello").assert_ok();
        let md5 = is_added.then_some("XUFAKrxLKna5cZ2REBfFkg==");
        assert_eq!(upstream.last().header("content-md5"), md5, "{start}");
    }
}

#[test]
fn policy_sees_the_same_cos_call() {
    let (upstream, proxy) = pair("allow = [\"cos:GET\", \"cos:PUT\"]", "");
    let call = |start: &str| proxy.call(&format!("{start}\n{S3}").replace('@', BUCKET), "");
    call("GET /@/k?x-id=GetObject&x-amz-checksum-mode=ENABLED").assert_ok();
    call("PUT /@/k?x-amz-acl=private").assert_ok();
    call("PUT /@/k?x-id=PutObject\nx-amz-acl: private\nx-amz-meta-my_key: 1").assert_ok();
    let sent = upstream.last();
    assert_eq!(sent.header("x-amz-acl"), Some("private"));
    assert_eq!(sent.header("x-amz-meta-my_key"), Some("1"));

    for (start, action) in [
        ("PUT /@/k\nx-amz-acl: public-read", "PUT.acl"),
        (
            "PUT /@/k?x-amz-acl=public-read\nx-amz-acl: private",
            "PUT.acl",
        ),
        (
            "PUT /@/k\nx-amz-acl: private\nx-amz-grant-read: id=1",
            "PUT.acl",
        ),
        (
            "PUT /@/k?x-amz-acl=private\nx-amz-acl: public-read",
            "PUT.acl",
        ),
        ("PUT /@/k?acl\nx-amz-acl: private", "PUT.acl"),
        ("POST /@/?delete", "DELETE"),
        ("DELETE /@/k?x-id=GetObject", "DELETE"),
    ] {
        let reply = call(start);
        reply.assert_error(403, "forbidden", &format!("refuses cos:{action}:"));
        assert!(reply.text().contains("<Code>AccessDenied</Code>"));
    }
    let reply = call("PUT /@/k\nx-amz-acl: private\nx-amz-acl: public-read");
    reply.assert_error(400, "bad-request", "given twice");
}

#[test]
fn read_only_mode_lets_reads_alone_through_in_both_styles() {
    let (upstream, proxy) = pair("read_only = true\nallow = [\"*\", \"cos:Presign\"]", "");
    for bucket in [BUCKET, "cos.ap-beijing.myqcloud.com/b-125"] {
        let call = |start: &str| proxy.call(&format!("{start}\n{S3}").replace('@', bucket), "");
        for start in [
            "GET /@/k?x-id=GetObject",
            "HEAD /@/k",
            "GET /@?list-type=2&encoding-type=url",
            "GET /@/?location=",
        ] {
            assert_eq!(call(start).status(), 200, "{start}");
        }
        for start in [
            "PUT /@/k?x-id=GetObject",
            "PUT /@/k\nx-amz-copy-source: b-125/a",
            "POST /@/k?uploads",
            "POST /@?delete",
            "DELETE /@/k",
            "GET /@/k\nX-Tcsign-Presign: 1h",
        ] {
            call(start).assert_error(403, "forbidden", "read_only");
        }
    }
    assert_eq!(upstream.count(), 8);
}

#[test]
fn a_refusal_has_its_hint() {
    let upstream = Upstream::new(|request| tencent::answer(request, &[]));
    let proxy = Proxy::start(&upstream.keyring("", ""));
    let signed = "Authorization: AWS4-HMAC-SHA256 Credential=theirs/1/auto/s3/aws4_request";
    for (more, says) in [
        ("", "InvalidAccessKeyId to the credential \"main\""),
        ("\nx-amz-security-token: t", "looks like a temporary key"),
    ] {
        let reply = proxy.get(&format!("/{BUCKET}/k\n{signed}{more}"));
        let hint = reply.header("x-tcsign-hint").unwrap();
        assert!(hint.contains(says), "{hint}");
    }
}

#[test]
fn a_copy_source_is_confined() {
    let upstream = Upstream::tencent();
    let route = format!("path = \"/files\"\nupstream = \"https://{BUCKET}/team\"");
    let proxy = Proxy::start(&upstream.keyring("", &upstream.route(&route)));
    let copy = |source: &str| {
        proxy.call(
            &format!("PUT /files/k\n{S3}\nx-amz-copy-source: {source}"),
            "",
        )
    };
    for source in [
        "b-125/team/a",
        "/b-125/team/a?versionId=1",
        "b-125%2Fteam%2Fa",
    ] {
        copy(source).assert_ok();
        assert_eq!(upstream.last().header("x-amz-copy-source"), Some(source));
    }
    for source in [
        "b-125/a",
        "b-125/teams/a",
        "b-1250/team/a",
        "c-125/team/a",
        "b-125/team/%2E%2E/a",
        "/team/a",
        "cos.ap-beijing.myqcloud.comb-125/team/a",
    ] {
        copy(source).assert_error(403, "forbidden", "points outside");
    }
    let reply = proxy.call(&format!("POST /files?delete\n{S3}"), "<Delete/>");
    reply.assert_error(403, "forbidden", "can name keys outside");
}

#[test]
fn a_rejected_key_falls_back_and_the_audit_log_names_the_cos_call() {
    let upstream = Upstream::new(|request| tencent::answer(request, &[("AKIDspare", "spare")]));
    let spare = credential("spare", "AKIDspare", "spare");
    let more = format!("fallback = \"spare\"\n{spare}[server]\naudit_log = \"audit\"");
    let mut proxy = Proxy::start(&upstream.keyring("", &more));
    let head = format!("POST /cos.ap-beijing.myqcloud.com/b-125?delete\n{S3}");
    proxy.call(&head, "hello").assert_ok();
    put_chunked(&proxy, 5, "", HELLO).assert_ok();
    proxy.stop();
    let lines = proxy.audit("audit");
    let fields = [
        "target",
        "service",
        "action",
        "credential",
        "tries",
        "bytes_in",
    ];
    let line = |index: usize| fields.map(|name| lines[index][name].to_string()).join(" ");
    assert_eq!(line(0), format!(r#""{BUCKET}" "cos" "DELETE" "spare" 2 5"#));
    assert_eq!(line(1), format!(r#""{BUCKET}" "cos" "PUT" "spare" 1 5"#));
}

#[test]
fn a_client_signs_with_its_name_and_token_in_v4_only() {
    let (upstream, proxy) = pair("", &client("app", TOKEN));
    let get = |token: &str, time: i64| {
        let date = tcsign::sign::s3::date_time(time);
        let authorization = format!(
            "AWS4-HMAC-SHA256 Credential=app/{}/auto/s3/aws4_request,\
             SignedHeaders=host;x-amz-content-sha256;x-amz-date,Signature=",
            &date[..8]
        );
        let headers = [
            ("Host", BUCKET),
            ("x-amz-content-sha256", "UNSIGNED-PAYLOAD"),
            ("x-amz-date", &date),
            ("authorization", &authorization),
        ];
        let request = Message {
            first_line: "GET /k?a=1".into(),
            headers: headers
                .map(|(name, value)| (name.into(), value.into()))
                .into(),
            ..Message::default()
        };
        let lines = headers
            .map(|(name, value)| format!("\n{name}: {value}"))
            .concat();
        proxy.get(&format!(
            "/k?a=1{lines}{}",
            aws::v4(token, &request).unwrap()
        ))
    };
    get(TOKEN, now()).assert_ok();
    get("another", now()).assert_error(403, "unauthenticated", "is wrong");
    get(TOKEN, now() - 3600).assert_error(403, "unauthenticated", "time window");
    for v2 in [
        "\nAuthorization: AWS app:x",
        "?AWSAccessKeyId=app&Signature=x",
    ] {
        let reply = proxy.get(&format!("/{BUCKET}/k{v2}"));
        reply.assert_error(403, "unauthenticated", "sign with V4, not V2");
    }
    assert_eq!(upstream.count(), 1);
}

#[test]
fn an_s3_tool_with_no_route_gets_an_s3_error() {
    let (_, proxy) = pair("", "");
    let reply = proxy.get(&format!("/photos/k\n{S3}"));
    reply.assert_error(404, "no-route", "<Code>NoSuchBucket</Code>");
    assert!(reply.header("x-amz-request-id").is_some());
}

#[test]
fn run_gives_aws_tools_placeholders_unless_they_have_a_key_for_aws() {
    let home = Home::new(keyring_to(closed_port(), "", ""));
    let echo = "sh -c 'echo $AWS_ACCESS_KEY_ID $AWS_SECRET_ACCESS_KEY $AWS_SESSION_TOKEN'";
    let seen = |variables: &str| home.stdout(&format!("{variables} tcsign run -- {echo}"));
    let key = |id| format!("AWS_ACCESS_KEY_ID={id} AWS_SECRET_ACCESS_KEY=s AWS_SESSION_TOKEN=t");
    let placeholders = "AKIDplaceholder placeholder\n";

    home.write(".aws/config", "[default]\nregion = ap-beijing\n");
    assert_eq!(seen(""), placeholders);
    assert_eq!(seen(&key("AKIDtencents")), placeholders);
    assert_eq!(seen(&key("AKIAamazons")), "AKIAamazons s t\n");
    assert_eq!(seen("AWS_PROFILE=work"), "\n");
    home.write("keys", "[default]\naws_access_key_id = AKIAamazons\n");
    assert_eq!(seen("AWS_SHARED_CREDENTIALS_FILE=keys"), "\n");
    home.write(".aws/config", "[default]\nsso_session = work\n");
    assert_eq!(seen(""), "\n");
}

#[test]
fn explain_and_the_sandbox_cover_it() {
    let home = Home::new(keyring_to(closed_port(), "", "token = \"session\""));
    let url = "https://cos.ap-beijing.myqcloud.com/b-125/k";
    let report = home.stdout(&format!("tcsign explain -H '{S3}' {url}"));
    assert!(
        report.contains("cos:GET (API cos, signature s3)"),
        "{report}"
    );
    assert!(report.contains(&format!("GET https://{BUCKET}/k")));
    assert!(report.contains("x-amz-security-token:***") && !report.contains("session"));

    let proxy = Proxy::launch(Home::empty(), &format!("{} --sandbox", Proxy::SERVE));
    for reply in [
        put_chunked(&proxy, 5, "", HELLO),
        proxy.call(&format!("POST /{BUCKET}/?delete\n{S3}"), "hello"),
    ] {
        assert_eq!(reply.header("x-tcsign-sandbox"), Some("verified"));
        assert!(reply.text().contains(r#""signature":"s3""#) && reply.text().contains("5 bytes"));
    }
    let start = proxy.call(&format!("POST /{BUCKET}/k?uploads\n{S3}"), "");
    assert!(start.text().contains("<UploadId>sandbox</UploadId>"));
}

#[test]
fn a_call_about_the_bucket_is_refused_under_a_path() {
    let upstream = Upstream::tencent();
    let route = format!("host = {BUCKET:?}\nupstream = \"https://{BUCKET}/team\"");
    let trust = "[upstream]\nca_file = \"upstream.pem\"";
    let main = credential("main", ID, KEY);
    let proxy = Proxy::start(&format!("{main}{}{trust}", upstream.route(&route)));
    for start in [
        "GET /@/?list-type=2",
        "GET /@?location",
        "PUT /@",
        "DELETE /@/",
    ] {
        let start = start.replace('@', "cos.ap-beijing.myqcloud.com/b-125");
        let reply = proxy.call(&format!("{start}\n{S3}"), "");
        reply.assert_error(403, "forbidden", "cannot list");
    }
    assert_eq!(upstream.count(), 0);
    proxy.get(&format!("/{BUCKET}/k\n{S3}")).assert_ok();
}

#[test]
fn a_bucket_without_its_app_id_is_told_so() {
    let (_upstream, proxy) = pair("", "");
    let reply = proxy.get(&format!("/cos.ap-beijing.myqcloud.com/b/k\n{S3}"));
    reply.assert_error(404, "no-route", "write BUCKET-APPID");
    assert!(reply.text().contains("<Code>NoSuchBucket</Code>"));
}

/// The head of a PUT by the client `app`, whose signature covers the headers in `signed`.
fn signed_by_app(token: &str, signed: &str, more: &[(&str, &str)]) -> String {
    let date = tcsign::sign::s3::date_time(now());
    let authorization = format!(
        "AWS4-HMAC-SHA256 Credential=app/{}/auto/s3/aws4_request,SignedHeaders={signed},Signature=",
        &date[..8]
    );
    let usual = [
        ("Host", BUCKET),
        ("x-amz-content-sha256", "UNSIGNED-PAYLOAD"),
        ("x-amz-date", &date),
        ("authorization", &authorization),
    ];
    let headers = more.iter().chain(&usual);
    let request = Message {
        first_line: "PUT /k".into(),
        headers: headers
            .map(|&(name, value)| (name.into(), value.into()))
            .collect(),
        ..Message::default()
    };
    let lines = request
        .headers
        .iter()
        .map(|(name, value)| format!("\n{name}: {value}"));
    let signature = aws::v4(token, &request).unwrap();
    format!(
        "PUT http://{BUCKET}/k{}{signature}",
        lines.collect::<String>()
    )
}

#[test]
fn a_clients_signature_must_cover_the_host_and_every_option() {
    let (upstream, proxy) = pair("allow = [\"*\", \"cos:Presign\"]", &client("app", TOKEN));
    let put = |signed: &str, more: &[_]| proxy.call(&signed_by_app(TOKEN, signed, more), "");
    put("x-amz-date", &[]).assert_error(403, "unauthenticated", "cover the header host");
    for (name, value) in [
        ("x-amz-copy-source", "b-125/secret"),
        ("x-cos-acl", "public-read"),
        ("x-tcsign-presign", "7d"),
    ] {
        let reply = put("host;x-amz-date", &[(name, value)]);
        reply.assert_error(403, "unauthenticated", &format!("cover the header {name}"));
    }
    assert_eq!(upstream.count(), 0);
    put("host;x-amz-date;x-cos-acl", &[("x-cos-acl", "private")]).assert_ok();
    let link = put(
        "host;x-amz-date;x-tcsign-presign",
        &[("x-tcsign-presign", "1m")],
    );
    assert!(link.header("x-tcsign-url").is_some());
}

#[test]
fn a_wrong_signature_is_a_403_even_from_a_proxy() {
    let (_upstream, proxy) = pair("", &client("app", TOKEN));
    let reply = proxy.call(&signed_by_app("another", "host;x-amz-date", &[]), "");
    reply.assert_error(403, "unauthenticated", "<Code>AccessDenied</Code>");
    assert_eq!(reply.header("proxy-authenticate"), None);
}
