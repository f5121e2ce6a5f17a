//! Conditions on the parameters of API 2.0 and 3.0.

use super::*;

fn one_instance() -> Both {
    Both::new(
        "cvm:Stop* InstanceId=ins-a,ins-b*,7",
        "cvm:writes InstanceId=ins-prod,9",
    )
}

#[test]
fn a_name_covers_its_lists_at_any_depth_and_in_any_case() {
    let (both, stop) = (one_instance(), tc3("cvm", "StopInstances"));
    for form in [
        r#"{"InstanceId":"ID"}"#,
        r#"{"InstanceIds":["ins-a","ID"]}"#,
        r#"{"instanceidset":[["ID"]]}"#,
        r#"{"InstanceId":"ins-a","Jobs":[{"InstanceIDList":["ID"]}]}"#,
        r#"{"InstanceIds.0":"ID"}"#,
        r#"{"InstanceIds":["ins-b1,ID"]}"#,
    ] {
        let pass = |id| both.pass(&stop, form.replace("ID\"", &format!("{id}\"")));
        assert_eq!(pass("ins-b2"), [true, true], "{form}");
        assert_eq!(pass("ins-c"), [false, true], "{form}");
        assert_eq!(pass("ins-prod"), [false, false], "{form}");
    }
    let field = |id| part("name=\"InstanceIds.0\"", id) + "--b--";
    for (id, passes) in [("ins-a", true), ("ins-prod", false)] {
        let v1 = "?Action=StopInstances&Version=1";
        for (head, body) in [
            (format!("GET {V2}{v1}&instanceIds.0={id}"), String::new()),
            (format!("GET {V3}{v1}&InstanceIds_0={id}"), String::new()),
            (format!("POST {V3}{v1}"), format!("A.0.InstanceId={id}")),
            (format!("POST {V3}{v1}\n{MULTIPART}"), field(id)),
            (
                format!("POST {V3}{v1}\nX-TC-Action: StopInstances\n{MULTIPART}"),
                field(id),
            ),
            (
                format!("GET {V3}{v1}&InstanceIds.0={id}\nX-TC-Action: StopInstances"),
                String::new(),
            ),
        ] {
            assert_eq!(both.pass(&head, body), [passes; 2], "{head}");
        }
    }
}

