//! Named callers.

use crate::support::*;

const OTHER_TOKEN: &str = "another-token-of-enough-length";

fn clients() -> String {
    client("app", TOKEN) + &client("other", OTHER_TOKEN)
}

#[test]
fn a_token_may_be_shown_in_three_ways_and_never_goes_upstream() {
    let (upstream, proxy) = pair("clients = [\"app\"]", &clients());
    for header in [
        format!("Authorization: bearer {TOKEN}"),
        format!("Authorization: {}", basic("app", TOKEN)),
        format!("Proxy-Authorization: {}", basic("app", TOKEN)),
    ] {
        proxy.get(&format!("{V2}?Action=Run\n{header}")).assert_ok();
        assert!(!format!("{:?}", upstream.last().headers).contains("uthorization"));
    }
}

#[test]
fn a_wrong_token_is_refused_even_where_none_is_needed() {
    let (upstream, proxy) = pair("", &clients());
    for header in [
        format!("Bearer {TOKEN}x"),
        "Bearer".into(),
        basic("other", TOKEN),
        "Basic !".into(),
    ] {
        proxy
            .get(&format!("{V2}?Action=Run\nAuthorization: {header}"))
            .assert_error(401, "unauthenticated", "token");
    }
    let both = format!("Authorization: Bearer {TOKEN}\nProxy-Authorization: Bearer {OTHER_TOKEN}");
    proxy.get(&format!("{V2}?Action=Run\n{both}")).assert_error(
        401,
        "unauthenticated",
        "two clients",
    );
    let reply = proxy.call(
        "CONNECT cvm.api.qcloud.com:80\nProxy-Authorization: Bearer wrong",
        "",
    );
    reply.assert_error(407, "unauthenticated", "token");
    assert!(reply.header("proxy-authenticate").is_some());
    assert_eq!(upstream.connections(), 0);
}

#[test]
fn each_client_gets_the_credential_of_the_first_route_that_admits_it() {
    let upstream =
        Upstream::new(|request| tencent::answer(request, &[(ID, KEY), ("AKIDother", "k")]));
    let theirs = upstream
        .route("host = \"cvm.api.qcloud.com\"\nclients = [\"other\"]")
        .replace("main", "theirs");
    let proxy = Proxy::start(&upstream.keyring(
        "clients = [\"app\"]",
        &(clients() + &credential("theirs", "AKIDother", "k") + &theirs),
    ));
    for (token, id) in [(TOKEN, ID), (OTHER_TOKEN, "AKIDother")] {
        proxy
            .get(&format!("{V2}?Action=Run\nAuthorization: Bearer {token}"))
            .assert_ok();
        assert_eq!(tencent::signed(&upstream.last()).unwrap().id, id);
    }
    proxy
        .get(&format!("{V2}?Action=Run"))
        .assert_error(401, "unauthenticated", "admits only");
    proxy
        .get("http://cvm.api.qcloud.com/?Action=Run")
        .assert_error(407, "unauthenticated", "admits only");
    proxy
        .get(&format!("/{BUCKET}/k\nAuthorization: Bearer {OTHER_TOKEN}"))
        .assert_error(403, "forbidden", "\"other\"");
    assert!(
        proxy
            .home
            .stdout(&format!(
                "tcsign explain --client other 'localhost{V2}?Action=Run'"
            ))
            .contains("AKIDother")
    );
}

#[test]
fn proxy_credentials_hold_for_the_tunnel_until_they_are_revoked() {
    let (upstream, proxy) = pair("clients = [\"app\"]", &clients());
    let mut connection = proxy.tunnel(&format!(
        "cvm.api.qcloud.com:80\nProxy-Authorization: {}",
        basic("app", TOKEN)
    ));
    let call = "GET /?Action=Run\nHost: cvm.api.qcloud.com";
    connection.call(call, "").assert_ok();
    proxy.reload(&upstream.keyring(
        "clients = [\"app\"]",
        &clients().replace(TOKEN, "a-new-token-for-the-app"),
    ));
    connection
        .call(call, "")
        .assert_error(401, "unauthenticated", "token");
}

/// The head of a call in each scheme, signed as an SDK would with this pair at this time.
fn signed_calls(id: &str, key: &str, time: i64) -> [String; 3] {
    let message = |first_line: &str, headers: &[(&str, &str)]| Message {
        first_line: first_line.into(),
        headers: headers
            .iter()
            .map(|&(name, value)| (name.into(), value.into()))
            .collect(),
        ..Message::default()
    };
    let query = format!("Action=Run&SecretId={id}&Timestamp={time}&Nonce=1");
    let v1 = tencent::v1(
        key,
        &format!("GETlocalhost{V2}"),
        tencent::parameters(&message(&format!("GET /?{query}"), &[])),
    );
    let headers = [
        ("host", "cvm.tencentcloudapi.com"),
        ("content-type", "a/b"),
        ("x-tc-timestamp", &time.to_string()),
    ];
    let tc3 = tencent::tc3(key, &message("GET /", &headers));
    let period = format!("{};{}", time - 60, time + 60);
    let cos = tencent::cos(
        key,
        &message("GET /k", &[("host", BUCKET)]),
        &period,
        "host",
    );
    [
        format!(
            "{V2}?{query}&Signature={}\nHost: localhost:8787",
            tencent::encode(v1)
        ),
        format!(
            "/\nHost: cvm.tencentcloudapi.com\nContent-Type: a/b\nX-TC-Action: Run\nX-TC-Version: 1\nX-TC-Timestamp: {time}\n\
             Authorization: TC3-HMAC-SHA256 Credential={id}/date/cvm/tc3_request, SignedHeaders=content-type;host, Signature={tc3}"
        ),
        format!(
            "/k\nHost: {BUCKET}\nAuthorization: q-sign-algorithm=sha1&q-ak={id}&q-sign-time={period}&q-key-time={period}&q-header-list=host&q-url-param-list=&q-signature={cos}"
        ),
    ]
}

#[test]
fn a_local_key_pair_is_verified_in_every_scheme_with_its_time_window() {
    let (upstream, proxy) = pair("clients = [\"app\"]", &clients());
    let now = tencent::now();
    for (id, key, time, says) in [
        ("app", OTHER_TOKEN, now, "is wrong"),
        ("app", TOKEN, now - 400, "time window"),
        ("app", TOKEN, now + 400, "time window"),
        ("placeholder", TOKEN, now, "admits only"),
    ] {
        for (call, status) in signed_calls(id, key, time).iter().zip([200, 200, 401]) {
            proxy
                .get(call)
                .assert_error(status, "unauthenticated", says);
        }
    }
    assert_eq!(upstream.connections(), 0);
    signed_calls("app", TOKEN, now)
        .iter()
        .for_each(|call| proxy.get(call).assert_ok());
}

#[test]
fn a_clients_signature_that_cannot_be_verified_is_not_taken_as_anonymous() {
    let (upstream, proxy) = pair("version = \"1\"", &clients());
    for call in [
        format!("{V3}?SecretId=app&Signature=x\nX-TC-Action: Run"),
        format!(
            "{V2}?Action=Run\nAuthorization: TC3-HMAC-SHA256 Credential=app/date/cvm/tc3_request"
        ),
    ] {
        proxy
            .get(&call)
            .assert_error(200, "unauthenticated", "another scheme");
    }
    assert_eq!(upstream.connections(), 0);
}
