//! Cloud Infinite.

use crate::support::*;

const AUDIT: &str = "[server]\naudit_log = \"audit\"";

#[test]
fn a_job_is_signed_with_its_own_token_header_and_audited_by_its_own_name() {
    let (upstream, mut proxy) = pair("", &format!("token = \"tok\"\n{AUDIT}"));
    let theirs = "x-ci-security-token: theirs\nx-cos-security-token: theirs";
    proxy
        .call(&format!("POST /{CI}/jobs\n{theirs}"), "<Request/>")
        .assert_ok();
    let tokens = |sent: Message| {
        ["x-ci-security-token", "x-cos-security-token"]
            .map(|name| sent.header(name).map(String::from))
    };
    let sent = upstream.last();
    assert_eq!(sent.text(), "<Request/>");
    assert!(
        sent.header("authorization")
            .unwrap()
            .contains("host;x-ci-security-token&")
    );
    assert_eq!(tokens(sent), [Some("tok".into()), None]);

    proxy
        .get("/b-125.pic.ap-beijing.myqcloud.com/?style")
        .assert_ok();
    assert_eq!(tokens(upstream.last()), [None, Some("tok".into())]);

    proxy.stop();
    let lines = proxy.audit("audit");
    let job = lines
        .iter()
        .find(|line| line["action"] == "POST.jobs")
        .unwrap();
    assert_eq!([&job["service"], &job["region"]], ["ci", "ap-beijing"]);
}

#[test]
fn a_route_that_says_cos_keeps_its_names() {
    let upstream = Upstream::tencent();
    let proxy =
        Proxy::start(&upstream.keyring_for(CI, "api = \"cos\"\nallow = [\"cos:POST\"]", ""));
    proxy.call(&format!("POST /{CI}/jobs"), "x").assert_ok();
    proxy
        .get(&format!("/{CI}/jobs"))
        .assert_error(403, "forbidden", "cos:GET");
}

#[test]
fn no_spelling_of_a_path_gets_past_a_rule_and_the_refusal_is_xml() {
    let (upstream, proxy) = pair(r#"deny = ["ci:POST.jobs"]"#, "");
    let post = |path| proxy.call(&format!("POST /{CI}{path}"), "x");
    for path in ["/jobs", "/JOBS/", "/%6aobs", "/jobs;x"] {
        post(path).assert_error(403, "forbidden", "<Code>UnauthorizedOperation</Code>");
    }
    for path in ["//jobs", "/./jobs", "/template/../jobs"] {
        post(path).assert_error(400, "bad-request", "must start with a word");
    }
    assert_eq!(upstream.connections(), 0);
    post("/template").assert_ok();
    post("/%E7%8C%AB.jpg").assert_ok();
}

#[test]
fn read_only_mode_lets_it_look_and_no_more() {
    let (_upstream, proxy) = pair("read_only = true", "");
    proxy.get(&format!("/{CI}/jobs/j1")).assert_ok();
    proxy
        .call(
            "POST /125.ci.ap-beijing.myqcloud.com/datasetquery/simple",
            "{}",
        )
        .assert_ok();
    for (method, path) in [
        ("POST", "/jobs"),
        ("GET", "/playKey"),
        ("GET", "/getplaylist?object=a.m3u8"),
        ("GET", "/a.jpg?ci-process=sensitive-content-recognition"),
    ] {
        let reply = proxy.call(&format!("{method} /{CI}{path}"), "");
        reply.assert_error(403, "forbidden", "read-only");
    }
}

#[test]
fn a_job_is_refused_under_an_upstream_path() {
    let upstream = Upstream::tencent();
    let route = upstream.route(&format!(
        "path = \"/media\"\nupstream = \"https://{CI}/jobs\""
    ));
    let proxy = Proxy::start(&upstream.keyring("", &route));
    proxy.get("/media/j1").assert_ok();
    for method in ["POST", "PUT"] {
        let reply = proxy.call(
            &format!("{method} /media"),
            "<Input><Object>other/a</Object></Input>",
        );
        reply.assert_error(403, "forbidden", "name objects outside");
    }
}

#[test]
fn its_errors_get_hints_in_either_syntax() {
    for body in [
        "<Error><Code>SignatureDoesNotMatch</Code></Error>",
        r#"{"Code":"SignatureDoesNotMatch"}"#,
    ] {
        let upstream = Upstream::new(move |_| reply(403, "x-ci-request-id: ci-1\r\n", body));
        let mut proxy = Proxy::start(&upstream.keyring("", AUDIT));
        let reply = proxy.get(&format!("/{CI}/jobs"));
        assert_eq!(reply.text(), body);
        assert!(
            reply
                .header("x-tcsign-hint")
                .unwrap()
                .contains("check that the SecretKey")
        );
        proxy.stop();
        let line = &proxy.audit("audit")[0];
        assert_eq!(
            [&line["error_code"], &line["request_id"]],
            ["SignatureDoesNotMatch", "ci-1"]
        );
    }
}
