//! The further hosts of API 3.0 and COS, and what wildcards may not open by taking new hosts.

use serde_json::Value;

use crate::support::*;

const ALIAS: &str = "b-125.cn-north.myqcloud.com";
const BATCH: &str = "100.cos-control.ap-beijing.myqcloud.com";
const CLUSTER: &str = "b-125.c1.cos-cdc.ap-beijing.myqcloud.com";

#[test]
fn api_3_is_signed_at_its_other_domains_and_keeps_its_policy() {
    let upstream = Upstream::tencent();
    for (pattern, host, service) in [
        ("*.tencentcloudapi.cn", "cvm.tencentcloudapi.cn", "cvm"),
        (
            "*.tencentcloudapi.com.cn",
            "cvm.tencentcloudapi.com.cn",
            "cvm",
        ),
        ("file.ess.tencent.cn", "file.ess.tencent.cn", "ess"),
    ] {
        let allow = format!("allow = [\"{service}:UploadFiles\"]");
        let proxy = Proxy::start(&upstream.keyring_for(pattern, &allow, ""));
        let call = |action| {
            proxy.call(
                &format!("POST /{host}/\nX-TC-Action: {action}\nX-TC-Version: 1"),
                "{}",
            )
        };
        call("UploadFiles").assert_ok();
        let sent = upstream.last();
        assert!(
            sent.header("authorization")
                .unwrap()
                .contains(&format!("/{service}/tc3_request"))
        );
        call("Other").assert_error(403, "forbidden", &format!("{service}:Other"));
    }
}

#[test]
fn cos_is_signed_at_its_other_hosts() {
    let (upstream, proxy) = pair("", "");
    for host in [ALIAS, BATCH, CLUSTER] {
        proxy
            .call(&format!("PUT /{host}/a%20b"), "data")
            .assert_ok();
        assert_eq!(upstream.last().header("host"), Some(host));
    }
}

#[test]
fn with_no_keyring_every_service_has_a_route_and_the_sandbox_verifies_it() {
    let home = Home::empty();
    let query = "?Action=DescribeZones&Version=1";
    let urls = [
        format!("cvm.tencentcloudapi.cn/{query}"),
        format!("cvm.tencentcloudapi.com.cn/{query}"),
        format!("file.ess.tencent.cn/{query}"),
        format!("{ALIAS}/key"),
        format!("{CI}/jobs?tag=a+b"),
        format!("{CLS}/logset?name=a+b"),
        "ap-beijing.cls.tencentyun.com/logset".into(),
        "asr.cloud.tencent.com/asr/v2/125".into(),
        "tts.cloud.tencent.com/stream_ws?Text=a+b".into(),
        "soe.cloud.tencent.com/soe/api/125".into(),
    ];
    let quoted = urls
        .each_ref()
        .map(|url| format!("'https://{url}'"))
        .join(" ");
    let replies = home.stdout(&format!("tcsign run --sandbox -- curl -sS {quoted}"));
    let verified = replies.matches("verified by the tcsign sandbox").count();
    assert_eq!(verified, urls.len(), "{replies}");
}

#[test]
fn cloudbase_is_told_that_it_is_not_signed() {
    let (upstream, proxy) = pair("", "");
    let host = "env-1.ap-shanghai.tcb-api.tencentcloudapi.com";
    let reply = proxy.call(
        &format!("POST /{host}/admin?env=x\nContent-Type: application/json"),
        "{}",
    );
    reply.assert_error(
        400,
        "bad-request",
        "a scheme of its own, which tcsign does not sign",
    );
    assert_eq!(upstream.connections(), 0);
}

