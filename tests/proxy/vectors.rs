//! Signatures from Tencent's published examples and its official SDKs.

use std::net::SocketAddr;

use serde_json::Value;
use tcsign::sign::{SecretKey, cos, tc3, v1};

use crate::support::*;

fn cases(json: &str) -> Vec<Value> {
    let cases: Vec<Value> = serde_json::from_str(json).unwrap();
    assert!(!cases.is_empty());
    cases
}

fn get<'a>(case: &'a Value, name: &str) -> &'a str {
    case[name].as_str().unwrap()
}

fn pairs(query: &str) -> tencent::Pairs {
    tencent::parameters(&Message {
        first_line: format!("GET /?{query}"),
        ..Message::default()
    })
}

fn v1_string(case: &Value) -> Vec<u8> {
    let Some(hex) = case["string_to_sign_hex"].as_str() else {
        return get(case, "string_to_sign").into();
    };
    (0..hex.len())
        .step_by(2)
        .map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap())
        .collect()
}

fn keyring(case: &Value, address: SocketAddr) -> String {
    let token = case["token"]
        .as_str()
        .map(|token| format!("token = {token:?}\n"))
        .unwrap_or_default();
    credential("main", get(case, "secret_id"), get(case, "secret_key"))
        + &token
        + &routes_to(address, "")
}

#[test]
fn v1_in_the_signer() {
    for case in cases(include_str!("../vectors/v1.json")) {
        let token = case["token"]
            .as_str()
            .map(|token| format!("&Token={}", tencent::encode(token)))
            .unwrap_or_default();
        let (sent, id) = (get(&case, "sent"), get(&case, "secret_id"));
        let all = pairs(&format!(
            "{sent}&SecretId={id}&Timestamp={}&Nonce={}{token}",
            case["timestamp"], case["nonce"]
        ));
        let string = v1::StringToSign::new(
            get(&case, "method"),
            get(&case, "host"),
            get(&case, "path"),
            all,
        );
        let algorithm = if sent.contains("HmacSHA256") {
            v1::Algorithm::HmacSha256
        } else {
            v1::Algorithm::HmacSha1
        };
        assert_eq!(string.as_bytes(), v1_string(&case), "{}", case["name"]);
        assert_eq!(
            string.sign(&SecretKey::new(get(&case, "secret_key")), algorithm),
            case["signature"]
        );
    }
}

#[test]
fn v1_through_the_proxy() {
    let upstream = Upstream::new(|_| tencent::success());
    for case in cases(include_str!("../vectors/v1.json")) {
        let proxy = Proxy::start(&keyring(&case, upstream.address));
        let (url, sent) = (
            format!("/{}{}", get(&case, "host"), get(&case, "path")),
            get(&case, "sent"),
        );
        match get(&case, "method") {
            "GET" => proxy.get(&format!("{url}?{sent}")).assert_ok(),
            _ => proxy.call(&format!("POST {url}"), sent).assert_ok(),
        }
        // The proxy picks its own time and nonce, so those go into the vector's string.
        let request = upstream.last();
        let mut string: Vec<Vec<u8>> = v1_string(&case)
            .split(|&byte| byte == b'&')
            .map(Vec::from)
            .collect();
        for name in ["Timestamp", "Nonce"] {
            let piece = string
                .iter_mut()
                .find(|piece| piece.starts_with(format!("{name}=").as_bytes()))
                .unwrap();
            *piece = format!("{name}={}", tencent::parameter(&request, name).unwrap()).into();
        }
        let expected = tencent::v1_mac(get(&case, "secret_key"), &string.join(&b'&'));
        assert_eq!(
            tencent::parameter(&request, "Signature").unwrap(),
            expected,
            "{}",
            case["name"]
        );
        assert_eq!(
            tencent::answer(
                &request,
                &[(get(&case, "secret_id"), get(&case, "secret_key"))]
            ),
            tencent::success()
        );
    }
}

