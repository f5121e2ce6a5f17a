//! Keys that are fetched, from mocks of the metadata service and STS.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use serde_json::json;

use crate::support::*;

const ROLES: &str = "/latest/meta-data/cam/security-credentials/";

/// Issues a new key at each request, with its expiry in its id. It fails once `is_down` is set.
fn issuing(lifetime: i64, is_down: Arc<AtomicBool>) -> impl Fn(&Message) -> Vec<u8> {
    let count = AtomicUsize::new(0);
    move |request| {
        let expires = tencent::now() + lifetime;
        let key = || json!({ "TmpSecretId": format!("{expires}-{}", count.fetch_add(1, SeqCst)), "TmpSecretKey": "k", "Token": "t" });
        match request.path() {
            _ if is_down.load(SeqCst) => reply(500, "", ""),
            ROLES => reply(200, "", "the-role\n"),
            "/" => reply(
                200,
                "",
                json!({ "Response": { "Credentials": key(), "ExpiredTime": expires } }).to_string(),
            ),
            _ => {
                let mut key = key();
                (key["Code"], key["ExpiredTime"]) = ("Success".into(), expires.into());
                reply(200, "", key.to_string())
            }
        }
    }
}

fn issuer(lifetime: i64, is_down: Arc<AtomicBool>) -> Upstream {
    Upstream::new(issuing(lifetime, is_down))
}

/// Takes the issuer's keys while they last, but never the one with the serial number `revoked`.
fn tencent_with_roles(revoked: &'static str) -> Upstream {
    Upstream::new(move |request| {
        let id = tencent::signed(request).unwrap().id;
        let is_good = id.split_once('-').is_some_and(|(expires, serial)| {
            tencent::now() <= expires.parse().unwrap() && serial != revoked
        });
        let has_token = tencent::parameter(request, "Token").as_deref() == Some("t");
        tencent::answer(
            request,
            &[if is_good && has_token {
                (&id, "k")
            } else {
                (ID, KEY)
            }],
        )
    })
}

fn keyring(upstream: &Upstream, issuer: &Upstream, source: &str) -> String {
    format!(
        "[credentials.main]\nendpoint = \"http://{}\"\nsource = {source}\n{}",
        issuer.address,
        upstream.routes("")
    )
}

fn call(proxy: &Proxy) -> Message {
    proxy.get(&format!("{V2}?Action=Run"))
}

#[test]
fn the_cvm_role_is_found_and_fetched_once_however_many_wait() {
    let (upstream, (gate, waiting), issue) = (
        tencent_with_roles(""),
        Gate::pair(),
        issuing(3600, Arc::default()),
    );
    let issuer = Upstream::new(move |request| {
        waiting.wait();
        issue(request)
    });
    let proxy = Proxy::start(&keyring(&upstream, &issuer, "\"cvm-role\""));
    std::thread::scope(|scope| {
        (0..10).for_each(|_| _ = scope.spawn(|| call(&proxy).assert_ok()));
        eventually("every call waits", || {
            proxy.metric("tcsign_calls_in_flight") == Some(10.0)
        });
        gate.open();
    });
    assert_eq!(
        issuer.seen().iter().map(Message::path).collect::<Vec<_>>(),
        [ROLES, &format!("{ROLES}the-role")]
    );
}

#[test]
fn neither_a_reload_nor_check_nor_explain_fetches_a_key() {
    let (upstream, issuer) = (tencent_with_roles(""), issuer(3600, Arc::default()));
    let keyring = keyring(&upstream, &issuer, "\"cvm-role\"\nrole = \"r\"");
    let proxy = Proxy::start(&keyring);
    call(&proxy).assert_ok();
    proxy.reload(&(keyring + "# the key outlives this"));
    call(&proxy).assert_ok();
    proxy.home.stdout(&format!(
        "tcsign check && tcsign explain 'localhost{V2}?Action=Run'"
    ));
    assert_eq!(issuer.count(), 1);
}

#[test]
fn a_role_is_assumed_with_the_base_key_or_its_fallback() {
    let (upstream, issuer) = (tencent_with_roles(""), issuer(3600, Arc::default()));
    let address = issuer.address;
    let sts = Upstream::new(
        move |request| match tencent::signed(request).unwrap().id.as_str() {
            ID => reply(200, "", Connection::open(address).call("POST /", "").body),
            _ => tencent::error(request, "", ["", "AuthFailure.SecretIdNotFound", ""]),
        },
    );
    let source = format!(
        "\"assume-role\"\nbase = \"old\"\nrole_arn = \"arn\"\nduration = \"1h\"\nexternal_id = \"x\"\n{}fallback = \"new\"\n{}",
        credential("old", "AKIDold", "k"),
        credential("new", ID, KEY)
    );
    call(&Proxy::start(&keyring(&upstream, &sts, &source))).assert_ok();
    let sent = sts.last();
    assert_eq!(
        sent.json(),
        json!({ "RoleArn": "arn", "RoleSessionName": "tcsign", "DurationSeconds": 3600, "ExternalId": "x" })
    );
    assert_eq!(
        ["x-tc-action", "x-tc-version", "x-tc-region"].map(|name| sent.header(name).unwrap()),
        ["AssumeRole", "2018-08-13", "ap-guangzhou"]
    );
    assert!(
        sent.header("authorization")
            .unwrap()
            .contains("/sts/tc3_request")
    );
}

