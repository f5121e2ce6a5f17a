//! What is signed for speech, and for whom. `websockets` has what follows a handshake.

use crate::support::speech::*;
use crate::support::*;

const HOSTS: &str = "*.cloud.tencent.com";
const FLASH: &str = "POST /asr.cloud.tencent.com/asr/flash/v1/125?engine_type=16k_zh&voice_format=";

fn start(route: &str, more: &str) -> (Upstream, Proxy) {
    let upstream = upstream(echo);
    let proxy = Proxy::start(&upstream.keyring_for(HOSTS, route, more));
    (upstream, proxy)
}

fn shake_hands(proxy: &Proxy, target: &str, headers: &str) -> Message {
    let mut connection = proxy.connect();
    let head = connection
        .request(&format!("GET {target}\n{UPGRADE}{headers}"), "")
        .head()
        .unwrap();
    if head.status() == 101 {
        head
    } else {
        connection.body(head)
    }
}

#[test]
fn the_callers_credentials_are_replaced_in_any_letter_case() {
    let (upstream, proxy) = start("", "token = \"t/k+n\"");
    let theirs = "&SecretID=theirs&signature=theirs&Token=theirs&nonce=theirs&expired=theirs";
    let reply = shake_hands(
        &proxy,
        &format!("/{ASR}{RECOGNISE}{theirs}"),
        "\nX-TC-Token: theirs",
    );
    assert_eq!(reply.status(), 101);
    assert!(
        reply
            .headers
            .contains(&("Sec-WebSocket-Accept".into(), ACCEPT.into()))
    );
    assert_eq!(
        [reply.header("connection"), reply.header("upgrade")],
        [Some("Upgrade"), Some("websocket")]
    );

    let sent = upstream.last();
    assert!(!format!("{sent:?}").contains("theirs"));
    let get = |name| tencent::parameter(&sent, name).unwrap();
    assert_eq!([get("secretid"), get("token")], [ID, "t/k+n"]);
    assert!(get("nonce").len() <= 10);
    assert!(get("expired").parse::<i64>().unwrap() > tencent::now());
}

#[test]
fn a_virtual_numbers_stream_is_signed_as_recognition_is() {
    let (upstream, proxy) = start("", "");
    let target = format!("/{ASR}/asr/virtual_number/v1/125?voice_format=1&voice_id=a");
    assert_eq!(shake_hands(&proxy, &target, "").status(), 101);
    assert_eq!(
        tencent::parameter(&upstream.last(), "secretid").unwrap(),
        ID
    );
}