#[test]
fn tc3_in_the_signer() {
    for case in cases(include_str!("../vectors/tc3.json")) {
        let is_unsigned = case["unsigned_payload"] == true;
        let payload = if is_unsigned {
            tc3::PayloadHash::unsigned()
        } else {
            tc3::PayloadHash::of(get(&case, "body").as_bytes())
        };
        let headers = [
            ("content-type", get(&case, "content_type")),
            ("host", get(&case, "host")),
        ];
        let request = tc3::CanonicalRequest::new(
            get(&case, "method"),
            "/",
            get(&case, "query"),
            &headers,
            &payload,
        );
        let service = get(&case, "host").split('.').next().unwrap();
        let string = tc3::StringToSign::new(&request, case["timestamp"].as_i64().unwrap(), service);
        assert_eq!(string.scope(), case["scope"]);
        assert_eq!(
            string.sign(&SecretKey::new(get(&case, "secret_key"))),
            case["signature"],
            "{}",
            case["name"]
        );
    }
}

#[test]
fn tc3_as_the_proxy_reads_it_in_any_time_zone() {
    for case in cases(include_str!("../vectors/tc3.json")) {
        let home = Home::new(keyring(&case, closed_port()));
        home.write("body", get(&case, "body"));
        let body = if case["method"] == "POST" {
            "--data-binary @body"
        } else {
            ""
        };
        let unsigned = if case["unsigned_payload"] == true {
            "-H 'X-TC-Content-SHA256: UNSIGNED-PAYLOAD'"
        } else {
            ""
        };
        for zone in ["UTC0", "EAST-14", "WEST+12"] {
            let report = home.stdout(&format!(
                "TZ={zone} tcsign explain --json --timestamp {} -H 'X-TC-Action: A' -H 'X-TC-Version: 1' -H 'Content-Type: {}' {unsigned} {body} 'https://{}/?{}'",
                case["timestamp"], get(&case, "content_type"), get(&case, "host"), get(&case, "query")
            ));
            assert_eq!(
                serde_json::from_str::<Value>(&report).unwrap()["signature"],
                case["signature"],
                "{}",
                case["name"]
            );
        }
    }
}

#[test]
fn cos_in_the_signer() {
    for case in cases(include_str!("../vectors/cos.json")) {
        let (path, query) = get(&case, "target")
            .split_once('?')
            .unwrap_or((get(&case, "target"), ""));
        let headers = case["signed_headers"]
            .as_object()
            .unwrap()
            .iter()
            .map(|(name, value)| (name, value.as_str().unwrap()));
        let (start, end) = get(&case, "key_time").split_once(';').unwrap();
        let request = cos::HttpString::new(
            get(&case, "method"),
            tencent::decode(path),
            pairs(query),
            headers,
        );
        let string = cos::StringToSign::new(
            &request,
            cos::KeyTime {
                start: start.parse().unwrap(),
                end: end.parse().unwrap(),
            },
        );
        let signature = string.sign(&SecretKey::new(get(&case, "secret_key")));
        assert_eq!(
            string.authorization(get(&case, "secret_id"), &signature),
            case["authorization"],
            "{}",
            case["name"]
        );
    }
}

/// The SDK's requests, and the example that Tencent publishes.
fn speech_cases() -> Vec<Value> {
    const EXAMPLE: &str = "asr.cloud.tencent.com/asr/v2/1259228442?engine_model_type=16k_zh\
        &expired=1592380492&filter_dirty=1&filter_modal=1&filter_punc=1&needvad=1&nonce=1592294092123\
        &secretid=AKIDoQq1zhZMN8dv0psmvud6OUKuGPO7pu0r&timestamp=1592294092&voice_format=1\
        &voice_id=RnKu9FODFHK5FPpsrN";
    let mut cases = cases(include_str!("../vectors/speech.json"));
    cases.push(serde_json::json!({
        "name": "the published example",
        "method": "GET",
        "sent": format!("wss://{EXAMPLE}"),
        "secret_key": "kFpwoX5RYQ2SkqpeHgqmSzHK7h3A2fni",
        "string_to_sign": EXAMPLE,
        "signature": "HepdTRX6u155qIPKNKC+3U0j1N0=",
    }));
    cases
}

/// The host, path and query.
fn speech_url(case: &Value) -> (&str, &str, &str) {
    let (_, url) = get(case, "sent").split_once("://").unwrap();
    let (host, target) = url.split_at(url.find('/').unwrap());
    let (path, query) = target.split_once('?').unwrap();
    (host, path, query)
}

