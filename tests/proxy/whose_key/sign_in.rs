//! Renewing tccli's sign-in. tests/sdk compares the requests with those of the real tccli.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use rustix::process::Signal;
use serde_json::Value;

use super::*;

const FILE: &str = ".tccli/default.credential";
const ACCESS: &str = "access-token-0123456789";
const REFRESH: &str = "refresh-token-0123456789";
const SESSION: &str = "sso-token-0123456789";

/// A sign-in whose key has `key_life` seconds left, and whose token has `token_life`.
fn sign_in(kind: &str, id: &str, key_life: i64, token_life: i64) -> Value {
    let expires = tencent::now() + token_life;
    let mut file = json!({
        "type": kind, "secretId": id, "secretKey": KEY, "token": TOKEN,
        "expiresAt": tencent::now() + key_life,
    });
    file[kind] = match kind {
        "oauth" => json!({
            "openId": "o", "accessToken": ACCESS, "refreshToken": REFRESH, "site": "cn",
            "expiresAt": expires,
        }),
        _ => json!({
            "token": SESSION, "uin": 100, "roleConfigurationId": "rc", "zoneId": "z", "site": "cn",
            "roleConfigurationName": "Admin", "expiresAt": expires,
        }),
    };
    file
}

/// Tencent, which issues the ids `new0`, `new1` and so on, for `life` seconds each.
fn issuer(life: i64) -> Upstream {
    let issued = AtomicUsize::new(0);
    Upstream::new(move |request| {
        let expires = tencent::now() + life;
        let next = || id(&format!("new{}", issued.fetch_add(1, SeqCst)));
        let answer = match request.path() {
            "/refresh_user_token" => json!({ "AccessToken": "new", "ExpiresAt": expires + 3600 }),
            "/get_temp_cred" => {
                json!({ "SecretId": next(), "SecretKey": KEY, "Token": TOKEN, "ExpiresAt": expires })
            }
            "/api/org/gen_saml_response" => json!({ "SAMLResponse": "saml" }),
            "/api/sts/assume_role_with_saml" => json!({
                "Credentials": { "TmpSecretId": next(), "TmpSecretKey": KEY, "Token": TOKEN },
                "ExpiredTime": expires,
            }),
            _ if tencent::signed(request).unwrap().id == id("revoked") => {
                return tencent::error(request, "", ["", "AuthFailure.TokenFailure", ""]);
            }
            _ if request.header("x-tc-action") == Some("AssumeRole") => json!({ "Response": {
                "Credentials": { "TmpSecretId": id("role"), "TmpSecretKey": KEY, "Token": TOKEN },
                "ExpiredTime": expires,
            }}),
            _ => return for_any_id(request),
        };
        reply(200, "", answer.to_string())
    })
}

fn serve(upstream: &Upstream, file: &Value) -> Proxy {
    let home = home();
    home.write(FILE, file.to_string());
    Proxy::launch(home, &(leading_to(upstream) + Proxy::SERVE))
}

fn renewal_steps(upstream: &Upstream) -> Vec<String> {
    let paths = upstream.seen().into_iter().map(|it| it.path().to_owned());
    paths.filter(|path| path != "/").collect()
}

#[track_caller]
fn signer(proxy: &Proxy, upstream: &Upstream) -> String {
    let reply = proxy.get(DESCRIBE);
    assert!(reply.header("x-ran").is_some(), "{}", reply.text());
    let mut calls = upstream.seen().into_iter().filter(|it| it.path() == "/");
    tencent::signed(&calls.next_back().unwrap()).unwrap().id
}

#[test]
fn one_renewal_serves_all_waiting_calls_and_the_file_is_not_written() {
    let sso = [
        "/api/org/gen_saml_response",
        "/api/sts/assume_role_with_saml",
    ];
    for (kind, token_life, steps) in [
        ("oauth", 3600, &["/get_temp_cred"][..]),
        ("oauth", 60, &["/refresh_user_token", "/get_temp_cred"]),
        ("sso", 3600, &sso),
    ] {
        let (upstream, file) = (issuer(7200), sign_in(kind, &id("old"), -1, token_life));
        let proxy = serve(&upstream, &file);
        std::thread::scope(|scope| {
            for _ in 0..8 {
                scope.spawn(|| assert_eq!(signer(&proxy, &upstream), id("new0")));
            }
        });
        proxy.signal(Signal::HUP);
        proxy.wait_for_log("reloaded the keyring");
        assert_eq!(signer(&proxy, &upstream), id("new0"));
        assert_eq!(renewal_steps(&upstream), steps);
        assert_eq!(proxy.home.stdout("cat .tccli/*"), file.to_string());
    }
}

