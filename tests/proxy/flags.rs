//! Read-only mode, and the policy that the command line lays over the keyring.

use crate::support::*;

fn call(name: &str) -> String {
    let (service, action) = name.split_once(':').unwrap();
    format!("/{service}.tencentcloudapi.com/?Action={action}&Version=1")
}

fn serve_with(upstream: &Upstream, route: &str, flags: &str) -> Proxy {
    Proxy::launch(
        Home::new(upstream.keyring(route, "")),
        &format!("{} {flags}", Proxy::SERVE),
    )
}

#[test]
fn read_only_admits_reads_and_says_why_it_refuses_the_rest() {
    let upstream = Upstream::tencent();
    let allow = "allow = [\"*\", \"sts:GetFederationToken\", \"cos:Presign\"]";
    for proxy in [
        serve_with(&upstream, allow, "--read-only"),
        serve_with(&upstream, &format!("{allow}\nread_only = true"), ""),
    ] {
        for name in [
            "cvm:DescribeInstances",
            "cvm:inquirypriceruninstances",
            "cls:SearchLog",
            "cam:ListUsers",
            "sts:GetCallerIdentity",
            "ags:DescribeAPIKeyList",
        ] {
            proxy.get(&call(name)).assert_ok();
        }
        for head in [
            "GET /k",
            "HEAD /k",
            "GET /?acl",
            "GET /a.jpg?imageMogr2/thumbnail/50p",
            "GET /k?token=1",
        ] {
            proxy
                .call(&head.replacen('/', &format!("/{BUCKET}/"), 1), "")
                .assert_ok();
        }
        let reached = upstream.count();
        for (name, why) in [
            ("cvm:TerminateInstances", "no reading verb"),
            ("cvm:FrobnicateInstances", "no reading verb"),
            ("sts:GetFederationToken", "hands out authority"),
            ("lke:DescribeStorageCredential", "returns a temporary key"),
            ("tke:DESCRIBECLUSTERSECURITY", "may return a secret"),
            ("af:QueryAntiFraud", "has an effect"),
            ("future:describethingvncurl", "suggests a secret"),
            ("ssm:GetSecretValue", "secret"),
        ] {
            proxy.get(&call(name)).assert_error(403, "forbidden", why);
        }
        for (head, why) in [
            ("PUT /k", "no reading verb"),
            ("POST /?delete", "no reading verb"),
            ("GET /doccompare?tgtUri=x", "has an effect"),
            ("GET /a.m3u8?ci-process=pm3u8", "signed link"),
        ] {
            proxy
                .call(&head.replacen('/', &format!("/{BUCKET}/"), 1), "")
                .assert_error(403, "forbidden", why);
        }
        assert_eq!(upstream.count(), reached);
    }
}

#[test]
fn flags_narrow_the_keyring_and_never_widen_it() {
    let upstream = Upstream::tencent();
    let route = "allow = [\"cvm:*\", \"sts:GetFederationToken\"]\ndeny = [\"Stop*\"]";
    let flags = "--allow 'cvm:S*,vpc:*' --allow 'sts:*' --allow sts:AssumeRole --deny '*Sync*'";
    let proxy = serve_with(&upstream, route, flags);
    let check = || {
        proxy.get(&call("cvm:StartInstances")).assert_ok();
        proxy.get(&call("sts:GetFederationToken")).assert_ok();
        for (name, says) in [
            ("cvm:RunInstances", "add --allow cvm:RunInstances"),
            ("cvm:SyncImages", "--deny '*Sync*' refuses"),
            ("cvm:StopInstances", "its rule deny"),
            ("vpc:DescribeVpcs", "no rule in its `allow`"),
            ("sts:AssumeRole", "hand out authority"),
        ] {
            proxy.get(&call(name)).assert_error(403, "forbidden", says);
        }
    };
    check();
    proxy.reload(&upstream.keyring(route, "# changed"));
    check();
}

#[test]
fn check_and_explain_show_the_policy_in_force() {
    let home = Home::new(keyring_to(
        closed_port(),
        "read_only = true\ndeny = [\"vpc:*\"]",
        "",
    ));
    let in_force = "read-only deny [vpc:*], and by flags: allow [cvm:*]";
    assert!(
        home.stdout("tcsign check --allow 'cvm:*'")
            .contains(in_force)
    );
    let explain = |name| format!("tcsign explain --allow 'cvm:*' 'localhost{}'", call(name));
    assert!(
        home.stdout(&explain("cvm:DescribeZones"))
            .contains(in_force)
    );
    assert!(
        home.failure(&explain("cbs:DescribeDisks"))
            .contains("no --allow matches")
    );
    let (status, _, error) = home.run("tcsign check --deny cos:DeleteObject");
    assert!(status == 2 && error.contains("cos:DELETE"), "{error}");
}

#[test]
fn run_needs_no_keyring_for_a_policy_and_an_audit_log() {
    let home = Home::empty();
    let curl = |name| format!("curl -s \"$TCSIGN_URL{}\"", call(name));
    let script = [curl("cvm:DescribeZones"), curl("cvm:RunInstances")].join("; ");
    home.stdout(&format!(
        "tcsign run --sandbox --read-only --audit-log calls.jsonl -- sh -c '{script}'"
    ));
    let log = std::fs::read_to_string(home.path("calls.jsonl")).unwrap();
    let decision =
        |line| serde_json::from_str::<serde_json::Value>(line).unwrap()["decision"].clone();
    assert_eq!(
        log.lines().map(decision).collect::<Vec<_>>(),
        ["allowed", "refused"]
    );
}

#[test]
fn a_rule_that_names_a_host_for_its_service_is_refused() {
    let deny = "--deny 'cvm.tencentcloudapi.com:Terminate*'";
    let (status, _, error) = Home::empty().run(&format!("tcsign run --sandbox {deny} -- true"));
    assert_eq!(status, 2);
    assert!(error.contains("first label"), "{error}");
}
