//! `tcsign run`

use crate::support::*;

const CURL: &str = "curl -s 'https://cvm.api.qcloud.com/v2/index.php?Action=Run'";

#[test]
fn a_hard_coded_https_host_is_signed_quietly_and_nothing_is_left_behind() {
    let upstream = Upstream::tencent();
    let home = Home::new(upstream.keyring("", ""));
    let reply = home.run(&format!(
        "SSL_CERT_FILE=upstream.pem no_proxy=.qcloud.com tcsign run -- {CURL}"
    ));
    assert_eq!(
        reply,
        (0, r#"{"code":0,"requestId":"r-0"}"#.into(), String::new())
    );
    assert_eq!(home.stdout("ls -A"), "keyring.toml\nupstream.pem\n");
}

#[test]
fn the_command_gets_placeholders_and_none_of_the_secrets() {
    let dead = closed_port();
    let more = format!(
        "[clients.app]\ntoken.env = \"APP\"\n[credentials.r]\nsource = \"assume-role\"\nbase = \"main\"\n\
         role_arn = \"a\"\nendpoint = \"{dead}\"\nexternal_id.env = \"EXT\""
    );
    let keyring = keyring_to(dead, "", &more).replace(&format!("{KEY:?}"), "{ env = \"MINE\" }")
        + "proxy.env = \"EGRESS\"";
    let variables = format!(
        "MINE={KEY} APP={TOKEN} TENCENTCLOUD_SECRET_KEY={KEY} TENCENTCLOUD_TOKEN={TOKEN} EGRESS=http://u:{TOKEN}@{dead} EXT={TOKEN} KEPT=1"
    );
    for flags in ["", "--sandbox", "--client app"] {
        let env = Home::new(&keyring).stdout(&format!("{variables} tcsign run {flags} -- env"));
        assert!(!env.contains(KEY) && !env.contains(TOKEN), "{env}");
        assert!(env.contains("KEPT=1\n") && env.contains("TENCENTCLOUD_SECRET_KEY=placeholder\n"));
    }
}

#[test]
fn a_held_secret_is_replaced_under_any_name_and_inside_any_value() {
    let home = Home::new(keyring_to(closed_port(), "", &client("app", TOKEN)));
    let variables = format!(
        "COS_SECRET_KEY={KEY} Tencent_SecretKey={KEY} URL=cos://id:{KEY}@b BEARER='Bearer {TOKEN}' \
         BYTES=\"$(printf '\\377'){KEY}\" HTTPS_PROXY=http://u:hunter2@egress.test \
         npm_config_proxy=http://u:hunter2@egress.test AWS_SECRET_ACCESS_KEY=another-clouds"
    );
    let env = home.stdout(&format!("{variables} tcsign run -- env"));
    for secret in [KEY, TOKEN, "hunter2"] {
        assert!(!env.contains(secret), "{env}");
    }
    for line in [
        "COS_SECRET_KEY=placeholder",
        "URL=cos://id:placeholder@b",
        "AWS_SECRET_ACCESS_KEY=another-clouds",
    ] {
        assert!(env.lines().any(|found| found == line), "{line}: {env}");
    }
}

#[test]
fn every_variable_for_a_key_has_a_placeholder_and_none_can_be_traded_for_one() {
    let keyring = keyring_to(closed_port(), "", "")
        .replace(&format!("{ID:?}"), "{ env = \"WHO\" }")
        .replace(&format!("{KEY:?}"), "{ env = \"MINE\" }");
    let tradable = [
        "WEB_IDENTITY_TOKEN",
        "WEB_IDENTITY_TOKEN_FILE",
        "SAML_ASSERTION",
    ]
    .map(|name| format!("TENCENTCLOUD_ASSUME_ROLE_{name}=x"))
    .join(" ");
    let script =
        "echo $WHO $MINE $TENCENTCLOUD_SECRETID $TENCENTCLOUD_SECRETKEY; ! env | grep ASSUME";
    assert_eq!(
        Home::new(keyring).stdout(&format!(
            "WHO={ID} MINE={KEY} {tradable} tcsign run -- sh -c '{script}'"
        )),
        "AKIDplaceholder placeholder AKIDplaceholder placeholder\n"
    );
}

#[test]
fn a_private_ca_stays_in_its_own_variable_alone() {
    let home = Home::new(keyring_to(closed_port(), "", ""));
    home.write(".aws/config", "[default]\nca_bundle = upstream.pem\n");
    let holders = "for name in GIT_SSL_CAINFO AWS_CA_BUNDLE NODE_EXTRA_CA_CERTS SSL_CERT_FILE; do \
        grep -qF -- \"$(sed -n 3p upstream.pem | tr -d \"\\r\")\" $(printenv $name) && echo $name; done; true";
    assert_eq!(
        home.stdout(&format!(
            "GIT_SSL_CAINFO=upstream.pem tcsign run -- sh -c '{holders}'"
        )),
        "GIT_SSL_CAINFO\nAWS_CA_BUNDLE\n"
    );
}

#[test]
fn a_command_that_rejects_our_certificate_is_told_the_remedy_for_run() {
    let home = Home::new(keyring_to(closed_port(), "", ""));
    let script = format!("tcsign run -- {CURL} --cacert upstream.pem");
    let (_, _, log) = home.run(&script);
    assert!(
        log.contains("$SSL_CERT_FILE") && !log.contains("tcsign ca"),
        "{log}"
    );
}

#[test]
fn other_hosts_are_tunnelled_and_the_systems_roots_still_hold() {
    let (other, upstream) = (Upstream::new(|_| tencent::success()), Upstream::tencent());
    let curl = format!(
        "curl -sS --noproxy '' --connect-to a.corp.test:443:{} https://a.corp.test/x",
        other.address
    );
    let home = Home::new(upstream.keyring("", "[server]\naudit_log = \"audit\""));
    home.stdout(&format!("SSL_CERT_FILE=upstream.pem tcsign run -- {curl}"));
    assert_eq!(other.last().target(), "/x");
    assert!(
        home.stdout("cat audit")
            .contains("\"decision\":\"tunnelled\"")
    );
}

/// Such a host is redirected by the socket hooks, as it fits a route's wildcard.
#[test]
fn a_connection_to_the_proxy_for_an_unrouted_host_is_tunnelled() {
    let other = Upstream::new(|_| tencent::success());
    let egress = crate::egress::egress(other.address);
    let home = Home::new(keyring_to(closed_port(), "", ""));
    let fetch = |flags: &str, scheme: &str| {
        let curl = format!(
            "curl -fsS --noproxy \"*\" --cacert upstream.pem --connect-to ::${{TCSIGN_URL#http://}} \
             {scheme}://a.corp.test/x"
        );
        let proxy = egress.address;
        home.run(&format!(
            "ALL_PROXY={proxy} tcsign run {flags} -- sh -c '{curl}'"
        ))
        .0
    };
    assert_eq!(fetch("", "https"), 0);
    assert_eq!(egress.last().first_line, "CONNECT a.corp.test:443 HTTP/1.1");
    assert_eq!(other.last().target(), "/x");
    assert_eq!(fetch("", "http"), 0);
    assert_eq!(egress.last().target(), "http://a.corp.test/x");
    for scheme in ["https", "http"] {
        assert_ne!(fetch("--allow-host b.corp.test", scheme), 0);
    }
}

#[test]
fn with_client_the_command_is_that_client() {
    let upstream = Upstream::tencent();
    let home = Home::new(upstream.keyring("clients = [\"app\"]", &client("app", TOKEN)));
    assert!(
        home.stdout(&format!("tcsign run -- {CURL}"))
            .contains("admits only")
    );
    assert!(
        home.stdout(&format!("tcsign run --client app -- {CURL}"))
            .contains("\"code\":0")
    );
    assert!(
        home.failure("tcsign run --client nobody -- true")
            .contains("no client \"nobody\"")
    );
}

#[test]
fn streams_and_the_exit_status_pass_through() {
    let run = |command: &str| {
        Home::empty().run(&format!(
            "echo in | SSL_CERT_FILE=/dev/null RUST_LOG=error tcsign run --sandbox -- {command}"
        ))
    };
    assert_eq!(
        run("sh -c 'cat; echo err >&2; exit 7'"),
        (7, "in\n".into(), "err\n".into())
    );
    assert_eq!(run("sh -c 'kill -9 $$'").0, 137);
    assert_eq!(run("no-such-command").0, 127);
}

#[test]
fn the_sandbox_too_keeps_the_keyrings_own_key_from_the_command() {
    let home = Home::new(keyring_to(closed_port(), "", ""));
    let script = format!("COS_SECRET_KEY={KEY} tcsign run --sandbox -- printenv COS_SECRET_KEY");
    assert_eq!(home.stdout(&script), "placeholder\n");
}

#[test]
fn a_secret_is_replaced_whether_or_not_it_is_percent_encoded() {
    let home = Home::new(keyring_to(
        closed_port(),
        "",
        &client("app", "a/b+c=d/0123456789"),
    ));
    let variables = "A='?t=a%2Fb%2bc%3Dd/0123456789&é%' B='pass@word!1' \
        HTTPS_PROXY='http://u:pass%40word%211@egress.test'";
    assert_eq!(
        home.stdout(&format!("{variables} tcsign run -- printenv A B")),
        "?t=placeholder&é%\nplaceholder\n"
    );
}

#[test]
fn only_a_key_in_the_active_aws_profile_stands_in_for_the_placeholders() {
    let home = Home::empty();
    home.write(".aws/credentials", "[work]\naws_access_key_id = AKIAwork\n");
    let config = "[default]\nregion = a\n[profile bare]\n[profile \"my role\"]\nrole_arn = b\n";
    home.write(".aws/config", config);
    for (variables, id) in [
        ("", "AKIDplaceholder\n"),
        ("AWS_PROFILE=bare", "AKIDplaceholder\n"),
        ("AWS_PROFILE=work", "\n"),
        ("AWS_DEFAULT_PROFILE='my role'", "\n"),
    ] {
        let script = format!("{variables} tcsign run --sandbox -- sh -c 'echo $AWS_ACCESS_KEY_ID'");
        assert_eq!(home.stdout(&script), id, "{variables}");
    }
}
