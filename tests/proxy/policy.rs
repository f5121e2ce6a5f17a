//! `allow`, `deny`, and the rules that are built in.

use crate::support::*;

#[test]
fn deny_beats_allow_and_a_refusal_names_its_rule() {
    let (upstream, proxy) = pair(
        "allow = [\"describe*\", \"vpc:Run\"]\ndeny = [\"cvm:*Secrets\"]",
        "",
    );
    proxy.get(&format!("{V2}?Action=DescribeZones")).assert_ok();
    proxy.get("/vpc.api.qcloud.com/?Action=Run").assert_ok();
    proxy
        .get(&format!("{V2}?Action=Run"))
        .assert_error(403, "forbidden", "no rule in its `allow`");
    proxy
        .get(&format!("{V2}?Action=DescribeSECRETS"))
        .assert_error(403, "forbidden", "cvm:*Secrets");
    assert_eq!(upstream.count(), 2);
}

#[test]
fn no_spelling_hides_a_second_action() {
    let (upstream, proxy) = pair("deny = [\"Stop\"]\nversion = \"1\"", "");
    let stop = |disposition: &str| part(disposition, "Stop") + "--b--";
    for start in [V2, V3] {
        let post = |head: &str, body: &str| proxy.call(&format!("POST {start}{head}"), body);
        for head in ["?Action=sTOP", "?%41ction=%53top"] {
            post(head, "").assert_error(403, "forbidden", "its rule deny");
        }
        for (head, body, says) in [
            ("?Action=Stop%20", "", "one word"),
            ("?Action=Stop%00Run", "", "one word"),
            ("?Action=Run&action=Stop", "", "could be taken for Action"),
            ("?Action=Run&+Action=Stop", "", "could be taken for Action"),
            ("?Action=Run&Action[]=Stop", "", "could be taken for Action"),
            (
                "?Action=Run\nX-TC-Action: Stop",
                "",
                if start == V2 {
                    "disagree"
                } else {
                    "two Actions"
                },
            ),
            (
                "?\nX-TC-Action: Run\nX-TC-Action: Stop",
                "",
                "header x-tc-action",
            ),
            (
                "?Action=Run\nX-HTTP-Method-Override: DELETE",
                "",
                "send the real method",
            ),
            ("?Action=Run", "Action=Stop", "given twice"),
            (
                &format!("?Action=Run\n{MULTIPART}"),
                &stop("name=Action"),
                "given twice",
            ),
            (
                &format!("?Action=Run\n{MULTIPART}"),
                &stop("name=\"Action\"; filename=\"\""),
                "given twice",
            ),
            (
                &format!("?\n{MULTIPART}\nX-TC-Action: Run"),
                &stop("name=\"a\"; name*=utf-8''Action"),
                "one plain name",
            ),
        ] {
            post(head, body).assert_error(400, "bad-request", says);
        }
    }
    proxy
        .call(
            &format!("POST {V3}?Action=Run"),
            r#"{"\u0041ction":"Stop"}"#,
        )
        .assert_error(400, "bad-request", "two Actions");
    assert_eq!(upstream.connections(), 0);
}

#[test]
fn asking_for_a_key_needs_its_exact_name_in_allow() {
    let (_upstream, proxy) = pair(
        "allow = [\"*\", \"sts:GetFederationToken\"]\nversion = \"1\"",
        "",
    );
    for call in [
        "sts.tencentcloudapi.com/?Action=AssumeRole",
        "sts.api.qcloud.com/?Action=assumerole",
        "cam.intl.tencentcloudapi.com/?Action=AddUser",
    ] {
        proxy
            .get(&format!("/{call}"))
            .assert_error(403, "forbidden", "hand out authority");
    }
    // SKIP means nothing to API 2.0, so there the call would carry our key.
    proxy
        .get("/sts.api.qcloud.com/?Action=AssumeRole\nAuthorization: SKIP")
        .assert_error(200, "forbidden", "authority");
    proxy
        .get("/sts.tencentcloudapi.com/?Action=GetFederationToken")
        .assert_ok();
}

