//! Policy judges what a call does, however it is spelt.

use std::cell::Cell;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use serde_json::{Value, json};

use crate::properties::check;
use crate::support::*;

const AUDIT: &str = "[server]\naudit_log = \"audit\"";

const CVM_NAMES: [&str; 5] = [
    "cvm.tencentcloudapi.com",
    "cvm.ap-guangzhou.tencentcloudapi.com",
    "cvm.internal.tencentcloudapi.com",
    "cvm.ap-chengdu.tencentcloudapi.com",
    "cvm.tencentcloudapi.cn",
];
const BUCKET_NAMES: [&str; 7] = [
    BUCKET,
    "b-125.cos.accelerate.myqcloud.com",
    "b-125.cos-internal.ap-beijing.myqcloud.com",
    "b-125.cos.ap-beijing.tencentcos.cn",
    "b-125.cn-north.myqcloud.com",
    "cos.ap-beijing.myqcloud.com/b-125",
    "cos.accelerate.myqcloud.com/b-125",
];

/// A home whose keyring has these routes, each a host and further lines.
fn with_routes(routes: &[(&str, &str)]) -> Home {
    let route =
        |(host, lines): &(&str, &str)| route_to("a:1", &format!("host = {host:?}\n{lines}"));
    Home::new(credential("main", ID, KEY) + &routes.iter().map(route).collect::<String>())
}

/// The route that would sign the call, or the refusal.
fn explain(home: &Home, arguments: &str) -> Result<String, String> {
    match home.run(&format!("tcsign explain --json {arguments}")) {
        (0, report, _) => {
            let report: Value = serde_json::from_str(&report).unwrap();
            Ok(report["route"].as_str().unwrap().to_owned())
        }
        (_, _, error) if error.contains("would refuse") => Err(error),
        (_, _, error) => panic!("{arguments}: {error}"),
    }
}

#[test]
fn a_services_route_holds_under_its_other_names() {
    let upstream = Upstream::tencent();
    let proxy = Proxy::start(&upstream.keyring_for(CVM_NAMES[0], "read_only = true", ""));
    let call = |host, action| proxy.get(&format!("/{host}/?Action={action}&Version=1"));
    for host in CVM_NAMES {
        call(host, "TerminateInstances").assert_error(403, "forbidden", "read-only");
        call(host, "DescribeZones").assert_ok();
        assert_eq!(upstream.last().header("host"), Some(host));
    }
    call("vpc.ap-guangzhou.tencentcloudapi.com", "DeleteVpc").assert_ok();
}

#[test]
fn a_buckets_route_holds_under_its_other_names() {
    let upstream = Upstream::tencent();
    let proxy = Proxy::start(&upstream.keyring_for(BUCKET, "read_only = true", ""));
    for host in BUCKET_NAMES {
        let put = proxy.call(&format!("PUT /{host}/k"), "x");
        put.assert_error(403, "forbidden", "read-only");
        proxy.get(&format!("/{host}/k")).assert_ok();
    }
    let other = proxy.call("PUT /c-125.cos.accelerate.myqcloud.com/k", "x");
    other.assert_ok();
}

#[test]
fn a_tunnel_to_an_alias_is_intercepted() {
    let upstream = Upstream::tencent();
    let route = upstream.route(&format!("host = {:?}", CVM_NAMES[0]));
    let trust = "[upstream]\nca_file = \"upstream.pem\"\n";
    let proxy = Proxy::start(&(credential("main", ID, KEY) + &route + trust));
    let (alias, ca) = (CVM_NAMES[1], proxy.home.stdout("tcsign ca"));
    let tunnel = proxy.tunnel(&format!("{alias}:443"));
    let mut tunnel = tunnel.into_tls(alias, &ca).unwrap();
    let reply = tunnel.call(&format!("GET /?Action=Run&Version=1\nHost: {alias}"), "");
    reply.assert_ok();
}

#[test]
fn a_route_that_spells_an_alias_gets_its_calls_wherever_it_stands() {
    let strict = (CVM_NAMES[0], "name = 'strict'");
    let exact = (CVM_NAMES[1], "name = 'exact'");
    let wide = ("*.tencentcloudapi.com", "");
    for routes in [
        [exact, strict, wide],
        [strict, exact, wide],
        [strict, wide, exact],
    ] {
        let home = with_routes(&routes);
        let route = |host| explain(&home, &format!("'{host}/?Action=Run&Version=1'")).unwrap();
        assert_eq!(
            [route(CVM_NAMES[0]), route(CVM_NAMES[1])],
            ["strict", "exact"]
        );
        assert_eq!(home.run("tcsign check").2, "");
    }
}

