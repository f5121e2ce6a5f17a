//! How rules are written, checked and quoted in refusals.

use super::*;

fn keyring(route: &str) -> String {
    keyring_to(closed_port(), route, "")
}

#[test]
fn reads_is_what_read_only_admits_and_writes_is_the_rest() {
    let both = Both::new("reads", "writes");
    let read_only = pair("read_only = true", "");
    let named = |service, action| (tc3(service, action), "{}");
    for ((head, body), passes) in [
        (named("cvm", "DescribeInstances"), true),
        (named("cvm", "StopInstances"), false),
        (named("cvm", "DescribeInstanceVncUrl"), false),
        (named("cvm", "reads"), false),
        (named("sts", "GetFederationToken"), false),
        ((format!("GET /{BUCKET}/k"), ""), true),
        ((format!("PUT /{BUCKET}/k"), ""), false),
        (
            (format!("GET /{BUCKET}/k\nX-Tcsign-Presign: 1m"), ""),
            false,
        ),
        ((format!("GET /{CI}/jobs/1"), ""), true),
        ((format!("POST /{CI}/jobs"), ""), false),
    ] {
        assert_eq!(both.pass(&head, body), [passes; 2], "{head}");
        assert_eq!(
            read_only.1.call(&head, body).status() == 200,
            passes,
            "{head}"
        );
    }
    let both = Both::new("cvm:WRITES", "vpc:reads");
    assert_eq!(both.pass(&tc3("cvm", "StopInstances"), "{}"), [true, true]);
    assert_eq!(both.pass(&tc3("vpc", "DescribeVpcs"), "{}"), [false, false]);
}

