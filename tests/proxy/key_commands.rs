//! Secrets and keys that a program prints.

use std::os::unix::fs::PermissionsExt;

use rustix::process::Signal;
use serde_json::json;

use crate::support::*;

/// Prints the file `vault`, and counts its runs in the file `runs`.
const VAULT: &str = r#"["sh", "-c", "echo >>runs; cat vault"]"#;

fn secret_from(command: &str) -> String {
    format!("[credentials.main]\nsecret_id = {ID:?}\nsecret_key = {{ command = {command} }}\n")
}

fn key_from(command: &str) -> String {
    format!("[credentials.main]\nsource = \"command\"\ncommand = {command}\n")
}

fn start(keyring: &str, vault: &str) -> Proxy {
    let home = Home::new(keyring);
    home.write("vault", vault);
    Proxy::launch(home, Proxy::SERVE)
}

fn runs(home: &Home) -> usize {
    std::fs::read(home.path("runs")).map_or(0, |marks| marks.len())
}

fn call(proxy: &Proxy) -> Message {
    proxy.get(&format!("{V2}?Action=Run"))
}

fn check(credentials: &str) -> Home {
    Home::new(format!("{credentials}{}", routes_to(closed_port(), "")))
}

#[test]
fn it_runs_once_and_again_only_on_sighup_or_a_change_to_its_entry() {
    let upstream = Upstream::tencent();
    let keyring = secret_from(VAULT) + &upstream.routes("");
    let proxy = start(&keyring, &format!(" {KEY}\n"));
    (0..5).for_each(|_| call(&proxy).assert_ok());
    proxy.home.write("keyring.toml", "broken");
    proxy.wait_for_log("the old keyring stays");
    proxy.reload(&format!("{keyring}# another change"));
    assert_eq!(runs(&proxy.home), 1);

    proxy.signal(Signal::HUP);
    proxy.wait_for_lines("reloaded the keyring", 2);
    assert_eq!(runs(&proxy.home), 2);
    proxy.reload(&keyring.replace("cat vault", "cat ./vault"));
    call(&proxy).assert_ok();
    assert_eq!(runs(&proxy.home), 3);
}

#[test]
fn a_rejected_key_is_asked_for_again_once_however_many_calls_fail() {
    let upstream = Upstream::tencent();
    let keyring = secret_from(VAULT) + &upstream.routes("");
    let proxy = start(&keyring, "outdated");
    proxy.home.write("vault", KEY);
    std::thread::scope(|scope| (0..8).for_each(|_| _ = scope.spawn(|| call(&proxy).assert_ok())));
    proxy.reload(&format!("{keyring}# keeps the new key"));
    call(&proxy).assert_ok();
    assert_eq!(runs(&proxy.home), 2);

    let hopeless = start(&keyring, "wrong");
    (0..5).for_each(|_| assert_eq!(call(&hopeless).json()["code"], 4100));
    assert_eq!(runs(&hopeless.home), 2);
}

#[test]
fn a_key_with_an_expiry_is_renewed_before_any_call_needs_it() {
    let upstream = Upstream::tencent();
    let key = |id, life| {
        json!({ "secretId": id, "secretKey": KEY, "token": "t", "expiresAt": tencent::now() + life }).to_string()
    };
    let proxy = start(
        &(key_from(VAULT) + &upstream.routes("")),
        &key("AKIDfirst", 4),
    );
    proxy.home.write("vault", key(ID, 3600));
    eventually("it has the new key", || {
        let expiry =
            proxy.metric("tcsign_credential_expiry_timestamp_seconds{credential=\"main\"}");
        expiry > Some((tencent::now() + 60) as f64)
    });
    call(&proxy).assert_ok();
    assert_eq!(upstream.count(), 1);
    assert_eq!(tencent::parameter(&upstream.last(), "Token").unwrap(), "t");
}

#[test]
fn a_later_failure_leaves_the_last_key_in_force() {
    let upstream = Upstream::tencent();
    let key = json!({ "secretId": ID, "secretKey": KEY }).to_string();
    let proxy = start(&(key_from(VAULT) + &upstream.routes("")), &key);
    proxy.home.write("vault", "please sign in");
    proxy.signal(Signal::HUP);
    let log = proxy.wait_for_log("reloaded the keyring");
    assert!(
        log.contains("the last output stays in force") && !log.contains("sign in"),
        "{log}"
    );
    call(&proxy).assert_ok();
}