#[test]
fn an_alias_goes_where_its_usual_name_would() {
    let [usual, regional, _, chengdu, failover] = CVM_NAMES;
    let in_region = "*.cos.ap-beijing.myqcloud.com";
    let api_3 = "*.tencentcloudapi.com";
    for (routes, host, winner) in [
        (&[api_3, usual][..], failover, api_3),
        (&[chengdu, usual, api_3], regional, usual),
        (
            &[usual, "cvm.*.tencentcloudapi.com"],
            regional,
            "cvm.*.tencentcloudapi.com",
        ),
        (&[api_3, "*.cn"], failover, api_3),
        (
            &[api_3, "*.tencentcloudapi.cn"],
            failover,
            "*.tencentcloudapi.cn",
        ),
        (&[api_3, "*.com"], CLS, api_3),
        (&[in_region, BUCKET], BUCKET_NAMES[1], in_region),
        (&[in_region, "*.myqcloud.com"], BUCKET_NAMES[2], in_region),
        (
            &["*.cos.*.myqcloud.com", "*.myqcloud.com"],
            BUCKET_NAMES[4],
            "*.cos.*.myqcloud.com",
        ),
    ] {
        let home = with_routes(&Vec::from_iter(routes.iter().map(|host| (*host, ""))));
        let route = explain(&home, &format!("'{host}/?Action=Run&Version=1'"));
        assert_eq!(route.as_deref(), Ok(winner), "{routes:?}");
    }
}

#[test]
fn check_warns_where_a_regional_route_gives_the_usual_host_another_key() {
    let route = |host: &str, key| format!("[[routes]]\nhost = {host:?}\ncredential = {key:?}\n");
    let keys = credential("main", ID, KEY) + &credential("chengdu", "AKIDchengdu", "chengdu-key");
    let routes = route(CVM_NAMES[3], "chengdu") + &route("*.tencentcloudapi.com", "main");
    let warnings = |routes: &str| Home::new(format!("{keys}{routes}")).run("tcsign check").2;
    assert!(warnings(&routes).contains("so cvm.tencentcloudapi.com gets its key"));
    assert_eq!(warnings(&(route(CVM_NAMES[0], "main") + &routes)), "");
}

#[test]
fn no_flag_opens_cloud_infinite_and_no_rule_for_another_service_shuts_it() {
    let job = format!("-d x {CI}/jobs");
    let strict = with_routes(&[("*.myqcloud.com", "deny = ['cos:PUT']")]);
    for flags in ["", "--allow 'ci:*'"] {
        let refusal = explain(&strict, &format!("{flags} {job}")).unwrap_err();
        assert!(refusal.contains("a job can reach any bucket"), "{refusal}");
    }
    let open = with_routes(&[(BUCKET, "deny = ['StopInstances']"), ("*.myqcloud.com", "")]);
    for flags in ["--deny TerminateInstances", "--allow 'ci:*'"] {
        explain(&open, &format!("{flags} {CI}/jobs")).unwrap();
        explain(&open, &format!("{flags} {job}")).unwrap();
    }
}

#[test]
fn a_cls_call_has_api_3s_name_and_keeps_its_former_one() {
    let home = with_routes(&[("*.cls.tencentcs.com", "")]);
    for (method, path, name, former) in [
        ("DELETE", "/topic", "DeleteTopic", "DELETE.topic"),
        ("DELETE", "/%54opic/;x", "DeleteTopic", "DELETE.topic"),
        ("PUT", "/logset", "ModifyLogset", "PUT.logset"),
        ("GET", "/topics", "DescribeTopics", "GET.topics"),
        ("GET", "/searchlog", "SearchLog", "GET.searchlog"),
        ("POST", "/v1/traces", "UploadLog", "POST.v1"),
        (
            "POST",
            "/prometheus/t/api/v1/write",
            "UploadLog",
            "POST.prometheus",
        ),
        (
            "POST",
            "/partitions?action=split",
            "SplitPartition",
            "POST.partitions",
        ),
    ] {
        for rule in [name, former] {
            let with = |flag| {
                explain(
                    &home,
                    &format!("{flag} cls:{rule} -X {method} '{CLS}{path}'"),
                )
            };
            let refusal = with("--deny").unwrap_err();
            assert!(
                refusal.contains(&format!("refuses cls:{name}")),
                "{refusal}"
            );
            with("--allow").unwrap();
        }
    }
    explain(&home, &format!("--allow 'cls:GET.*' {CLS}/track")).unwrap_err();
    for path in ["/v1/other", "/prometheus/t/api/v1/label/write/values"] {
        explain(&home, &format!("--allow cls:UploadLog -d x {CLS}{path}")).unwrap_err();
    }
}

#[test]
fn padding_a_query_changes_neither_a_calls_name_nor_its_queue() {
    let (_upstream, mut proxy) = pair("rate = 0.01", AUDIT);
    let padding: String = (0..40).map(|n| format!("&a{n:02}")).collect();
    let put = format!("PUT /{BUCKET}/?policy{padding}\nx-cos-acl: private");
    proxy.call(&put, "{}").assert_ok();
    proxy.get(&format!("/{BUCKET}/k?acl&a1")).assert_ok();
    let again = proxy.get(&format!("/{BUCKET}/k?acl&a2"));
    again.assert_error(429, "throttled", "GET.acl");
    let renamed = proxy.get(&format!("/{BUCKET}/k?acl&tagging"));
    renamed.assert_error(400, "bad-request", "two subresources");
    proxy.stop();
    let lines = proxy.audit("audit");
    let line = lines.iter().find(|line| line["action"] == "PUT.policy");
    assert_eq!(line.unwrap()["further_actions"], json!(["PUT.acl"]));
    assert_eq!(line.unwrap()["unknown_actions"][0], "PUT.a00");
}

