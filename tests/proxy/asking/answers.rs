//! What waits, and what a yes or a no does.

use super::*;

#[test]
fn a_read_passes_while_writes_wait_and_each_gets_its_own_answer() {
    let (upstream, proxy) = asking(NO_HURRY);
    assert_eq!(proxy.home.stdout("tcsign approve --list --json"), "[]\n");
    let mut stop = proxy.send(&tc3("StopInstances"), instance("ins-1"));
    let first = proxy.question();
    let mut terminate = proxy.send(&tc3("TerminateInstances"), instance("ins-2"));
    let second = proxy.until_listed(|all| all.len() == 2).remove(1);
    proxy.call(&tc3("DescribeInstances"), "{}").assert_ok();
    assert_eq!(proxy.metric("tcsign_approvals_waiting"), Some(2.0));

    proxy.refuse(&second);
    assert_refused(&terminate.reply(), "forbidden", "a person refused it");
    assert_eq!(upstream.count(), 1);
    proxy.approve(&first);
    stop.reply().assert_ok();
    assert_eq!(
        (upstream.count(), upstream.last().text()),
        (2, instance("ins-1"))
    );

    let again = proxy
        .home
        .failure(&format!("tcsign approve {}", first["id"]));
    assert!(again.contains("no call waits"), "{again}");
    assert_eq!(
        proxy.audited(3),
        ["allowed -", "refused refused", "allowed approved"]
    );
    for (outcome, count) in [("approved", 1.0), ("refused", 1.0), ("unanswered", 0.0)] {
        let series = format!("tcsign_approvals_total{{outcome=\"{outcome}\"}}");
        assert_eq!(proxy.metric(&series), Some(count));
    }
}

#[test]
fn asking_never_widens_policy_and_a_flag_adds_to_the_keyrings_rules() {
    let upstream = Upstream::tencent();
    let rules = r#"deny = ["Terminate*"]
        allow = ["cvm:*"]
        ask = ["Terminate*", "vpc:*", "StopInstances InstanceId=ins-prod,ins-db"]"#;
    let home = Home::new(upstream.keyring(rules, NO_PATIENCE));
    let proxy = Asker::launch(home, "--ask 'Reboot*' --deny RebootAll");
    let call = |action, body: &str| proxy.call(&tc3(action), body);
    let create_vpc = proxy.get("/vpc.tencentcloudapi.com/?Action=CreateVpc&Version=1");
    for reply in [
        call("TerminateInstances", "{}"),
        call("RebootAll", "{}"),
        create_vpc,
    ] {
        assert_eq!(reply.header("x-tcsign-error"), Some("forbidden"));
    }
    assert!(proxy.questions().is_empty());

    call("StopInstances", &instance("ins-test")).assert_ok();
    assert_still_waits(&call("StopInstances", &instance("INS-PROD")));
    assert_still_waits(&call("StopInstances", "{broken"));
    assert_still_waits(&call("RebootInstances", "{}"));
    assert_eq!((proxy.questions().len(), upstream.count()), (3, 1));
}

