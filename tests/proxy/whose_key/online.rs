//! `tcsign check --online`

use std::time::{Duration, SystemTime};

use super::*;

const ARN: &str = "qcs::cam::uin/100:uin/101";

/// STS, with a clock that is `ahead` by some seconds. It knows only `ID`.
fn sts(ahead: u64) -> Upstream {
    Upstream::new(move |request| {
        let date = httpdate::fmt_http_date(SystemTime::now() + Duration::from_secs(ahead));
        let date = format!("Date: {date}\r\n");
        let signed_at = tencent::signed(request).unwrap().timestamp;
        if (signed_at - tencent::now() - ahead as i64).abs() > 300 {
            return tencent::error(request, &date, ["", "AuthFailure.SignatureExpire", ""]);
        }
        let verdict = tencent::answer(request, &[(ID, KEY)]);
        if verdict != tencent::success() {
            return verdict;
        }
        assert_eq!(request.header("x-tc-action"), Some("GetCallerIdentity"));
        let identity = json!({ "AccountId": "100", "Arn": ARN, "Type": "CAMUser" });
        reply(200, &date, json!({ "Response": identity }).to_string())
    })
}

fn cells<'a>(report: &'a str, credential: &str) -> Vec<&'a str> {
    let row = report.lines().rfind(|line| line.starts_with(credential));
    row.unwrap().split_whitespace().collect()
}

#[test]
fn it_shows_the_account_the_user_and_the_clock_whatever_the_policy() {
    for ahead in [0, 3600] {
        let upstream = sts(ahead);
        let home = Home::new(upstream.keyring("allow = [\"cvm:Describe*\"]", ""));
        home.stdout("tcsign check");
        assert_eq!(upstream.count(), 0);

        let report = home.stdout("tcsign check --online");
        let cells = cells(&report, "main");
        assert_eq!(cells[..4], ["main", "100", "CAMUser", ARN]);
        assert!((cells[4].parse::<i64>().unwrap() - ahead as i64).abs() < 30);
    }
}

#[test]
fn each_credential_is_tried_alone_and_a_failure_has_its_hint() {
    let more = format!(
        "{}fallback = \"main\"\n{}[credentials.gone]\nsource = \"tccli\"",
        credential("old", "AKIDdisabled", KEY),
        credential("typo", ID, "mistyped")
    );
    let (status, report, hints) = Home::new(sts(0).keyring("", &more)).run("tcsign check --online");
    assert_eq!((status, cells(&report, "main")[1]), (1, "100"));
    for (name, words) in [
        ("old", "AuthFailure.SecretIdNotFound: "),
        ("typo", "AuthFailure.SignatureFailure: "),
        ("gone", "default.credential"),
    ] {
        assert_eq!(cells(&report, name)[1], "(failed)");
        let is_hint = |line: &str| line.contains(name) && line.contains(words);
        assert!(hints.lines().any(is_hint), "{hints}");
    }
}

#[test]
fn a_server_that_is_not_sts_proves_nothing() {
    let home = Home::new(Upstream::tencent().keyring("", ""));
    let (status, _, hint) = home.run("tcsign check --online");
    assert!(status == 1 && hint.contains("no identity"), "{hint}");
}

#[test]
fn with_no_keyring_it_asks_about_the_key_that_was_found() {
    let (upstream, home) = (sts(0), home());
    home.write(".tccli/prod.credential", tccli_profile(ID));
    let start = leading_to(&upstream);
    let report = home.stdout(&format!("{start} tcsign check --online --profile prod"));
    assert!(
        report.contains("the profile \"prod\" in") && report.contains(ARN),
        "{report}"
    );
}
