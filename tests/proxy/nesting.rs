//! One `tcsign run` inside another.

use crate::egress::egress;
use crate::support::*;

const CURL: &str = "curl -s 'https://cvm.api.qcloud.com/v2/index.php?Action=Run'";
const INNER_ID: &str = "AKIDinner";
const INNER_KEY: &str = "inner-key-of-another-account";

/// The ids under which the calls of `inner` reached Tencent, and what was logged.
fn signers(outer_keyring: impl Fn(&Upstream) -> String, inner: &str) -> (Vec<String>, String) {
    let keys = [(ID, KEY), (INNER_ID, INNER_KEY)];
    let upstream = Upstream::new(move |request| tencent::answer(request, &keys));
    let way_out = egress(upstream.address);
    let home = Home::new(outer_keyring(&upstream));
    home.write(
        "inner.ini",
        format!("[default]\nsecret_id = {INNER_ID}\nsecret_key = {INNER_KEY}"),
    );
    let (_, reply, log) = home.run(&format!(
        "MINE={KEY} SSL_CERT_FILE=upstream.pem HTTPS_PROXY=http://user:password@{} \
         tcsign run -- {inner} tcsign run -- {CURL}",
        way_out.address
    ));
    assert!(reply.contains("\"code\":0"), "{reply}{log}");
    let id = |request| tencent::signed(request).unwrap().id;
    (upstream.seen().iter().map(id).collect(), log)
}

#[test]
fn an_inner_run_signs_with_its_own_key() {
    let inner = format!(
        "env -u TCSIGN_CONFIG TENCENTCLOUD_SECRET_ID={INNER_ID} TENCENTCLOUD_SECRET_KEY={INNER_KEY}"
    );
    for server in ["", "[server]\nother_hosts = \"refuse\""] {
        let (ids, _) = signers(|upstream| upstream.keyring("", server), &inner);
        assert_eq!(ids, [INNER_ID]);
    }
}

#[test]
fn an_inner_run_with_no_key_uses_the_outer_one() {
    let (ids, log) = signers(|upstream| upstream.keyring("", ""), "env -u TCSIGN_CONFIG");
    assert_eq!((ids, log), (vec![ID.into()], String::new()));
}

#[test]
fn an_inner_run_whose_variable_holds_a_placeholder_says_whose_key_signs() {
    let keyring = |upstream: &Upstream| {
        let keyring = upstream.keyring("", "");
        keyring.replace(&format!("{KEY:?}"), "{ env = \"MINE\" }")
    };
    let (ids, log) = signers(keyring, "");
    assert_eq!(ids, [ID]);
    assert!(log.contains("the outer run's key signs"), "{log}");
}

#[test]
fn an_inner_run_signs_with_the_profile_that_it_is_pointed_to() {
    let inner = "env -u TCSIGN_CONFIG TENCENTCLOUD_CREDENTIALS_FILE=inner.ini";
    let (ids, _) = signers(|upstream| upstream.keyring("", ""), inner);
    assert_eq!(ids, [INNER_ID]);
}

#[test]
fn an_inner_run_warns_of_a_placeholder_beside_its_own_key() {
    let home = Home::new(format!(
        "{}{}[[routes]]\nhost = \"a.test\"\ncredential = \"own\"\n\
         [[routes]]\nhost = \"b.test\"\ncredential = \"outer\"",
        credential("own", INNER_ID, INNER_KEY),
        credential("outer", "AKIDplaceholder", "placeholder"),
    ));
    let (_, _, log) = home.run("tcsign run -- tcsign run -- true");
    assert!(
        log.contains("\"outer\" has only the outer run's placeholder"),
        "{log}"
    );
}