#[test]
fn only_an_exact_name_gives_authority_and_only_within_its_conditions() {
    let allowed = ["reads", "writes", "cam:* Name=*", "cam:AddUser Name=bot-*"];
    let (upstream, proxy) = pair(&rules("allow", &allowed), "");
    let call = |action, name| proxy.call(&tc3("cam", action), format!(r#"{{"Name":"{name}"}}"#));
    call("AddUser", "bot-1").assert_ok();
    call("AddUser", "root").assert_error(403, "forbidden", "the call has Name=root");
    call("DeleteUser", "bot-1").assert_error(403, "forbidden", "put exactly");
    assert_eq!(upstream.count(), 1);
}

#[test]
fn a_refusal_names_the_condition_and_a_rule_that_admits_the_call() {
    let rule = r#"cvm:Reset* InstanceId=ins-a InstanceName="my web,1" Password=hunter2"#;
    let (upstream, proxy) = pair(&rules("allow", &["cvm:* DiskId=d", rule]), "");
    let reset = tc3("cvm", "ResetInstance");
    let body = |id: &str, name: &str, password: &str| {
        let settings = serde_json::json!({ "Password": password });
        serde_json::json!({ "InstanceId": id, "InstanceName": name, "Login": settings }).to_string()
    };
    proxy
        .call(&reset, body("ins-a", "my web,1", "hunter2"))
        .assert_ok();

    let other = body("ins-a", "it's \"a*\"\n名", "s3cr3t");
    let refusal = message(&proxy.call(&reset, &other));
    assert!(
        refusal.contains(r#"InstanceName="my web,1" does not hold"#),
        "{refusal}"
    );
    assert!(
        !refusal.contains("hunter2") && !refusal.contains("s3cr3t"),
        "{refusal}"
    );
    let (_, pasted) = refusal.split_once("; add ").unwrap();
    let (pasted, _) = pasted.split_once(" to permit it").unwrap();
    proxy.reload(&upstream.keyring(&format!("allow = [{pasted}]"), ""));
    proxy.call(&reset, &other).assert_ok();
    assert_eq!(proxy.call(&reset, other.replace('*', "b")).status(), 403);

    proxy.home.write("body", &other);
    let explain = |flag: &str| {
        format!(
            "tcsign explain --allow {flag} -H 'X-TC-Action: ResetInstance' -H 'X-TC-Version: 1' \
             --data-binary @body https://cvm.tencentcloudapi.com/"
        )
    };
    let refusal = proxy.home.failure(&explain("'cvm:* InstanceName=web'"));
    let (_, pasted) = refusal.split_once("add --allow ").unwrap();
    let (pasted, _) = pasted.split_once(" to permit it").unwrap();
    proxy.home.stdout(&explain(pasted));
}

#[test]
fn a_rule_that_cannot_be_read_stops_the_start_with_its_line() {
    for (rule, cause) in [
        ("cvm:Stop InstanceId", "NAME=VALUE"),
        ("cvm:Stop InstanceId = a", "no space around"),
        ("cvm:Stop InstanceId=", "is missing"),
        ("cvm:Stop InstanceId=a, b", "space before it"),
        ("cvm:Stop Password=my hunter2", "double quotes"),
        ("cvm:Stop Password=\"hunter2", "closing quote"),
        ("cvm:Stop Name=\"a\"b", "after its closing quote"),
        ("cvm:Stop Name='a'", "double quotes"),
        ("cvm:Stop Name=“a”", "curly quote"),
        ("cvm:Stop InstanceId=a，b", "full-width"),
        ("cvm:Stop\u{A0}InstanceId=a", "no-break"),
        ("cvm:Stop InstanceId=a instanceIds=b", "two conditions"),
        ("InstanceId=a", "must start with"),
    ] {
        let keyring = keyring(&rules("deny", &[rule]));
        let line = keyring
            .lines()
            .position(|line| line.starts_with("deny"))
            .unwrap()
            + 1;
        let home = Home::new(keyring);
        let error = home.failure(Proxy::SERVE);
        assert!(
            error.contains(cause) && error.contains(&format!(":{line}:")),
            "{rule}: {error}"
        );
        assert!(!error.contains("hunter2"), "{error}");
    }
}

#[test]
fn a_flags_commas_part_patterns_but_not_values() {
    let home = Home::new(keyring(""));
    let shown =
        home.stdout("tcsign check --allow 'Describe*, cos:GET' --deny 'writes InstanceId=a,b'");
    assert!(
        shown.contains("allow [Describe*, cos:GET] deny [writes InstanceId=a,b]"),
        "{shown}"
    );
    let (status, _, error) = home.run("tcsign check --allow 'cvm:Start*,cvm:Stop* InstanceId=a'");
    assert!(
        status == 2 && error.contains("a flag of its own"),
        "{error}"
    );
}

#[test]
fn check_warns_of_names_that_no_model_has() {
    let warnings = |route: &str, flags: &str| {
        let route = route_to(closed_port(), route);
        let home = Home::new(credential("main", ID, KEY) + &route);
        let (status, _, warnings) = home.run(&format!("tcsign check {flags}"));
        assert_eq!(status, 0, "{warnings}");
        warnings
    };
    let denying = |rule| {
        format!(
            "host = \"*.tencentcloudapi.com\"\n{}",
            rules("deny", &[rule])
        )
    };
    for (rule, stranger, nearest) in [
        ("cvn:writes", "service \"cvn\"", "\"cvm\""),
        (
            "cvm:TerminateInstance",
            "action \"TerminateInstance\"",
            "\"TerminateInstances\"",
        ),
        ("cvm:Terminte*", "action \"Terminte*\"", "\"Terminat"),
        ("cvm:writs", "action \"writs\"", "\"writes\""),
        (
            "cvm:* InstnceId=a",
            "parameter \"InstnceId\"",
            "\"InstanceId\"",
        ),
        ("cos:* Buckt=a", "parameter \"Buckt\"", "\"Bucket\""),
        (
            "cvm:* Region=ap-guanzhou",
            "region \"ap-guanzhou\"",
            "\"ap-guangzhou\"",
        ),
        (
            "cvm:* Region=gz,ap-shanghai-4",
            "region \"ap-shanghai-4\"",
            "\"ap-shanghai\"",
        ),
        ("cos:* Bucket=backups", "bucket \"backups\"", "APPID"),
        (
            "cvm:* Placment.Zone=a",
            "parameter \"Placment\"",
            "\"Placement\"",
        ),
        ("cos:PUT.polcy", "name \"PUT.polcy\"", "\"PUT.policy\""),
        ("cos:POST.delete", "name \"POST.delete\"", "\"DELETE\""),
        ("cos:GET.versions", "name \"GET.versions\"", "\"GET\""),
        ("cos:* Key=/a/*", "start with a slash", "nightly/*"),
        ("cos:* Key=a/", "one object", "end it in *"),
        ("dnspod:* Domain=a.cn.", "end in a dot", "leave it out"),
        ("dnspod:* Domain=a.cn SubDomain=w.a.cn", "its Domain", "www"),
    ] {
        for warning in [
            warnings(&denying(rule), ""),
            warnings(&denying("cam:*"), &format!("--deny '{rule}'")),
        ] {
            assert!(
                warning.contains(stranger) && warning.contains(nearest),
                "{warning}"
            );
        }
    }
    let known = [
        "reads",
        "cos:writes Bucket=b-125,c* Key=k Region=gz,ap-Jakarta,ap-beijing*,me-newtown",
        "cos:DELETE uploadId=*",
        "cos:put.ACL",
        "cos:PUT.rename",
        "cos:GET.imageMogr2",
        "dnspod:* Domain=app.io SubDomain=myapp.io",
        "cos:GET.ci-process",
        "cvm:* Placement.Zone=a",
        "ci:POST.jobs",
        "cls:DeleteTopic TopicId=a",
        "*:stopinstances instanceIds.N=a",
        "dnspod:*Record Domain=a SubDomain=b",
    ];
    assert_eq!(
        warnings(
            &format!(
                "host = \"*.tencentcloudapi.com\"\n{}",
                rules("deny", &known)
            ),
            ""
        ),
        ""
    );
    // The models do not describe API 2.0.
    assert_eq!(
        warnings("host = \"*.api.qcloud.com\"\ndeny = [\"dfw:Delete*\"]", ""),
        ""
    );
}

#[test]
fn a_flag_that_lacks_the_last_letter_of_writes_stops_the_start() {
    let (status, _, error) = Home::new(keyring("")).run("tcsign run --ask write -- true");
    assert!(
        status == 2 && error.contains("did you mean writes"),
        "{error}"
    );
}

#[test]
fn advice_admits_the_whole_call_and_says_when_it_admits_more() {
    const WIDER: &str = " to permit it, though that admits more than this call";
    let home = Home::new(keyring_to(closed_port(), "", ""));
    let stop = "'https://cvm.tencentcloudapi.com/?Action=Stop&Version=1' -H 'Content-Type: application/json'";
    for (rule, call, advice) in [
        (
            "cos:GET",
            format!("-X PUT -H 'x-cos-acl: public-read' https://{BUCKET}/a"),
            "add --allow cos:PUT --allow cos:PUT.acl to permit it\n".into(),
        ),
        (
            "cos:GET Key=a/*",
            format!("-X PUT https://{BUCKET}/a/x"),
            format!("add --allow cos:PUT{WIDER}"),
        ),
        (
            "cos:* Key=a/*",
            format!("https://{BUCKET}/"),
            format!("add --allow 'cos:GET Key=*'{WIDER}"),
        ),
        (
            "cvm:Stop Id=a",
            format!(r#"{stop} -d '{{"Id":"b","Id":"a"}}'"#),
            format!("add --allow cvm:Stop{WIDER}"),
        ),
        (
            "cvm:Stop Value=a",
            format!(r#"{stop} -d '{{"Env":[{{"Key":"DB_PASSWORD","Value":"hunter2"}}]}}'"#),
            format!("add --allow 'cvm:Stop Value=*'{WIDER}"),
        ),
        (
            "cvm:Stop Url=a",
            format!(r#"{stop} -d '{{"Url":"https://a.test/?token=hunter2"}}'"#),
            format!("add --allow 'cvm:Stop Url=*'{WIDER}"),
        ),
        (
            "reads",
            "'https://sts.tencentcloudapi.com/?Action=AssumeRole&Version=1'".into(),
            "put exactly \"sts:AssumeRole\" in `allow`".into(),
        ),
    ] {
        let refusal = home.failure(&format!("tcsign explain --allow '{rule}' {call}"));
        assert!(refusal.contains(&advice), "{refusal}");
        assert!(!refusal.contains("hunter2"), "{refusal}");
    }
}
