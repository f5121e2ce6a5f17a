//! `init`, `explain`, `completions`, the sandbox, and how the program reports.

use serde_json::Value;

use crate::support::*;

#[test]
fn init_writes_the_example_privately_and_only_once() {
    let (home, file) = (Home::empty(), ".config/tcsign/keyring.toml");
    home.stdout("tcsign init");
    assert_eq!(home.mode(file), 0o600);
    assert!(
        home.stdout("TENCENTCLOUD_SECRET_ID=a TENCENTCLOUD_SECRET_KEY=b tcsign check")
            .contains("https://cvm.api.qcloud.com")
    );
    home.write(file, "mine");
    assert!(home.failure("tcsign init").contains("exists already"));
    assert_eq!(std::fs::read(home.path(file)).unwrap(), b"mine");
}

#[test]
fn the_examples_commented_settings_load_too() {
    let example = include_str!("../../config/keyring.toml");
    let is_setting = |line: &&str| line.starts_with('[') || line.split(' ').nth(1) == Some("=");
    let lines: Vec<&str> = example
        .lines()
        .map(|line| line.strip_prefix("# ").filter(is_setting).unwrap_or(line))
        .collect();
    let home = Home::new(lines.join("\n"));
    home.write(
        ".tencentcloud/credentials",
        "[default]\nsecret_id = a\nsecret_key = b\n",
    );
    let key = "TENCENTCLOUD_SECRET_ID=a TENCENTCLOUD_SECRET_KEY=b TENCENTCLOUD_TOKEN=c";
    let table = home.stdout(&format!("BILLING_TOKEN={TOKEN} {key} tcsign check"));
    assert!(
        table.contains("main, else spare") && table.contains("billing") && table.contains("20/s"),
        "{table}"
    );
}

#[test]
fn explain_gives_the_specifications_signature() {
    let home = Home::new(
        credential("main", "AKIDz8krbsJ5yKBZQpn74WFkmLPx3gnPhESA", KEY)
            + &routes_to(closed_port(), ""),
    );
    let explain = "tcsign explain --timestamp 1465185768 --nonce 11886 -G -d Action=DescribeInstances -d Region=gz \
        'https://cvm.api.qcloud.com/v2/index.php?instanceIds.0=ins-09dx96dg&offset=0&limit=20'";
    let steps = home.stdout(explain);
    assert!(
        steps.contains("Sorted parameters\n   Action = DescribeInstances\n   Nonce = 11886\n"),
        "{steps}"
    );
    assert!(
        steps.contains("3. Signature\n   NSI3UqqD99b/UJb4tbG/xZpRW64=\n"),
        "{steps}"
    );

    let json: Value = serde_json::from_str(&home.stdout(&format!("{explain} --json"))).unwrap();
    assert_eq!(
        [&json["route"], &json["credential"], &json["method"]],
        ["*.api.qcloud.com", "main", "GET"]
    );
    assert!(
        json["url"]
            .as_str()
            .unwrap()
            .ends_with("&Signature=NSI3UqqD99b%2FUJb4tbG%2FxZpRW64%3D")
    );
    assert!(
        json["string_to_sign"]
            .as_str()
            .unwrap()
            .starts_with("GETcvm.api.qcloud.com/v2/index.php?Action=")
    );
}

#[test]
fn explain_covers_every_api_masks_the_token_and_sends_nothing() {
    let upstream = Upstream::tencent();
    let home = Home::new(upstream.keyring("version = \"1\"", "token = \"ses/sion\""));
    for (request, shows) in [
        (format!("-d a=1 'localhost{V2}?Action=Run'"), "Token = ***"),
        (
            format!("-d '{{}}' -H 'X-TC-Action: Run' localhost{V3}"),
            "Canonical request\n   POST\n   /\n",
        ),
        (
            format!("-F Action=Run -F f=@upstream.pem localhost{V2}"),
            "POSTcvm.api.qcloud.com",
        ),
        (
            format!("--data-urlencode a@upstream.pem 'localhost{V2}?Action=Run'"),
            "a = -----BEGIN",
        ),
        (
            format!("-X PUT {BUCKET}/a+b"),
            "Canonical request\n   put\n   /a+b\n",
        ),
    ] {
        let steps = home.stdout(&format!("tcsign explain {request}"));
        assert!(
            steps.contains(shows) && !steps.contains("ses/") && !steps.contains("ses%2F"),
            "{steps}"
        );
    }
    assert!(
        home.failure("tcsign explain 'sts.tencentcloudapi.com/?Action=AssumeRole'")
            .contains("forbidden")
    );
    assert_eq!(upstream.connections(), 0);
}