#[test]
fn cos_calls_need_every_action_that_they_might_run() {
    let upstream = Upstream::tencent();
    for (head, needs) in [
        ("GET /?prefix=a&versions", &["GET"][..]),
        ("POST /k?uploads", &["POST"]),
        ("PUT /k?partNumber=1&uploadId=u", &["PUT"]),
        ("PUT /k?acl", &["PUT.acl"]),
        ("DELETE /?policy", &["DELETE.policy"]),
        ("PUT /?response-control", &["PUT.response-control"]),
        ("POST /?delete", &["DELETE"]),
        ("PUT /k\nx-cos-acl: public-read", &["PUT", "PUT.acl"]),
        ("PUT /k\nx-amz-grant-read: id=1", &["PUT", "PUT.acl"]),
        ("PUT /k?x-cos-acl=public-read", &["PUT", "PUT.acl"]),
        (
            "POST /\nContent-Type: multipart/form-data; boundary=b",
            &["POST", "PUT.acl"],
        ),
        (
            "POST /\nContent-Type: multipart/form-data\t; boundary=b",
            &["POST", "PUT.acl"],
        ),
        ("DELETE /k?junk", &["DELETE", "DELETE.junk"]),
        ("DELETE /k?policy", &["DELETE", "DELETE.policy"]),
        ("PUT /k?%41CL", &["PUT", "PUT.acl"]),
    ] {
        let call = |policy: String| {
            Proxy::start(&upstream.keyring(&policy, ""))
                .call(&head.replacen('/', &format!("/{BUCKET}/"), 1), "")
        };
        call(format!("allow = {needs:?}")).assert_ok();
        for action in needs {
            call(format!("deny = [\"cos:{action}\"]")).assert_error(
                403,
                "forbidden",
                &format!("refuses cos:{action}:"),
            );
        }
    }
}

#[test]
fn an_upstream_path_keeps_cos_callers_under_it() {
    let upstream = Upstream::tencent();
    let route = upstream.route(&format!(
        "path = \"/files\"\nupstream = \"https://{BUCKET}/team\""
    ));
    let proxy = Proxy::start(&upstream.keyring("", &route));
    let copy = |source: &str| format!("PUT /files/k\nx-cos-copy-source: {source}");
    for head in [
        "GET /files/../k".into(),
        "GET /files/%2e%2E%2fk".into(),
        "GET /files/%252e%252e/k".into(),
        "POST /files/?delete".into(),
        "PUT /files/k?Pic-Operations=x".into(),
        format!("PUT /files/k?x-cos-copy-source={BUCKET}/k"),
        copy(&format!("{BUCKET}/teammate/k")),
        copy(&format!("{BUCKET}/team/%2e%2e/k")),
        copy(&format!("{BUCKET}.evil.test/team/k")),
        copy("other-125.cos.ap-beijing.myqcloud.com/team/k"),
    ] {
        proxy
            .call(&head, "")
            .assert_error(403, "forbidden", "under /team/");
    }
    assert_eq!(upstream.connections(), 0);
    proxy
        .call(&copy(&format!("{BUCKET}/team/old?versionId=1")), "")
        .assert_ok();
    proxy.get("/files").assert_ok();
    assert_eq!(upstream.last().target(), "/team/");
}

#[test]
fn percent_encoding_does_not_steer_a_call_past_a_stricter_route() {
    let upstream = Upstream::tencent();
    let route = |lines: &str| upstream.route(&format!("upstream = \"https://{BUCKET}\"\n{lines}"));
    let proxy = Proxy::start(&upstream.keyring(
        "",
        &(route("path = \"/cos/私\"\ndeny = [\"*\"]") + &route("path = \"/cos\"")),
    ));
    for path in ["/cos/私/k", "/cos/%E7%a7%81/k", "/%63os%2F私%2fk"] {
        proxy.get(path).assert_error(403, "forbidden", "deny");
    }
    proxy.get("/cos/私人/k").assert_ok();
}

#[test]
fn a_rule_in_cams_words_for_cos_gets_a_warning() {
    let warnings = |rules: &str| {
        Home::new(keyring_to(closed_port(), rules, ""))
            .run("tcsign check")
            .2
    };
    assert!(
        warnings("deny = [\"cos:DeleteObject\"]").contains("\"cos:DeleteObject\" can never match")
    );
    assert_eq!(
        warnings("deny = [\"DeleteObject\"]")
            .matches("can never match")
            .count(),
        1
    );
    assert_eq!(
        warnings("deny = [\"cos:DELETE\", \"cos:*.acl\", \"cos:PUT*policy\", \"cvm:Stop*\"]"),
        ""
    );
}
