//! `[approval] command`

use std::fs;

use super::*;

/// It leaves a child behind, whose end closes the pipe `alive`.
const HANGS: &str = "sleep 600 >alive & wait";

fn answered_by(script: &str, timeout: &str) -> (Upstream, Asker) {
    asking(&format!(
        "[approval]\ncommand = ['sh', '-c', {script:?}]\ntimeout = {timeout:?}"
    ))
}

#[test]
fn it_gets_the_question_and_only_status_0_is_a_yes() {
    let (upstream, proxy) = answered_by(
        "cat >asked; ! grep -q Crash asked || kill $$; grep ins-1 asked",
        "1h",
    );
    proxy
        .call(
            &tc3("StopInstances"),
            r#"{"InstanceIds":["ins-1"],"Password":"a"}"#,
        )
        .assert_ok();
    let asked: Value =
        serde_json::from_slice(&fs::read(proxy.home.path("asked")).unwrap()).unwrap();
    assert_eq!(
        (&asked["action"], &asked["credential"]),
        (&"StopInstances".into(), &"main".into())
    );
    assert_eq!(
        asked["parameters"].to_string(),
        r#"{"InstanceIds":["ins-1"],"Password":"[masked]"}"#
    );

    for (action, id) in [("StopInstances", "ins-2"), ("Crash", "ins-1")] {
        assert_refused(
            &proxy.call(&tc3(action), instance(id)),
            "forbidden",
            "approval program",
        );
    }
    assert_eq!(upstream.count(), 1);
    assert_eq!(
        proxy.audited(3),
        ["allowed approved", "refused refused", "refused refused"]
    );
}

#[test]
fn it_need_not_read_a_long_question() {
    let (_upstream, proxy) = answered_by("exit 0", "1h");
    let body = serde_json::json!({"Values": vec!["x".repeat(4000); 50]});
    proxy.call(&tc3("Put"), body.to_string()).assert_ok();
}

#[test]
fn one_that_hangs_means_no_and_is_ended_with_its_children() {
    let (upstream, proxy) = answered_by(HANGS, "500ms");
    proxy.home.stdout("mkfifo alive");
    let alive = proxy.home.path("alive");
    let reader = std::thread::spawn(|| fs::read(alive));
    // On a busy machine it may be ended before it has a child, so it gets more tries.
    eventually("the child has come and gone", || {
        assert_refused(
            &proxy.call(&tc3("Run"), "{}"),
            "forbidden",
            "approval program",
        );
        reader.is_finished()
    });
    proxy.wait_for_log("did not answer within 500ms");
    assert_eq!((proxy.questions().len(), upstream.count()), (0, 0));
}

#[test]
fn shutdown_ends_it_with_its_children() {
    let (_upstream, mut proxy) = answered_by(HANGS, "1h");
    proxy.home.stdout("mkfifo alive");
    let mut caller = proxy.send(&tc3("Run"), "{}");
    let script = format!("exec <alive; kill {}; cat", proxy.child.id());
    proxy.home.stdout(&script);
    assert_refused(&caller.reply(), "unavailable", "shutting down");
    assert!(proxy.0.wait().success());
}

#[test]
fn a_retry_finds_the_answer_that_its_first_try_did_not_wait_for() {
    let (upstream, proxy) = answered_by("echo >>runs; cat go", "1h");
    proxy.home.stdout("mkfifo go");
    let first = proxy.send(&tc3("Run"), "{}");
    eventually("the program runs", || proxy.home.path("runs").exists());
    assert!(proxy.questions().is_empty());
    drop(first);
    proxy.audited(1);
    let mut retry = proxy.send(&tc3("Run"), "{}");
    proxy.home.stdout(": >go");
    retry.reply().assert_ok();
    assert_eq!(
        (proxy.home.stdout("cat runs"), upstream.count()),
        ("\n".into(), 1)
    );
}

#[test]
fn one_that_is_missing_means_no_even_if_it_appears_later() {
    let (upstream, proxy) = asking("[approval]\ncommand = ['./approve']");
    proxy.wait_for_log("every answer is no");
    proxy
        .home
        .stdout("echo '#!/bin/sh' >approve; chmod +x approve");
    assert_refused(
        &proxy.call(&tc3("Run"), "{}"),
        "forbidden",
        "approval program",
    );
    assert_eq!(upstream.count(), 0);
}

#[test]
fn the_rules_for_a_keyrings_commands_apply() {
    let keyring = |table: &str| Upstream::tencent().keyring("", &format!("[approval]\n{table}"));
    let shared = Home::new(keyring("command = ['true']"));
    assert!(
        shared
            .failure("chmod g+w keyring.toml; tcsign check")
            .contains("may not name a command")
    );
    for (table, says) in [
        ("command = 'true'", "a list of a program"),
        ("command = []", "a list of a program"),
        ("timeout = 50", "a duration"),
        ("timeot = '50s'", "did you mean"),
    ] {
        assert!(
            Home::new(keyring(table))
                .failure("tcsign check")
                .contains(says),
            "{table}"
        );
    }
}