#[test]
fn a_base_key_whose_token_is_rejected_is_renewed_at_once() {
    let (upstream, issuer) = (tencent_with_roles(""), issuer(3600, Arc::default()));
    let address = issuer.address;
    let sts = Upstream::new(move |request| {
        if tencent::signed(request).unwrap().id.ends_with("-0") {
            return tencent::error(request, "", ["", "AuthFailure.TokenFailure", ""]);
        }
        reply(200, "", Connection::open(address).call("POST /", "").body)
    });
    let source = format!(
        "\"assume-role\"\nbase = \"cvm\"\nrole_arn = \"arn\"\n[credentials.cvm]\nsource = \"cvm-role\"\nendpoint = \"http://{address}\""
    );
    call(&Proxy::start(&keyring(&upstream, &sts, &source))).assert_ok();
    assert_eq!(sts.count(), 2);
}

#[test]
fn the_pods_identity_token_is_read_again_at_each_renewal() {
    let (upstream, issuer) = (tencent_with_roles(""), issuer(3, Arc::default()));
    let home = Home::new(keyring(&upstream, &issuer, "\"tke-oidc\""));
    home.write("jwt", "first\n");
    let variables =
        "TKE_REGION=ap-x TKE_PROVIDER_ID=p TKE_ROLE_ARN=arn TKE_WEB_IDENTITY_TOKEN_FILE=jwt";
    let proxy = Proxy::launch(home, &format!("{variables} {}", Proxy::SERVE));
    call(&proxy).assert_ok();
    let sent = issuer.seen().remove(0);
    let expected = json!({ "ProviderId": "p", "WebIdentityToken": "first", "RoleArn": "arn", "RoleSessionName": "tcsign", "DurationSeconds": 7200 });
    assert_eq!(sent.json(), expected);
    assert_eq!(
        ["authorization", "x-tc-action", "x-tc-region"].map(|name| sent.header(name).unwrap()),
        ["SKIP", "AssumeRoleWithWebIdentity", "ap-x"]
    );
    proxy.home.write("jwt", "second");
    eventually("the new token is sent", || {
        issuer.last().json()["WebIdentityToken"] == "second"
    });
}

#[test]
fn a_short_lived_key_renews_under_load_with_no_failed_call() {
    let (upstream, issuer) = (tencent_with_roles(""), issuer(5, Arc::default()));
    let proxy = Proxy::start(&keyring(&upstream, &issuer, "\"cvm-role\"\nrole = \"r\""));
    let (mut ids, mut calls) = (HashSet::new(), 0);
    eventually("five keys have served", || {
        std::thread::scope(|scope| {
            (0..4).for_each(|_| _ = scope.spawn(|| call(&proxy).assert_ok()))
        });
        calls += 4;
        ids.insert(tencent::signed(&upstream.last()).unwrap().id);
        ids.len() == 5
    });
    assert_eq!(upstream.count(), calls);
}

#[test]
fn while_renewal_fails_the_old_key_serves_until_it_expires() {
    let is_down = Arc::new(AtomicBool::new(false));
    let (upstream, issuer) = (tencent_with_roles(""), issuer(6, is_down.clone()));
    let fixed = upstream
        .route("host = \"vpc.api.qcloud.com\"")
        .replace("main", "fixed")
        + &credential("fixed", ID, KEY);
    let proxy = Proxy::start(&keyring(
        &upstream,
        &issuer,
        &format!("\"cvm-role\"\n{fixed}"),
    ));
    call(&proxy).assert_ok();
    is_down.store(true, SeqCst);
    proxy.wait_for_log("cannot be renewed");
    call(&proxy).assert_ok();

    eventually("the key expires", || call(&proxy).status() != 200);
    call(&proxy).assert_error(503, "unavailable", "the metadata service answered 500");
    proxy.get("/vpc.api.qcloud.com/?Action=Run").assert_ok();
    is_down.store(false, SeqCst);
    eventually("it recovers", || call(&proxy).status() == 200);
}

#[test]
fn a_rejected_temporary_key_is_renewed_within_the_call() {
    let (upstream, issuer) = (tencent_with_roles("0"), issuer(3600, Arc::default()));
    let proxy = Proxy::start(&keyring(&upstream, &issuer, "\"cvm-role\"\nrole = \"r\""));
    call(&proxy).assert_ok();
    assert_eq!((upstream.count(), issuer.count()), (2, 2));
}

