//! `--audit-resources`, and the conditions that `tcsign policy` makes of it.

use serde_json::{Value, json};

use super::*;

type Job = Vec<(String, String)>;

/// Runs `job` under `flags`, and returns the stopped proxy, whose audit log is `log`.
fn run(job: &Job, more: &str, flags: &str) -> Proxy {
    let upstream = Upstream::tencent();
    let home = Home::new(upstream.keyring("", more));
    let mut proxy = Proxy::launch(home, &format!("{} --audit-log log {flags}", Proxy::SERVE));
    for (head, body) in job {
        proxy.call(head, body).assert_ok();
    }
    proxy.stop();
    proxy
}

/// The rules that `job` teaches, once they have been seen to admit it.
fn learn(job: &Job) -> Vec<String> {
    let lists = run(job, "", "--audit-resources")
        .home
        .stdout("tcsign policy --json log");
    let lists: std::collections::BTreeMap<String, Vec<String>> =
        serde_json::from_str(&lists).unwrap();
    let learned: Vec<String> = lists.into_values().flatten().collect();
    let (_upstream, proxy) = pair(&format!("allow = {}", json!(learned)), "");
    for (head, body) in job {
        proxy.call(head, body).assert_ok();
    }
    learned
}

fn cvm(action: &str, body: Value) -> (String, String) {
    (tc3("cvm", action), body.to_string())
}

fn cos(method: &str, rest: &str) -> (String, String) {
    (format!("{method} /{BUCKET}/{rest}"), String::new())
}

#[test]
fn a_line_gains_resources_and_no_other_parameter_only_if_asked() {
    let body = json!({
        "InstanceIds": ["ins-b", "ins-a"], "Disks": [{ "DiskID": "d\u{202E}*" }], "Password": "p",
        "InstanceName": "n", "SecretId": "s", "Tags": [{ "Key": "k" }], "ImageId": "",
    });
    let job = vec![
        cvm("Reset", body),
        (
            format!("GET {V2}?Action=Stop&instanceIds.0=ins-a&SecretId=x"),
            String::new(),
        ),
        cos("GET", "?prefix=a/&marker=m"),
        (tc3("cvm", "Run"), "{broken".into()),
    ];
    let expected = [
        json!({ "DiskId": [r"d\xE2\x80\xAE\*"], "InstanceId": ["ins-a", "ins-b"] }),
        json!({ "InstanceId": ["ins-a"] }),
        json!({ "Bucket": ["b-125"], "Key": ["a/*"] }),
        json!({}),
    ];
    let resources = |more, flags| {
        let lines = run(&job, more, flags).audit("log").into_iter();
        lines
            .filter_map(|line| line.get("resources").cloned())
            .collect::<Vec<_>>()
    };
    assert_eq!(resources("", "--audit-resources"), expected);
    assert_eq!(resources("[server]\naudit_resources = true", ""), expected);
    assert!(resources("", "--deny 'cvm:Stop InstanceId=x'").is_empty());
}

#[test]
fn the_flag_alone_says_that_it_needs_a_log() {
    let home = Home::new(keyring_to(closed_port(), "", ""));
    let (_, _, warning) = home.run("tcsign run --audit-resources -- true");
    assert!(warning.contains("add --audit-log FILE"), "{warning}");
}

#[test]
fn ids_become_conditions_and_a_call_with_none_leaves_its_action_open() {
    let job = vec![
        cvm("Stop", json!({ "InstanceIds": ["ins-a"] })),
        cvm("Stop", json!({ "InstanceIds": ["*", "a b"] })),
        cvm("Stop", json!({ "HostId": "h" })),
        cvm("Describe", json!({ "InstanceIds": ["ins-a"] })),
        cvm("Describe", json!({})),
        (
            tc3("eiam", "DeleteUser"),
            r#"{"UserId":"a","UserName":"ann"}"#.into(),
        ),
    ];
    assert_eq!(
        learn(&job),
        [
            "cvm:Describe",
            "cvm:Stop HostId=h",
            r#"cvm:Stop InstanceId="\*","a b",ins-a"#,
            "eiam:DeleteUser UserId=a UserName=ann",
        ]
    );
}

#[test]
fn many_keys_become_their_folder_and_a_few_stay() {
    let many: Vec<String> = (0..1000)
        .map(|number| format!("old/2023/{number}"))
        .collect();
    let many: Vec<&str> = many.iter().map(String::as_str).collect();
    let job = vec![
        cos("PUT", "nightly/db/1"),
        cos("PUT", "nightly/db/2"),
        cos("PUT", "nightly/www/1"),
        cos("PUT", "status/last"),
        cos("PUT", "index.html"),
        cos("GET", "?prefix=reports/"),
        (
            format!("GET /{}/only", BUCKET.replacen('b', "c", 1)),
            String::new(),
        ),
        (format!("POST /{BUCKET}/?delete"), batch(&many)),
    ];
    assert_eq!(
        learn(&job),
        [
            "cos:DELETE Bucket=b-125 Key=old/2023/*",
            "cos:GET Bucket=b-125 Key=reports/*",
            "cos:GET Bucket=c-125 Key=only",
            "cos:PUT Bucket=b-125 Key=index.html,nightly/*,status/last",
        ]
    );
}

#[test]
fn a_head_of_the_bucket_does_not_open_every_object() {
    let line = |action, resources| json!({ "route": "r", "service": "cos", "action": action, "decision": "allowed", "resources": resources });
    let home = Home::empty();
    let put = line("PUT", json!({ "Bucket": ["b-1"], "Key": ["k"] }));
    home.write(
        "log",
        format!("{}\n{put}\n", line("HEAD", json!({ "Bucket": ["b-1"] }))),
    );
    assert!(
        home.stdout("tcsign policy log")
            .contains("\"cos:HEAD Bucket=b-1 Key=k\"")
    );
}

#[test]
fn too_many_ids_are_cut_and_learning_says_so() {
    let ids: Vec<String> = (0..5000).map(|number| format!("ins-{number}")).collect();
    let proxy = run(
        &vec![cvm("Stop", json!({ "InstanceIds": ids }))],
        "",
        "--audit-resources",
    );
    let line = &proxy.audit("log")[0];
    assert_eq!(
        line["resources"]["InstanceId"].as_array().unwrap().len(),
        101
    );
    let (_, _, warning) = proxy.home.run("tcsign policy log");
    assert!(
        warning.contains("more ids than its line holds"),
        "{warning}"
    );
}

#[test]
fn a_rule_that_opens_a_whole_bucket_gets_a_warning() {
    let warnings = |job: Job| {
        run(&job, "", "--audit-resources")
            .home
            .run("tcsign policy log")
            .2
    };
    let warning = warnings(vec![cos("PUT", ""), cos("PUT", "nightly/a")]);
    assert!(
        warning.contains("cos:PUT was about a whole bucket"),
        "{warning}"
    );
    assert_eq!(warnings(vec![cos("HEAD", ""), cos("PUT", "nightly/a")]), "");
}