#[test]
fn flash_recognition_streams_its_audio_and_explains_a_rejection() {
    let (_upstream, proxy) = start("", "[limits]\nbody = \"1KiB\"");
    let reply = proxy.call(FLASH, vec![7; 100_000]);
    reply.assert_ok();
    assert_eq!(reply.json()["size"], 100_000);

    let upstream =
        Upstream::new(|_| crate::support::reply(200, "", r#"{"request_id":"r","code":4002}"#));
    let proxy = Proxy::start(&upstream.keyring_for(HOSTS, "", ""));
    assert!(
        proxy
            .call(FLASH, "x")
            .header("x-tcsign-hint")
            .unwrap()
            .contains("APPID")
    );
}

#[test]
fn only_the_listed_paths_are_signed() {
    let (upstream, proxy) = start("", "");
    for path in [
        "/",
        "/asr/v2/",
        "/asr/v2/125/x",
        "/x/asr/v2/125",
        "/asr/v2/125/../1",
        "/stream_ws",
    ] {
        shake_hands(&proxy, &format!("/{ASR}{path}"), "").assert_error(
            404,
            "no-route",
            "/asr/v2/APPID",
        );
    }
    proxy
        .call(&format!("POST /{ASR}{RECOGNISE}"), "x")
        .assert_error(400, "bad-request", "only GET");
    let older = proxy.call("POST /tts.cloud.tencent.com/stream", "{}");
    older.assert_error(400, "bad-request", "/stream_ws");
    assert_eq!(upstream.connections(), 0);
}

#[test]
fn the_rest_of_the_domain_is_never_intercepted() {
    for route in ["", "api = \"speech\""] {
        let (_upstream, proxy) = start(route, "");
        proxy.tunnel(&format!("{ASR}:443"));
        for host in ["console.cloud.tencent.com", "x.asr.cloud.tencent.com"] {
            proxy
                .call(&format!("CONNECT {host}:443"), "")
                .assert_error(404, "no-route", host);
        }
    }
    let names = Home::empty().stdout("tcsign ca | openssl x509 -noout -ext nameConstraints");
    assert!(
        names.contains("DNS:asr.cloud.tencent.com") && !names.contains("DNS:cloud.tencent.com")
    );
}

#[test]
fn only_the_hosts_own_origin_is_the_sdks() {
    let (_upstream, proxy) = start("", "");
    let target = format!("/{ASR}{RECOGNISE}");
    for origin in [
        format!("https://{ASR}"),
        format!("http://{ASR}"),
        format!("https://{ASR}:443"),
    ] {
        assert_eq!(
            shake_hands(&proxy, &target, &format!("\nOrigin: {origin}")).status(),
            101,
            "{origin}"
        );
    }
    for origin in [
        "https://page.example".into(),
        "http://localhost".into(),
        "null".into(),
        "https://tts.cloud.tencent.com".into(),
        format!("https://{ASR}.page.example"),
        format!("https://{ASR}\nSec-Fetch-Site: same-origin"),
        format!("https://{ASR}\nOrigin: https://page.example"),
    ] {
        shake_hands(&proxy, &target, &format!("\nOrigin: {origin}")).assert_error(
            403,
            "forbidden",
            "web page",
        );
    }
    // A bucket can serve pages.
    let from_bucket = proxy.get(&format!("/{BUCKET}/k\nOrigin: https://{BUCKET}"));
    from_bucket.assert_error(403, "forbidden", "web page");
}

#[test]
fn policy_knows_streams_and_flash_and_refuses_in_each_familys_codes() {
    let synthesis = "/tts.cloud.tencent.com/stream_wsv2";
    let (_upstream, proxy) = start(r#"allow = ["asr:Stream"]"#, "");
    open(&proxy);
    let flash = proxy.call(FLASH, "x");
    flash.assert_error(403, "forbidden", "asr:Flash");
    let stream = shake_hands(&proxy, synthesis, "");
    stream.assert_error(403, "forbidden", "tts:Stream");
    assert_eq!(
        [&flash.json()["code"], &stream.json()["code"]],
        [4002, 10003]
    );

    let (upstream, proxy) = start("read_only = true", "");
    shake_hands(&proxy, synthesis, "").assert_error(403, "forbidden", "read-only");
    assert_eq!(upstream.connections(), 0);
}

#[test]
fn a_local_key_pair_is_verified() {
    let (_upstream, proxy) = start("clients = [\"app\"]", &client("app", TOKEN));
    let signed_with = |key, timestamp: i64| {
        let expired = timestamp + 3600;
        let target =
            format!("{RECOGNISE}&secretid=app&timestamp={timestamp}&expired={expired}&nonce=1");
        let request = Message {
            first_line: format!("GET {target}"),
            headers: vec![("Host".into(), ASR.into())],
            ..Message::default()
        };
        let signature = tencent::encode(signature(key, &request));
        shake_hands(
            &proxy,
            &format!("{target}&signature={signature}"),
            &format!("\nHost: {ASR}"),
        )
    };
    assert_eq!(signed_with(TOKEN, tencent::now()).status(), 101);
    signed_with("guess", tencent::now()).assert_error(401, "unauthenticated", "is wrong");
    signed_with(TOKEN, tencent::now() - 7200).assert_error(401, "unauthenticated", "time window");
}

#[test]
fn a_handshake_under_a_key_that_tencent_issued_keeps_it() {
    let issued = format!("AKID{}", "i".repeat(60));
    let key = format!(r#"{{"Response":{{"Credentials":{{"TmpSecretId":"{issued}"}}}}}}"#);
    let upstream = Upstream::new(move |request| match request.header("upgrade") {
        Some(_) => switching().into(),
        None => reply(200, "", &key),
    });
    let sts =
        upstream.route("host = \"sts.tencentcloudapi.com\"\nallow = [\"sts:GetFederationToken\"]");
    let proxy = Proxy::start(&upstream.keyring_for(HOSTS, "", &sts));
    proxy.get("/sts.tencentcloudapi.com/?Action=GetFederationToken&Version=1");
    let target = format!("{RECOGNISE}&secretid={issued}&token=t&signature=s");
    assert_eq!(
        shake_hands(&proxy, &target, &format!("\nHost: {ASR}")).status(),
        101
    );
    assert_eq!(upstream.last().target(), target);
}

#[test]
fn the_sandbox_opens_a_websocket_and_gives_its_verdict_there() {
    let proxy = Proxy::launch(Home::empty(), &format!("{} --sandbox", Proxy::SERVE));
    let mut socket = proxy.connect();
    let head = socket
        .request(&format!("GET /{ASR}{RECOGNISE}\n{UPGRADE}"), "")
        .head()
        .unwrap();
    assert_eq!(head.header("sec-websocket-accept"), Some(ACCEPT));
    let verdict: serde_json::Value =
        serde_json::from_slice(&read_frame(&mut socket).unwrap().1).unwrap();
    assert_eq!(verdict["code"], 0);
    assert_eq!(verdict["sandbox"]["parameters"]["voice_id"], "v-1");
    socket
        .send(frame(BINARY, [0; 1280], true))
        .send(frame(TEXT, r#"{"type":"end"}"#, true));
    assert_eq!(
        read_frame(&mut socket),
        Some((CLOSE, 1000_u16.to_be_bytes().into()))
    );
}