#[test]
fn callers_that_hang_up_do_not_cancel_the_fetch() {
    let ((arrived, arrival), (gate, waiting), count) =
        (Gate::pair(), Gate::pair(), AtomicUsize::new(0));
    let issuer = Upstream::new(move |_| {
        if count.fetch_add(1, SeqCst) == 1 {
            arrival.open();
            waiting.wait();
        }
        let id = format!("4000000000-{}", count.load(SeqCst));
        reply(200, "", json!({ "Code": "Success", "TmpSecretId": id, "TmpSecretKey": "k", "Token": "t", "ExpiredTime": 4_000_000_000_i64 }).to_string())
    });
    let upstream = tencent_with_roles("1");
    let proxy = Proxy::start(&keyring(&upstream, &issuer, "\"cvm-role\"\nrole = \"r\""));
    let mut leaving = proxy.connect();
    leaving.request(&format!("GET {V2}?Action=Run"), "");
    arrived.wait();
    drop(leaving);
    eventually("the call has ended", || {
        proxy.metric("tcsign_calls_in_flight") == Some(0.0)
    });
    gate.open();
    call(&proxy).assert_ok();
    assert_eq!(issuer.count(), 2);
}

#[test]
fn a_tccli_profile_with_a_role_acts_as_the_role() {
    let upstream = tencent_with_roles("");
    let sts = issuer(3600, Arc::default());
    let home = Home::new(format!(
        "[credentials.main]\nsource = \"tccli\"\n{}",
        upstream.routes("")
    ));
    let profile =
        json!({ "secretId": ID, "secretKey": KEY, "role-arn": "arn", "role-session-name": "me" });
    home.write(".tccli/default.credential", profile.to_string());
    let settings = json!({ "sts": { "endpoint": format!("http://{}", sts.address) } });
    home.write(".tccli/default.configure", settings.to_string());
    call(&Proxy::launch(home, Proxy::SERVE)).assert_ok();

    assert_ne!(tencent::signed(&upstream.last()).unwrap().id, ID);
    assert_eq!(tencent::signed(&sts.last()).unwrap().id, ID);
    let expected = json!({ "RoleArn": "arn", "RoleSessionName": "me", "DurationSeconds": 7200 });
    assert_eq!(sts.last().json(), expected);
}

#[test]
fn check_holds_the_session_name_to_the_rule_of_sts() {
    let check = |name: &str| {
        let role = format!(
            "[credentials.role]\nsource = \"assume-role\"\nbase = \"main\"\nrole_arn = \"arn\"\nsession_name = {name:?}"
        );
        Home::new(keyring_to(closed_port(), "", &role)).run("tcsign check")
    };
    for name in ["x", "team/job", &"x".repeat(129)] {
        let (status, _, error) = check(name);
        assert!(status == 1 && error.contains("2 to 128"), "{name}: {error}");
    }
    assert_eq!(check("a_+=,.@-9").0, 0);
}

fn role_on_the_real_key(more: &str) -> String {
    let base = credential("base", ID, KEY);
    format!("\"assume-role\"\nbase = \"base\"\nrole_arn = \"arn\"\n{more}\n{base}")
}

#[test]
fn a_refusal_by_sts_names_its_real_cause() {
    let upstream = Upstream::tencent();
    for (code, says) in [
        ("FailedOperation.TempKeyNotAllowed", "is temporary"),
        ("InvalidParameter.OverTimeError", "lower `duration`"),
        ("AuthFailure.SecretIdNotFound", "base key was rejected"),
        ("InternalError.DbError", "Tencent's side"),
        ("ResourceNotFound.RoleNotFound", "the role's ARN"),
    ] {
        let sts = Upstream::new(move |request| tencent::error(request, "", ["", code, ""]));
        let proxy = Proxy::start(&keyring(&upstream, &sts, &role_on_the_real_key("")));
        call(&proxy).assert_error(503, "unavailable", says);
    }
}

#[test]
fn a_call_that_waited_for_a_role_in_vain_goes_to_the_fallback() {
    let upstream = Upstream::tencent();
    let (gate, waiting) = Gate::pair();
    let sts = Upstream::new(move |_| {
        waiting.wait();
        reply(500, "", "")
    });
    let role = role_on_the_real_key("fallback = \"base\"");
    let proxy = Proxy::start(&keyring(&upstream, &sts, &role));
    std::thread::scope(|scope| {
        scope.spawn(|| call(&proxy).assert_ok());
        eventually("the call waits", || {
            proxy.metric("tcsign_calls_in_flight") == Some(1.0)
        });
        gate.open();
    });
    proxy.wait_for_log("using \"base\" until it has one");
    call(&proxy).assert_ok();
}