#[test]
fn a_key_is_renewed_again_and_again_with_the_access_token_in_hand() {
    let upstream = issuer(4);
    let _proxy = serve(&upstream, &sign_in("oauth", &id("old"), 10, 0));
    eventually("a second renewal", || renewal_steps(&upstream).len() >= 3);
    let steps = ["/refresh_user_token", "/get_temp_cred", "/get_temp_cred"];
    assert_eq!(renewal_steps(&upstream)[..3], steps);
}

#[test]
fn a_key_with_time_left_is_used_until_tencent_rejects_it() {
    for (saved, used) in [("old", "old"), ("revoked", "new0")] {
        let upstream = issuer(7200);
        let proxy = serve(&upstream, &sign_in("oauth", &id(saved), 7000, 7000));
        assert_eq!(signer(&proxy, &upstream), id(used));
    }
}

#[test]
fn a_newer_file_wins_and_logging_out_ends_the_keys_use() {
    let upstream = issuer(7200);
    let proxy = serve(&upstream, &sign_in("oauth", &id("old"), -1, 7000));
    assert_eq!(signer(&proxy, &upstream), id("new0"));
    let mut reloads = 0;
    let mut after = |script: &str| {
        proxy.home.stdout(script);
        reloads += 1;
        proxy.wait_for_lines("reloaded the keyring", reloads);
    };

    after(&format!("echo '{{\"type' > {FILE}"));
    assert_eq!(signer(&proxy, &upstream), id("new0"));

    let newer = sign_in("sso", &id("newer"), 7000, 7000);
    for logout in ["rm", "echo {} >"] {
        after(&format!("echo '{newer}' > {FILE}"));
        assert_eq!(signer(&proxy, &upstream), id("newer"));

        after(&format!("{logout} {FILE}"));
        let refusal = proxy.get(DESCRIBE).text();
        assert!(
            refusal.contains("logged out; sign in again with `tccli sso login`"),
            "{refusal}"
        );
    }
    assert_eq!(renewal_steps(&upstream).len(), 1);
}

#[test]
fn a_role_in_the_profile_is_assumed_with_the_renewed_key_until_a_logout() {
    let (upstream, mut file) = (issuer(7200), sign_in("oauth", &id("old"), -1, 7000));
    file["role-arn"] = "qcs::cam::uin/1:roleName/r".into();
    file["role-session-name"] = "me".into();
    let proxy = serve(&upstream, &file);
    assert_eq!(signer(&proxy, &upstream), id("role"));
    assert_eq!(tencent::signed(&upstream.seen()[1]).unwrap().id, id("new0"));

    std::fs::remove_file(proxy.home.path(FILE)).unwrap();
    proxy.wait_for_log("reloaded the keyring");
    assert!(proxy.get(DESCRIBE).text().contains("logged out"));
}

#[test]
fn a_failure_says_to_sign_in_again_and_shows_no_token() {
    let quoting: [fn(&Message) -> Vec<u8>; 3] = [
        |request| reply(200, "", json!({ "Error": request.text() }).to_string()),
        |request| reply(502, "", request.text()),
        |request| reply(200, "", request.text()),
    ];
    for (kind, token_life, plugin) in [
        ("oauth", 0, "auth"),
        ("sso", 7000, "sso"),
        ("sso", 0, "sso"),
    ] {
        for answer in quoting {
            let (upstream, home) = (Upstream::new(answer), home());
            let file = sign_in(kind, &id("old"), -1, token_life);
            home.write(".tccli/prod.credential", file.to_string());
            let start = leading_to(&upstream);
            let script = format!("{start} RUST_LOG=trace tcsign run --profile prod -- {CURL}");
            let (_, refusal, log) = home.run(&script);
            let remedy = format!("sign in again with `tccli {plugin} login --profile ");
            assert!(refusal.contains(&remedy), "{refusal}");
            for secret in [ACCESS, REFRESH, SESSION, TOKEN, KEY] {
                assert!(!refusal.contains(secret) && !log.contains(secret), "{log}");
            }
        }
    }
}

#[test]
fn no_token_goes_to_a_server_whose_certificate_is_not_trusted() {
    let (upstream, home) = (issuer(7200), home());
    home.write(FILE, sign_in("oauth", &id("old"), -1, 0).to_string());
    let start = leading_to(&upstream);
    let (status, _, error) = home.run(&format!(
        "{start} unset SSL_CERT_FILE; tcsign check --online"
    ));
    assert!(status == 1 && error.contains("certificate"), "{error}");
    assert_eq!(upstream.count(), 0);
}

#[test]
fn the_tokens_are_kept_from_the_commands_variables() {
    let (upstream, home) = (issuer(7200), home());
    for (kind, token) in [("oauth", ACCESS), ("oauth", REFRESH), ("sso", SESSION)] {
        home.write(FILE, sign_in(kind, &id("old"), 7000, 7000).to_string());
        let script = format!("{} A={token} tcsign run printenv A", leading_to(&upstream));
        assert_eq!(home.stdout(&script), "placeholder\n");
    }
}