#[test]
fn calls_go_on_while_a_program_waits_for_its_user() {
    let upstream = Upstream::tencent();
    let asks = r#"["sh", "-c", "echo >>runs; while test -e wait; do sleep 0.05; done; cat vault"]"#;
    let proxy = start(&(secret_from(asks) + &upstream.routes("")), KEY);
    proxy.home.write("wait", "");
    proxy.signal(Signal::HUP);
    eventually("it is waiting", || runs(&proxy.home) == 2);
    (0..8).for_each(|_| call(&proxy).assert_ok());
    std::fs::remove_file(proxy.home.path("wait")).unwrap();
    proxy.wait_for_log("reloaded the keyring");
}

#[test]
fn a_failure_names_the_program_and_never_shows_its_output() {
    for (command, says) in [
        (
            r#"["sh", "-c", "echo KEY; exit 3"]"#,
            "the program \"sh\" failed (exit status: 3)",
        ),
        (
            r#"["sh", "-c", "echo KEY; echo login: me"]"#,
            "what the program \"sh\" printed",
        ),
        (r#"["yes", "KEY"]"#, "printed more than 64 KiB"),
        (
            r#"["sh", "-c", "echo KEY; exec sleep 60"], timeout = "200ms""#,
            "did not end within 200ms",
        ),
        (
            r#"["no-such-program", "KEY"]"#,
            "cannot run the program \"no-such-program\"",
        ),
        (r#""echo KEY""#, "a list of a program and its arguments"),
        ("[]", "a list of a program and its arguments"),
    ] {
        let command = command.replace("KEY", KEY);
        for credentials in [
            secret_from(&command),
            key_from(&command.replace(", timeout", "\ntimeout")),
        ] {
            let error = check(&credentials).failure("tcsign check");
            assert!(
                error.contains(says) && !error.contains(&KEY[..6]),
                "{error}"
            );
        }
    }
}

#[test]
fn it_gets_no_shell_and_no_piped_input_and_may_leave_an_agent_behind() {
    let home = check(
        "[credentials.main]\nsecret_id = { command = [\"./get\", \"AKID$HOME\"] }\nsecret_key = \"k\"\n",
    );
    let agent = "(while test -e get; do sleep 0.1; done) 2>/dev/null &";
    home.write("get", format!("#!/bin/sh\ncat\n{agent}\necho \"$1\""));
    let report = home.stdout(&format!(
        "chmod +x get; cd /; echo input | tcsign explain 'localhost{V2}?Action=Run'"
    ));
    assert!(report.contains("SecretId=AKID$HOME&"), "{report}");
}

#[test]
fn a_keyring_that_others_can_write_may_not_name_one() {
    for credentials in [secret_from(VAULT), key_from(VAULT)] {
        for mode in [0o620, 0o602] {
            let home = check(&credentials);
            std::fs::set_permissions(home.path("keyring.toml"), PermissionsExt::from_mode(mode))
                .unwrap();
            assert!(
                home.failure("tcsign check")
                    .contains("may not name a command")
            );
            assert_eq!(runs(&home), 0);
        }
    }
}

#[test]
fn the_sandbox_runs_a_clients_command_and_none_for_a_tencent_key() {
    for credentials in [secret_from(VAULT), key_from(VAULT)] {
        let client = format!("[clients.app]\ntoken.command = [\"echo\", {TOKEN:?}]\n");
        let routes = routes_to(closed_port(), "clients = [\"app\"]");
        let home = Home::new(credentials + &client + &routes);
        let proxy = Proxy::launch(home, &format!("{} --sandbox", Proxy::SERVE));
        let reply = proxy.get(&format!("{V2}?Action=Run\nAuthorization: Bearer {TOKEN}"));
        assert_eq!(reply.header("x-tcsign-sandbox"), Some("verified"));
        assert_eq!(runs(&proxy.home), 0);
    }
}

#[test]
fn a_new_id_or_a_signature_that_cos_refuses_asks_for_the_secret_again() {
    let keys = [(ID, KEY), ("AKIDnext", "next")];
    let upstream = Upstream::new(move |request| tencent::answer(request, &keys));
    let keyring = secret_from(VAULT) + &upstream.routes("");
    let proxy = start(&keyring, "outdated");
    proxy.home.write("vault", KEY);
    proxy.get(&format!("/{BUCKET}/k")).assert_ok();

    proxy.home.write("vault", "next");
    proxy.reload(&keyring.replace(ID, "AKIDnext"));
    proxy.call(&format!("PUT /{BUCKET}/k"), "x").assert_ok();
    assert_eq!(runs(&proxy.home), 3);
}