#[test]
fn a_late_yes_admits_one_repeat_and_no_other_call() {
    let (upstream, proxy) = asking(&format!("{NO_PATIENCE}\n{}", client("other", TOKEN)));
    let (head, body) = (
        tc3("StopInstances"),
        r#"{"InstanceIds":["ins-1"],"Password":"a"}"#,
    );
    let timed_out = proxy.call(&head, body);
    assert_still_waits(&proxy.call(&head, body));
    let question = proxy.question();
    assert_refused(&timed_out, "forbidden", question["id"].as_str().unwrap());
    assert!(proxy.approve(&question).contains("may repeat it once"));

    for (head, body) in [
        (head.clone(), body.replace("ins-1", "ins-2")),
        (head.clone(), body.replace(r#""a""#, r#""b""#)),
        (tc3("TerminateInstances"), body.into()),
        (head.replace("guangzhou", "beijing"), body.into()),
        (head.replace("2017", "2018"), body.into()),
        (head.replace("/cvm.", "/lighthouse."), body.into()),
        (
            format!("{head}\nAuthorization: Bearer {TOKEN}"),
            body.into(),
        ),
    ] {
        assert_still_waits(&proxy.call(&head, body));
    }
    assert_eq!(upstream.count(), 0);
    let repeat = format!("{head}\nX-TC-Timestamp: 1\nX-TC-TraceId: 2\nUser-Agent: 3");
    proxy.call(&repeat, body).assert_ok();
    assert_still_waits(&proxy.call(&head, body));
    assert_eq!(upstream.count(), 1);
    let notes = Vec::from_iter(proxy.questions().iter().map(|it| it["notes"].to_string()));
    assert!(
        notes[7].contains("the same call was approved") && notes[..7] == ["[]"; 7],
        "{notes:?}"
    );
    assert_eq!(proxy.audited(1)[0], "refused unanswered");
}

#[test]
fn a_repeat_under_v1_may_have_a_new_nonce_signature_and_boundary() {
    let (upstream, proxy) = asking(NO_PATIENCE);
    let query = |nonce: u32, id| {
        let own = format!("SecretId=x&Nonce={nonce}&Timestamp={nonce}&Signature={nonce}");
        proxy.get(&format!(
            "{V2}?Action=StopInstances&instanceIds.0={id}&{own}"
        ))
    };
    let multipart = |boundary: u32, content| {
        let parts = part("name=\"Action\"", "Put") + &part("name=\"f\"; filename=\"f\"", content);
        let body = (parts + "--b--").replace("--b", &format!("--b{boundary}"));
        proxy.call(&format!("POST {V2}\n{MULTIPART}{boundary}"), body)
    };
    assert_still_waits(&query(1, "ins-1"));
    assert_still_waits(&multipart(1, "one"));
    for question in proxy.questions() {
        proxy.approve(&question);
    }
    assert_still_waits(&query(2, "ins-2"));
    assert_still_waits(&multipart(2, "two"));
    query(3, "ins-1").assert_ok();
    multipart(3, "one").assert_ok();
    assert_eq!(upstream.count(), 2);
}

#[test]
fn a_late_no_refuses_one_repeat_without_a_second_question() {
    let (_upstream, proxy) = asking(NO_PATIENCE);
    let call = || proxy.call(&tc3("StopInstances"), instance("ins-1"));
    assert_still_waits(&call());
    proxy.refuse(&proxy.question());
    assert_refused(&call(), "forbidden", "a person refused it");
    assert_still_waits(&call());
}

#[test]
fn one_yes_admits_one_of_two_equal_calls() {
    let (upstream, proxy) = asking(NO_HURRY);
    let mut first = proxy.send(&tc3("RunInstances"), "{}");
    proxy.question();
    let mut second = proxy.send(&tc3("RunInstances"), "{}");
    proxy.approve(&proxy.until_listed(|all| all.len() == 2)[0]);
    first.reply().assert_ok();
    proxy.refuse(&proxy.question());
    assert_refused(&second.reply(), "forbidden", "a person refused it");
    assert_eq!(upstream.count(), 1);
}

#[test]
fn a_call_whose_caller_has_gone_is_never_sent() {
    let (upstream, proxy) = asking(NO_HURRY);
    let object = format!("PUT /{BUCKET}/key");
    let calls = [
        (tc3("RunInstances"), "{}".to_owned()),
        (tc3("RunInstances") + "\nConnection: close", "{}".to_owned()),
        (
            format!("GET {V2}?Action=RunInstances\nConnection: close"),
            String::new(),
        ),
        (object.clone(), "small".to_owned()),
        (object, "x".repeat(2 << 20)),
    ];
    for (sent, (head, body)) in calls.iter().enumerate() {
        let caller = proxy.send(head, body);
        proxy.question();
        drop(caller);
        let listed = proxy.until_listed(|all| all[0]["caller_waits"] == false);
        proxy.approve(&listed[0]);
        assert_eq!(proxy.audited(2 * sent + 1)[2 * sent], "refused unanswered");
        assert_eq!(upstream.count(), sent);
        proxy.call(head, body).assert_ok();
        assert_eq!(upstream.last().text(), *body);
    }
}

#[test]
fn a_call_is_signed_after_its_yes() {
    let (upstream, proxy) = asking(NO_HURRY);
    let mut caller = proxy.send(&tc3("RunInstances"), "{}");
    let (question, asked) = (proxy.question(), tencent::now());
    eventually("a second has passed", || tencent::now() > asked);
    proxy.approve(&question);
    caller.reply().assert_ok();
    let signed: i64 = upstream
        .last()
        .header("x-tc-timestamp")
        .unwrap()
        .parse()
        .unwrap();
    assert!(signed > asked);
}

#[test]
fn a_yes_holds_only_under_the_policy_and_the_key_in_force() {
    let (upstream, proxy) = asking(NO_HURRY);
    let keyring = upstream.keyring(ASK_WRITES, NO_HURRY);
    let reply_after_reload = |keyring: &str| {
        let mut caller = proxy.send(&tc3("RunInstances"), "{}");
        let question = proxy.question();
        proxy.reload(keyring);
        proxy.approve(&question);
        caller.reply()
    };
    let renamed = keyring.replace("main", "other");
    assert_refused(
        &reply_after_reload(&renamed),
        "forbidden",
        "keyring has changed",
    );
    let read_only = renamed.replace(ASK_WRITES, "read_only = true");
    assert_refused(&reply_after_reload(&read_only), "forbidden", "read-only");
    assert_eq!(upstream.count(), 0);

    proxy.reload(&keyring);
    reply_after_reload(&format!("{keyring}\n[limits]\nconnections = 50")).assert_ok();
}

#[test]
fn a_presigned_url_waits_like_the_call_that_it_stands_for() {
    let upstream = Upstream::tencent();
    let rules = "allow = [\"cos:*\", \"cos:Presign\"]\nask = [\"cos:PUT\"]";
    let proxy = Asker::start(&upstream.keyring(rules, NO_PATIENCE));
    let link = |seconds| {
        proxy.call(
            &format!("PUT /{BUCKET}/key\nX-Tcsign-Presign: {seconds}s"),
            "",
        )
    };
    assert_still_waits(&link(60));
    let question = proxy.question();
    assert!(
        question["notes"].to_string().contains("60 seconds"),
        "{question}"
    );
    proxy.approve(&question);
    assert_still_waits(&link(3600));
    assert_still_waits(&proxy.call(&format!("PUT /{BUCKET}/key"), ""));
    assert!(link(60).text().contains("q-signature"));
}

#[test]
fn the_presign_command_asks_too() {
    let upstream = Upstream::tencent();
    let presign = format!("tcsign presign -X PUT https://{BUCKET}/key");
    let said = Home::new(upstream.keyring(ASK_WRITES, NO_PATIENCE)).failure(&presign);
    assert!(said.contains("type `tcsign approve`"), "{said}");
    let home = Home::new(upstream.keyring(ASK_WRITES, "[approval]\ncommand = ['true']"));
    assert!(home.stdout(&presign).contains("q-signature"));
}

#[test]
fn run_warns_without_isolation_and_says_once_that_a_call_waits() {
    let upstream = Upstream::tencent();
    let home = Home::new(upstream.keyring("", NO_PATIENCE));
    let url = "https://cvm.api.qcloud.com/v2/index.php?Action=";
    let script = format!("curl -s {url}RunInstances {url}StopInstances >&-; tcsign approve --list");
    let (_, listed, said) = home.run(&format!("tcsign run --ask writes -- sh -c '{script}'"));
    assert!(listed.contains("sh asks for cvm:RunInstances") && listed.contains("StopInstances"));
    assert_eq!(
        said.matches("type `tcsign approve` in another terminal")
            .count(),
        1,
        "{said}"
    );
    assert!(
        said.contains("could answer for itself") && said.contains("--isolate"),
        "{said}"
    );
    assert_eq!(home.run("tcsign run -- true").2, "");
}

#[test]
fn explain_and_check_show_what_would_be_asked() {
    let home = Home::new(Upstream::tencent().keyring(ASK_WRITES, ""));
    let explain = |action| {
        home.stdout(&format!(
            "tcsign explain 'http://localhost{V2}?Action={action}'"
        ))
    };
    assert!(explain("RunInstances").contains("waits for approval"));
    assert!(!explain("DescribeZones").contains("approval"));
    assert!(home.stdout("tcsign check").contains("ask [writes]"));
}