#[test]
fn a_second_region_is_refused_in_api_3_only() {
    let (upstream, proxy) = pair("", "");
    let start = "?Action=Run&Version=1&Region=ap-beijing";
    for second in ["region", "REGION", "Region[]", "%20Region"] {
        for headers in ["", "\nX-TC-Action: Run"] {
            let reply = proxy.get(&format!("{V3}{start}&{second}=ap-shanghai{headers}"));
            reply.assert_error(400, "bad-request", "could be taken for Region");
        }
    }
    assert_eq!(upstream.count(), 0);
    proxy.get(&format!("{V3}{start}&RegionId=1")).assert_ok();
    proxy.get(&format!("{V2}{start}&region=sh")).assert_ok();
}

#[test]
fn a_refused_call_is_audited_with_its_host() {
    let (_upstream, mut proxy) = pair("", AUDIT);
    let host = "env-1.ap-shanghai.tcb-api.tencentcloudapi.com";
    assert_eq!(
        proxy.call(&format!("POST /{host}/admin"), "{}").status(),
        400
    );
    proxy.stop();
    assert_eq!(proxy.audit("audit")[0]["target"], host);
}

fn rule() -> impl Strategy<Value = &'static str> {
    let rules = "* Describe* cvm:* TerminateInstances cos:GET cos:PUT cos:* ci:* ci:POST.jobs \
        DELETE cls:DeleteTopic cls:* sts:AssumeRole";
    select(Vec::from_iter(rules.split_whitespace()))
}

/// The lines of one route's policy.
fn rules() -> impl Strategy<Value = String> {
    let list = |key| vec(rule(), 1..3).prop_map(move |rules| format!("{key} = {rules:?}\n"));
    let maybe = |key| prop::option::of(list(key)).prop_map(Option::unwrap_or_default);
    (maybe("allow"), maybe("deny"), prop::bool::weighted(0.2))
        .prop_map(|(allow, deny, read_only)| format!("{allow}{deny}read_only = {read_only}"))
}

#[test]
fn no_flag_turns_a_no_into_a_yes() {
    let calls = vec![
        format!("-d x {CI}/jobs"),
        format!("{CI}/jobs"),
        "-d x 100.cos-control.ap-beijing.myqcloud.com/jobs".into(),
        format!("-X PUT {}/k", BUCKET_NAMES[1]),
        format!("-X DELETE {CLS}/topic"),
        format!("'{}/?Action=TerminateInstances&Version=1'", CVM_NAMES[1]),
        "'sts.tencentcloudapi.com/?Action=AssumeRole&Version=1'".into(),
    ];
    // The --allow flags together are one list, so a second one is no further flag.
    let flags = (rule(), rule(), rule()).prop_flat_map(|(allow, deny, second)| {
        let allow = format!("--allow '{allow}'");
        let [deny, second] = [deny, second].map(|rule| format!("--deny '{rule}'"));
        Just(vec![allow, deny, second, "--read-only".into()]).prop_shuffle()
    });
    let (yeses, noes) = (Cell::new(0), Cell::new(0));
    let cases = (rules(), rules(), select(calls), flags);
    check(60, cases, |(for_bucket, for_all, call, flags)| {
        let home = with_routes(&[(BUCKET, &for_bucket), ("*.com", &for_all)]);
        let verdict =
            |count| explain(&home, &format!("{} {call}", flags[..count].join(" "))).is_ok();
        let verdicts = Vec::from_iter((0..=flags.len()).map(verdict));
        assert!(
            verdicts.is_sorted_by(|fewer, more| fewer >= more),
            "{verdicts:?}"
        );
        let seen = if verdicts[0] { &yeses } else { &noes };
        seen.set(seen.get() + 1);
    });
    assert!(yeses.get() > 5 && noes.get() > 5);
}

#[test]
fn all_names_of_a_host_get_one_verdict() {
    let calls = select(vec![
        (
            &CVM_NAMES[..],
            "'NAME/?Action=TerminateInstances&Version=1'",
        ),
        (&CVM_NAMES[..], "'NAME/?Action=DescribeZones&Version=1'"),
        (&BUCKET_NAMES[..], "-X PUT NAME/k"),
        (&BUCKET_NAMES[..], "NAME/k"),
    ]);
    let cases = (rules(), rules(), calls, 0..5usize);
    check(40, cases, |(strict, wide, (names, call), named)| {
        let home = with_routes(&[(names[named], &strict), ("*.com", &wide), ("*.cn", &wide)]);
        let verdict = |name: &&str| explain(&home, &call.replace("NAME", name)).ok();
        let verdicts = Vec::from_iter(names.iter().map(verdict));
        assert!(
            verdicts.iter().all(|verdict| *verdict == verdicts[0]),
            "{verdicts:?}"
        );
    });
}
