//! `tcsign policy`: from audit logs to `allow` lists.

use serde_json::{Value, json};

use crate::support::*;

const RELEASED: &str = include_str!("../released/audit.jsonl");

fn line(route: &str, action: &str) -> String {
    let line = json!({ "route": route, "service": "cvm", "action": action, "decision": "allowed" });
    format!("{line}\n")
}

/// The lists, and the warnings.
fn learn(home: &Home, script: &str) -> (Value, String) {
    let (status, lists, warnings) = home.run(script);
    assert_eq!(status, 0, "{warnings}");
    (serde_json::from_str(&lists).unwrap(), warnings)
}

#[test]
fn a_log_of_the_release_gives_the_sorted_actions_of_its_allowed_calls() {
    let home = Home::empty();
    home.write("log", RELEASED);
    let expected = json!({
        "api-2.0": ["cvm:DescribeInstances"],
        "api-3.0": [
            "cvm:DescribeCut", "cvm:DescribeDrop", "cvm:DescribeZones", "cvm:Drop",
            "cvm:TerminateInstances", "cvm:Wait",
        ],
        "cos": ["cos:GET", "cos:PUT", "cos:PUT.acl"],
        "keyless": ["cdb:DescribeCdbInstances"],
        "slow": ["vpc:DescribeVpcs"],
    });
    for script in [
        "tcsign policy --json log",
        "tcsign policy --json - <log",
        r"tr '\n' '\r' <log | tcsign policy --json -",
        "head -9 log | gzip >old.gz; tail -n +10 log >new; tcsign policy --json new old.gz",
    ] {
        assert_eq!(learn(&home, script), (expected.clone(), String::new()));
    }
}

#[test]
fn cut_and_foreign_lines_are_counted_and_the_rest_is_read() {
    let home = Home::empty();
    let log = [
        format!("\u{FEFF}{}", line("a", "First").replace('\n', "\r\n")),
        "\n".into(),
        "tcsign: listening on http://127.0.0.1:8787\n".into(),
        "{\"level\":\"INFO\"}\n".into(),
        "x".repeat(1 << 20) + &line("a", "Hidden"),
        line("a", "Second"),
        line("a", "Cut")[..40].into(),
    ];
    home.write("log", log.concat());
    let (lists, warnings) = learn(&home, "tcsign policy --json log");
    assert_eq!(lists, json!({ "a": ["cvm:First", "cvm:Second"] }));
    assert_eq!(
        warnings,
        "warning: log: skipped 4 lines that are cut or foreign, starting at line 3\n"
    );

    let (cut, warnings) = learn(&home, "gzip <log | head -c 200 | tcsign policy --json -");
    assert_eq!(cut, json!({ "a": ["cvm:First"] }));
    assert!(warnings.contains("ends early"), "{warnings}");
}

#[test]
fn a_log_that_was_reformatted_is_refused_and_not_read_as_empty() {
    let home = Home::empty();
    let call: Value = serde_json::from_str(&line("a", "Run")).unwrap();
    let array = json!([call]);
    for log in [format!("{call:#}"), format!("{array:#}"), array.to_string()] {
        home.write("log", log);
        let error = home.failure("tcsign policy log");
        assert!(error.contains("was reformatted"), "{error}");
    }
}

#[test]
fn a_first_line_that_is_cut_is_skipped_like_any_other() {
    let home = Home::empty();
    home.write("log", format!("{{\n{}", line("a", "Run")));
    let (lists, warnings) = learn(&home, "tcsign policy --json log");
    assert_eq!(lists, json!({ "a": ["cvm:Run"] }));
    assert!(warnings.contains("skipped 1 line"), "{warnings}");
}

#[test]
fn names_stay_text_and_never_widen_the_list() {
    let home = Home::empty();
    let route = "a\"\nhost = \"*\\\u{7F}";
    let actions = ["Run", "*", "x\",\n\"*", "\u{1B}[2J"];
    home.write("log", actions.map(|action| line(route, action)).concat());
    let (status, text, warnings) = home.run("tcsign policy log");
    let expected = r#"[[routes]]
name = "a\"\u000Ahost = \"*\\\u007F"
allow = [
    # No rule can name "cvm:\u001B[2J" exactly.
    # No rule can name "cvm:*" exactly.
    "cvm:Run",
    # No rule can name "cvm:x\",\u000A\"*" exactly.
]
"#;
    assert_eq!((status, &*text), (0, expected));
    assert!(toml::de::DeTable::parse(&text).is_ok());
    assert!(warnings.contains("left out 3 actions"), "{warnings}");
    let (lists, _) = learn(&home, "tcsign policy --json log");
    assert_eq!(lists, json!({ route: ["cvm:Run"] }));
}

#[test]
fn the_default_is_the_keyrings_log_and_no_key_is_read_for_it() {
    let home = Home::new("server.audit_log = 'log'\ncredentials.main.secret_key.env = 'UNSET'");
    assert!(
        home.failure("tcsign policy")
            .contains("cannot read the log")
    );
    home.write("log", line("a", "Run"));
    let (lists, _) = learn(&home, "tcsign policy --json");
    assert_eq!(lists, json!({ "a": ["cvm:Run"] }));
    let error = Home::empty().failure("tcsign policy");
    assert!(error.contains("--audit-log"), "{error}");
}

#[test]
fn a_call_with_several_actions_passes_under_the_list_that_it_taught() {
    let upload = format!("PUT /{BUCKET}/k?tagging\nx-cos-acl: private\nx-cos-grant-read: x");
    let (upstream, mut open) = pair("name = 'r'", "[server]\naudit_log = 'log'");
    open.call(&upload, "").assert_ok();
    open.stop();
    assert_eq!(open.audit("log")[0]["further_actions"], json!(["PUT.acl"]));
    let (lists, _) = learn(&open.home, "tcsign policy --json");
    assert_eq!(lists, json!({ "r": ["cos:PUT.acl", "cos:PUT.tagging"] }));

    let pinned = Proxy::start(&upstream.keyring(&format!("allow = {}", lists["r"]), ""));
    pinned.call(&upload, "").assert_ok();
    let refusal = pinned.call(&format!("PUT /{BUCKET}/k"), "");
    refusal.assert_error(403, "forbidden", "cos:PUT");
}