#[test]
fn a_wildcard_opens_no_way_round_its_own_rules() {
    for (rules, shut, open) in [
        (
            r#"deny = ["cos:PUT"]"#,
            &[CI, BATCH][..],
            &[ALIAS, CLUSTER][..],
        ),
        (r#"deny = ["DELETE"]"#, &[CI, BATCH], &[ALIAS]),
        // CAM's name for a job is none of ours, and so shows no intent.
        (r#"deny = ["cos:PUT", "ci:CreateMediaJobs"]"#, &[CI], &[]),
        (r#"allow = ["cos:POST"]"#, &[BATCH], &[ALIAS]),
        (r#"deny = ["cam:*"]"#, &[], &[CI, BATCH]),
        (r#"allow = ["cos:POST", "ci:POST.*"]"#, &[BATCH], &[CI]),
    ] {
        let (upstream, proxy) = pair(rules, "");
        let post = |host| proxy.call(&format!("POST /{host}/jobs"), "<Request/>");
        for host in shut {
            post(host).assert_error(403, "forbidden", "could get round the rules for cos");
        }
        assert_eq!(upstream.connections(), 0, "{rules}");
        open.iter().for_each(|host| post(host).assert_ok());
    }
    let (_upstream, proxy) = pair(r#"deny = ["cos:PUT"]"#, "");
    proxy
        .call(&format!("PUT /{ALIAS}/k"), "x")
        .assert_error(403, "forbidden", "cos:PUT");
}

#[test]
fn a_wildcard_opens_no_way_round_an_earlier_route() {
    let upstream = Upstream::tencent();
    let confined = format!("upstream = \"https://{BUCKET}/team\"");
    for guard in [&confined, r#"deny = ["cos:GET"]"#] {
        let keyring = upstream.keyring_for(BUCKET, &format!("name = \"guard\"\n{guard}"), "");
        let proxy = Proxy::start(&keyring);
        for host in [ALIAS, CLUSTER] {
            let reply = proxy.get(&format!("/{host}/secret"));
            if guard == confined {
                assert_eq!(upstream.last().target(), "/team/secret");
            } else {
                reply.assert_error(403, "forbidden", "guard");
            }
        }
        for host in [BATCH, CI, "other-125.ci.ap-beijing.myqcloud.com"] {
            proxy
                .get(&format!("/{host}/secret"))
                .assert_error(403, "forbidden", "guard");
        }
        proxy.reload(&(upstream.route("host = \"*.ci.*.myqcloud.com\"") + &keyring));
        proxy.get(&format!("/{CI}/jobs")).assert_ok();
    }

    let strict =
        upstream.route("host = \"*.tencentcloudapi.com\"\ndeny = [\"cvm:Run\", \"cls:*\"]");
    let wide = upstream.route("host = \"*.com\"");
    let proxy = Proxy::start(&upstream.keyring_for("*.cn", "", &(strict + &wide)));
    for host in ["cvm.tencentcloudapi.cn", CLS] {
        let reply = proxy.get(&format!("/{host}/?Action=Run&Version=1"));
        reply.assert_error(403, "forbidden", "*.tencentcloudapi.com");
    }
}

#[test]
fn a_flag_shuts_the_same_doors() {
    let home = Home::new(keyring_to(closed_port(), "", ""));
    let explain = |flags| format!("tcsign explain --json {flags} -d x https://{CI}/jobs");
    for flags in ["--deny cos:PUT", "--deny cos:PUT --allow 'ci:*'"] {
        assert!(home.failure(&explain(flags)).contains("could get round"));
    }
    let report = home.stdout(&explain("--allow 'ci:*'"));
    assert!(serde_json::from_str::<Value>(&report).unwrap()["signature"].is_string());
}

#[test]
fn no_rule_and_no_second_key_opens_cloud_infinite_by_accident() {
    let wildcard = "[[routes]]\nhost = \"*.myqcloud.com\"\ncredential = \"main\"";
    let own_key = format!(
        "{}[[routes]]\nhost = {BUCKET:?}\ncredential = \"own\"\n{wildcard}",
        credential("own", "AKIDown", "own")
    );
    for (routes, is_open) in [
        (format!("{wildcard}\nallow = [\"GET*\", \"POST*\"]"), false),
        (
            format!("{wildcard}\ndeny = [\"cos:PUT\", \"ci:DELETE*\"]"),
            false,
        ),
        (own_key, false),
        (
            format!("{wildcard}\nallow = [\"*\", \"cos:Presign\"]"),
            true,
        ),
    ] {
        let home = Home::new(credential("main", ID, KEY) + &routes);
        let (_, _, error) = home.run("tcsign explain -d x b-125.ci.ap-beijing.myqcloud.com/jobs");
        assert_eq!(error.is_empty(), is_open, "{routes}: {error}");
        assert_eq!(error.contains("could get round"), !is_open, "{error}");
    }
}