#[test]
fn allow_needs_a_value_in_its_own_case_and_deny_takes_any_spelling() {
    let (both, stop) = (one_instance(), tc3("cvm", "StopInstances"));
    for (ids, passes) in [
        ("[7]", [true, true]),
        ("[]", [false, true]),
        ("null", [false, true]),
        (r#"[""]"#, [false, true]),
        (r#"["ins-a",""]"#, [false, true]),
        (r#"["INS-A"]"#, [false, true]),
        (r#"["INS-Prod"]"#, [false, false]),
        (r#"["ins-pro\u0064"]"#, [false, false]),
        (r#"[" ins-prod\n"]"#, [false, false]),
        (r#""[\"ins-prod\"]""#, [false, false]),
        (r#"["+09"]"#, [false, false]),
        ("[0.9e1]", [false, false]),
        (r#"["*"]"#, [false, false]),
    ] {
        assert_eq!(
            both.pass(&stop, format!(r#"{{"InstanceIds":{ids}}}"#)),
            passes,
            "{ids}"
        );
    }
}

#[test]
fn what_can_be_read_in_two_ways_fails_an_allow_and_meets_a_deny() {
    let (both, stop) = (one_instance(), tc3("cvm", "StopInstances"));
    let with = |more: &str| format!(r#"{{"InstanceIds":["ins-a"],{more}}}"#);
    let deep = |depth| {
        with(&format!(
            r#""A":{}{}"#,
            "[".repeat(depth),
            "]".repeat(depth)
        ))
    };
    assert_eq!(both.pass(&stop, deep(31)), [true, true]);
    let get = format!("GET {V3}?Action=StopInstances&Version=1&InstanceIds.0=ins-a");
    let tc3_get = |more: &str| format!("{get}&{more}\nX-TC-Action: StopInstances");
    let file = part("name=\"InstanceIds.1\"; filename=\"f\"", "ins-a") + "--b--";
    for (head, body, why) in [
        (stop.clone(), with(r#""InstanceIds":[]"#), "twice"),
        (stop.clone(), with(r#""A":{"b":1,"B":2}"#), "twice"),
        (
            stop.clone(),
            with(r#""Instance\u0049d":"ins-a""#),
            "escaped",
        ),
        (
            stop.clone(),
            with(r#""InſtanceId":"x""#),
            "taken for another",
        ),
        (stop.clone(), with(r#""InstanceId":{"a":"x"}"#), "not plain"),
        (stop.clone(), with(r#""InstanceId":1e30"#), "not plain"),
        (stop.clone(), with(""), "broken"),
        (stop.clone(), with(r#""A":1}{"#), "broken"),
        (stop.clone(), deep(32), "nested over 32"),
        (stop.clone(), deep(100_000), "nested over 32"),
        (
            stop.clone(),
            with(&format!(r#""A":[{}0]"#, "0,".repeat(100_000))),
            "limits.parameters",
        ),
        (
            format!("{stop}; charset=gbk"),
            with(r#""A":1"#),
            "not UTF-8",
        ),
        (
            format!("{stop}\nContent-Encoding: gzip"),
            with(r#""A":1"#),
            "compressed",
        ),
        (
            stop.replace("json", "octet-stream"),
            with(r#""A":1"#),
            "binary",
        ),
        (tc3_get("InstanceIds.0=ins-a"), String::new(), "twice"),
        (tc3_get("Instance%49d=ins-a"), String::new(), "escaped"),
        (
            format!("{get}&InstanceIds[]=x"),
            String::new(),
            "taken for another",
        ),
        (format!("{get}&InstanceIds.x=x"), String::new(), "not plain"),
        (get.replace("GET", "POST"), "A=1".into(), "beside"),
        (
            format!("POST {V3}?Action=StopInstances&Version=1\n{MULTIPART}"),
            file,
            "not plain",
        ),
    ] {
        for (_, proxy) in [&both.allowing, &both.denying] {
            let refusal = proxy.call(&head, &body);
            refusal.assert_error(403, "forbidden", "cannot tell");
            refusal.assert_error(403, "forbidden", why);
        }
    }
    // No condition is about this action, so its body is nobody's business.
    let reply = both.denying.1.call(&tc3("cvm", "DescribeZones"), "{broken");
    reply.assert_ok();
}

#[test]
fn a_twin_that_the_rule_leaves_free_cannot_be_told() {
    let delete = tc3("eiam", "DescribeUserInfo");
    let free = Both::new("eiam:* UserId=a", "eiam:* UserId=root");
    let bound = Both::new(
        "eiam:* UserId=a UserName=ann",
        "eiam:* UserId=root UserName=boss",
    );
    for (body, if_free, if_bound) in [
        (r#"{"UserId":"a"}"#, [true, true], [false, true]),
        (
            r#"{"UserId":"a","UserName":""}"#,
            [true, true],
            [false, true],
        ),
        (
            r#"{"UserId":"a","UserName":"ann"}"#,
            [false, false],
            [true, true],
        ),
        (
            r#"{"UserId":"a","UserName":"boss"}"#,
            [false, false],
            [false, false],
        ),
        (r#"{"UserName":"boss"}"#, [false, false], [false, false]),
    ] {
        assert_eq!(free.pass(&delete, body), if_free, "{body}");
        assert_eq!(bound.pass(&delete, body), if_bound, "{body}");
    }
    let refusal = free
        .allowing
        .1
        .call(&delete, r#"{"UserId":"a","UserName":"ann"}"#);
    assert!(message(&refusal).contains("add \"eiam:DescribeUserInfo UserId=a UserName=ann\""));
}

#[test]
fn region_is_where_the_call_runs() {
    let both = Both::new("* Region=ap-guangzhou", "* Region=ap-beijing");
    let v1 = |more: &str| format!("GET {V3}?Action=Run&Version=1{more}");
    let at = |region: &str| format!("GET /b-125.cos.{region}.myqcloud.com/k");
    for (head, body, passes) in [
        (v1("&Region=ap-guangzhou"), "", [true, true]),
        (v1("&Region=gz"), "", [true, true]),
        (v1("&Region=BJ"), "", [false, false]),
        (v1("&Region=zz"), "", [false, false]),
        (
            v1("").replace("cvm.", "cvm.ap-guangzhou."),
            "",
            [false, true],
        ),
        (tc3("cvm", "Run"), "{broken", [true, true]),
        (
            tc3("cvm", "Run").replace("guangzhou", "beijing"),
            r#"{"Region":"ap-guangzhou"}"#,
            [false, false],
        ),
        (
            at("ap-beijing") + "?Region=ap-guangzhou",
            "",
            [false, false],
        ),
        (at("accelerate"), "", [false, false]),
    ] {
        assert_eq!(both.pass(&head, body), passes, "{head}");
    }
}

#[test]
fn a_domain_matches_in_any_case_and_in_no_other_script() {
    let both = Both::new(
        "cdn:* Domain=a.example.com",
        "cdn:* Domain=b.example.com,例子.cn",
    );
    for (domain, passes) in [
        ("A.Example.com", [true, true]),
        ("c.example.com", [false, true]),
        ("B.example.com.", [false, false]),
        ("ｂ.example.com", [false, false]),
        ("xn--fsqu00a.cn", [false, false]),
    ] {
        let body = format!(r#"{{"Domain":"{domain}"}}"#);
        assert_eq!(
            both.pass(&tc3("cdn", "StopCdnDomain"), body),
            passes,
            "{domain}"
        );
    }
}

#[test]
fn a_dotted_name_covers_only_that_field() {
    let both = Both::new("* Disks.N.Size=50", "* Disks.Size=500");
    let run = tc3("cvm", "RunInstances");
    assert_eq!(
        both.pass(&run, r#"{"Disks":[{"Size":50}],"Size":500}"#),
        [true, true]
    );
    assert_eq!(
        both.pass(&run, r#"{"Disks":[{"Size":500}],"Size":50}"#),
        [false, false]
    );
}
