//! What the first release stored still opens, whole. `tests/released` has the files.

use std::fs;

use serde_json::Value;

use crate::support::*;

const CALL: &str = "cvm.tencentcloudapi.com/?Action=DescribeZones&Version=2017-03-12";

fn stored(name: &str) -> String {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/released");
    fs::read_to_string(format!("{folder}/{name}")).unwrap()
}

/// The keyring, with the files that its example mounts. Only its absolute paths are moved.
fn home_with(keyring: &str) -> Home {
    let text = stored(&format!("keyrings/{keyring}.toml"));
    let home = Home::new(
        text.replace("= \"/run/", "= \"run/")
            .replace("= \"/var/", "= \"var/"),
    );
    for folder in [".", "run/secrets/tencent", "run/credentials/tcsign.service"] {
        let profile = format!("[default]\nsecret_id = {ID}\nsecret_key = {KEY}\n");
        home.write(&format!("{folder}/credentials"), profile);
        home.write(&format!("{folder}/app-token"), TOKEN);
    }
    home
}

#[test]
fn its_keyrings_load_without_a_warning_and_sign_with_the_same_key() {
    let variables = format!(
        "export TENCENTCLOUD_SECRET_ID={ID} TENCENTCLOUD_SECRET_KEY={KEY} APP_TOKEN={TOKEN} \
         TKE_REGION=r TKE_PROVIDER_ID=p TKE_ROLE_ARN=a TKE_WEB_IDENTITY_TOKEN_FILE=f;"
    );
    let explain = format!("tcsign explain --timestamp 1 --nonce 1 --json '{CALL}'");
    // As the release printed it.
    let signature = "UmUaF2VHDh67QJgQa0w4yfuIBOg=";
    for (keyring, client) in [
        ("starter", ""),
        ("compose", "--client app"),
        ("systemd", "--client app"),
        ("deployment", ""),
        ("job", ""),
        ("tke-oidc", ""),
    ] {
        let home = home_with(keyring);
        let (status, _, warnings) = home.run(&format!("{variables} tcsign check"));
        assert_eq!((status, warnings.as_str()), (0, ""), "{keyring}");

        let curl = format!("tcsign run --sandbox {client} -- curl -s 'https://{CALL}'");
        let reply = home.stdout(&format!("{variables} {curl}"));
        assert!(
            reply.contains("verified by the tcsign sandbox"),
            "{keyring}: {reply}"
        );

        // A pod's key would have to be fetched.
        if keyring != "tke-oidc" {
            let report = home.stdout(&format!("{variables} {explain} {client}"));
            let report: Value = serde_json::from_str(&report).unwrap();
            assert_eq!(report["signature"], signature, "{keyring}");
        }
    }
}

#[test]
fn a_caller_that_trusts_its_ca_is_still_served() {
    const CA_FILE: &str = ".local/state/tcsign/ca-key.pem";
    let upstream = Upstream::tencent();
    let home = Home::new(upstream.keyring("", ""));
    home.write(CA_FILE, stored("state/ca-key.pem"));
    assert_eq!(home.stdout("tcsign ca"), stored("ca.pem"));

    let proxy = Proxy::launch(home, Proxy::SERVE);
    for host in ["cvm.api.qcloud.com", "cvm.tencentcloudapi.com", BUCKET] {
        let tunnel = proxy.tunnel(&format!("{host}:443"));
        let mut connection = tunnel.into_tls(host, &stored("ca.pem")).unwrap();
        let head = format!("GET /?Action=Run&Version=1\nHost: {host}");
        connection.call(&head, "").assert_ok();
    }
    let kept = fs::read_to_string(proxy.home.path(CA_FILE)).unwrap();
    assert_eq!(kept, stored("state/ca-key.pem"));
}

#[test]
fn its_ca_covers_cloud_infinite_and_asks_to_be_renewed_for_the_newer_domains() {
    let home = Home::empty();
    home.write(".local/state/tcsign/ca-key.pem", stored("state/ca-key.pem"));
    let proxy = Proxy::launch(home, &format!("{} --sandbox", Proxy::SERVE));
    let shakes_hands = |host: &str, ca: &str| {
        proxy
            .tunnel(&format!("{host}:443"))
            .into_tls(host, ca)
            .is_ok()
    };
    assert!(shakes_hands(CI, &stored("ca.pem")));
    let newer = [
        CLS,
        speech::ASR,
        "cvm.tencentcloudapi.cn",
        "file.ess.tencent.cn",
    ];
    for host in newer {
        let refusal = proxy.call(&format!("CONNECT {host}:443"), "");
        refusal.assert_error(503, "unavailable", "tcsign ca --renew");
    }
    let renewed = proxy.home.stdout("tcsign ca --renew");
    proxy.wait_for_log("the local CA was renewed");
    assert!(newer.iter().all(|host| shakes_hands(host, &renewed)));
}

#[test]
fn its_audit_log_is_appended_to_with_the_same_fields() {
    let upstream = Upstream::tencent();
    let home = Home::new(upstream.keyring("", "[server]\naudit_log = \"audit\""));
    let old = stored("audit.jsonl");
    home.write("audit", &old);
    let mut proxy = Proxy::launch(home, Proxy::SERVE);
    proxy.get(&format!("/{CALL}&Region=gz")).assert_ok();
    proxy.stop();

    assert!(
        fs::read_to_string(proxy.home.path("audit"))
            .unwrap()
            .starts_with(&old)
    );
    let lines = proxy.audit("audit");
    assert_eq!(lines.len(), old.lines().count() + 1);
    let new = lines.last().unwrap();
    for (field, old_value) in lines[0].as_object().unwrap() {
        let kind = std::mem::discriminant::<Value>;
        assert_eq!(new.get(field).map(kind), Some(kind(old_value)), "{field}");
    }
    for field in ["service", "action", "decision", "outcome"] {
        assert_eq!(new[field], lines[0][field]);
    }
}