#[test]
fn explain_refuses_a_body_that_the_proxy_would() {
    let home = Home::new(keyring_to(closed_port(), "", "[limits]\nbody = \"1KiB\""));
    let error = home.failure(&format!(
        "tcsign explain -d a={} 'localhost{V2}?Action=Run'",
        "x".repeat(1024)
    ));
    assert!(
        error.contains("too-large") && error.contains("limits.body"),
        "{error}"
    );
}

#[test]
fn the_sandbox_keeps_routes_and_policy_but_reads_no_key_and_reaches_nothing() {
    let upstream = Upstream::tencent();
    let keyring = format!(
        "server.other_hosts = \"tunnel\"\ncredentials.main = {{ secret_id.env = \"UNSET\", secret_key.file = \"missing\" }}\n{}",
        upstream.routes("deny = [\"Stop\"]")
    );
    let proxy = Proxy::launch(Home::new(keyring), &format!("{} --sandbox", Proxy::SERVE));
    let v2 = proxy.get(&format!("{V2}?Action=Run&a=%E4%B8%BB"));
    assert_eq!(v2.json()["sandbox"]["parameters"]["a"], "主");
    assert!(!v2.text().contains("Signature"));
    let others = [
        proxy.call(&format!("POST {V3}?Action=Run&Version=1"), "{}"),
        proxy.call(&format!("PUT /{BUCKET}/k"), "x"),
    ];
    assert!(
        others
            .iter()
            .chain([&v2])
            .all(|reply| reply.header("x-tcsign-sandbox") == Some("verified"))
    );

    proxy
        .get(&format!("{V2}?Action=Stop"))
        .assert_error(403, "forbidden", "deny");
    proxy
        .call(&format!("CONNECT {}", upstream.address), "")
        .assert_error(404, "no-route", "127.0.0.1");
    assert_eq!(upstream.connections(), 0);
}

#[test]
fn wrong_usage_exits_2() {
    let home = Home::empty();
    for script in [
        "tcsign",
        "tcsign serve --listen nowhere",
        "tcsign run",
        "tcsign completions cmd",
    ] {
        assert_eq!(home.run(script).0, 2, "{script}");
    }
}

#[test]
fn help_completions_and_version_go_to_stdout() {
    let home = Home::empty();
    assert!(home.stdout("tcsign --help").contains("Examples:"));
    assert!(
        home.stdout("tcsign completions bash")
            .contains("--allow-anonymous")
    );
    assert_eq!(
        home.stdout("tcsign --version"),
        format!("tcsign {}\n", env!("CARGO_PKG_VERSION"))
    );
}

#[test]
fn each_command_has_a_man_page_with_its_flags() {
    let home = Home::empty();
    let page = home.stdout("tcsign man share/man1 && cat share/man1/tcsign-serve.1");
    assert!(page.contains(r"\-\-allow\-anonymous"), "{page}");
    let error = home.failure("tcsign man share/man1/tcsign.1");
    assert!(error.contains("cannot write to"), "{error}");
}

#[test]
fn json_logs_stay_one_object_a_line_whatever_a_caller_sends() {
    let home = Home::new(keyring_to(closed_port(), "", ""));
    let mut proxy = Proxy::launch(home, &format!("{} --log-format json", Proxy::SERVE));
    proxy
        .get(&format!("{V2}?Action=Run&%0A%22x=1&%0A%22x=2"))
        .assert_error(400, "bad-request", "twice");
    let lines: Vec<Value> = proxy
        .stop()
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    assert_eq!(
        lines
            .iter()
            .filter(|line| line["kind"] == "bad-request")
            .count(),
        1
    );
}