#[test]
fn speech_in_the_signer() {
    for case in speech_cases() {
        let (host, path, query) = speech_url(&case);
        let mut signed = pairs(query);
        signed.retain(|pair| !pair.0.eq_ignore_ascii_case(b"signature"));
        let prefix = get(&case, "string_to_sign").split(host).next().unwrap();
        let string = tcsign::sign::speech::StringToSign::new(prefix, host, path, signed);
        assert_eq!(text(string.as_bytes()), case["string_to_sign"]);
        assert_eq!(
            string.sign(&SecretKey::new(get(&case, "secret_key"))),
            case["signature"]
        );
    }
}

#[test]
fn speech_through_the_proxy() {
    let upstream = Upstream::new(|_| tencent::success());
    for mut case in speech_cases() {
        let sent = pairs(speech_url(&case).2);
        let value = |pairs: &tencent::Pairs, name: &str| {
            let pair = pairs
                .iter()
                .find(|pair| pair.0.eq_ignore_ascii_case(name.as_bytes()));
            pair.map(|pair| text(&pair.1))
        };
        case["secret_id"] = value(&sent, "secretid").into();
        case["token"] = value(&sent, "token").into();
        let route = upstream.route("host = \"*.cloud.tencent.com\"");
        let proxy = Proxy::start(&(keyring(&case, upstream.address) + &route));

        let report = proxy.home.stdout(&format!(
            "tcsign explain --json --timestamp {} --nonce {} -X {} '{}'",
            value(&sent, "timestamp").unwrap(),
            value(&sent, "nonce").unwrap_or("1".into()),
            get(&case, "method"),
            get(&case, "sent"),
        ));
        let report: Value = serde_json::from_str(&report).unwrap();
        assert_eq!(report["signature"], case["signature"], "{}", case["name"]);

        // A running proxy picks its own time and nonce, so those go into the vector's string.
        let (host, path, query) = speech_url(&case);
        let head = format!(
            "{} /{host}{path}?{query}\n{}",
            get(&case, "method"),
            speech::UPGRADE
        );
        proxy.call(&head, "").assert_ok();
        let request = upstream.last();
        let mut string = get(&case, "string_to_sign").to_owned();
        for name in ["timestamp", "expired", "nonce"] {
            let spelled = |pairs| value(pairs, name).map(|value| format!("{}={value}", &name[1..]));
            if let (Some(old), Some(new)) =
                (spelled(&sent), spelled(&tencent::parameters(&request)))
            {
                string = string.replace(&old, &new);
            }
        }
        let expected = tencent::v1_mac(get(&case, "secret_key"), string.as_bytes());
        assert_eq!(
            speech::shown_signature(&request),
            Some(expected),
            "{}",
            case["name"]
        );
    }
}

#[test]
fn the_published_example_of_cls_in_the_signer_and_through_the_proxy() {
    const SECRET: &str = "LUSE4nPK1d4tX5SHyXv6tZXXXXXXXXXX";
    const HOST: &str = "ap-shanghai.cls.myqcloud.com";
    let request = cos::HttpString::with_space(
        cos::Space::Plus,
        "GET",
        "/logset",
        [("logset_name", "testset")],
        [("host", HOST)],
    );
    assert_eq!(
        text(request.as_bytes()),
        format!("get\n/logset\nlogset_name=testset\nhost={HOST}\n")
    );
    let at = |start, end| {
        cos::StringToSign::new(&request, cos::KeyTime { start, end }).sign(&SecretKey::new(SECRET))
    };
    assert_eq!(
        at(1510109254, 1510109314),
        "42a7a1d1b44f14ae39a5e7fc3172feec6a08b197"
    );

    // The proxy picks a longer period than the example's.
    let upstream = Upstream::new(|_| tencent::success());
    let route = upstream.route(&format!("host = {HOST:?}"));
    let proxy = Proxy::start(&(credential("main", ID, SECRET) + &route + &upstream.routes("")));
    proxy
        .get(&format!("/{HOST}/logset?logset_name=testset"))
        .assert_ok();
    let signed = tencent::signed(&upstream.last()).unwrap();
    assert_eq!(
        signed.signature,
        at(signed.timestamp, signed.timestamp + 3660)
    );
}
