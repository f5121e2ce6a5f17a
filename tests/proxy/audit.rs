//! The audit log.

use std::io::{BufRead, BufReader};

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::support::*;

const TO_FILE: &str = "[server]\naudit_log = \"audit\"\n";

#[test]
fn a_line_says_who_did_what_and_holds_no_other_value() {
    let (_upstream, mut proxy) = pair("name = \"all\"", &(client("app", TOKEN) + TO_FILE));
    proxy
        .call(
            &format!("POST {V2}\nAuthorization: Bearer {TOKEN}"),
            "Action=Run&Region=g%22%0Az&password=hunter2",
        )
        .assert_ok();
    proxy.stop();
    let mut line = proxy.audit("audit").remove(0);
    assert!(
        line["time"]
            .take()
            .as_str()
            .unwrap()
            .parse::<jiff::Timestamp>()
            .is_ok()
    );
    assert!(line["duration_ms"].take().as_f64().unwrap() > 0.0);
    let expected = json!({
        "time": null, "client": "app", "route": "all", "credential": "main", "target": "cvm.api.qcloud.com",
        "service": "cvm", "action": "Run", "region": "g\"\nz", "decision": "allowed", "outcome": "ok", "status": 200,
        "error_code": null, "request_id": "r-0", "tries": 1, "bytes_in": 43, "bytes_out": 28, "duration_ms": null,
    });
    assert_eq!((line, proxy.home.mode("audit")), (expected, 0o600));
}

#[test]
fn refused_failed_and_abandoned_calls_each_have_a_line() {
    let (arrived, opener) = Gate::pair();
    let upstream = Upstream::raw(move |head, connection| {
        match tencent::parameter(&head, "Action").unwrap().as_str() {
            "Wait" => (opener.open(), !connection.closes()).1,
            "Fail" => !connection
                .send(tencent::error(&head, "", ["", "Some.Code", ""]))
                .closes(),
            _ => {
                let padding = "x".repeat(100_000);
                connection.send(reply(
                    200,
                    "Connection: close\r\n",
                    format!(r#"{{"Response":{{"A":"{padding}","RequestId":"last"}}}}"#),
                ));
                false
            }
        }
    });
    let mut proxy = Proxy::start(&upstream.keyring("deny = [\"Stop\"]\nversion = \"1\"", TO_FILE));
    let mut leaving = proxy.connect();
    leaving.request(&format!("GET {V3}?Action=Wait"), "");
    arrived.wait();
    drop(leaving);
    for action in ["Stop", "Long", "Fail"] {
        proxy.get(&format!("{V3}?Action={action}"));
    }
    proxy.connect().send("not HTTP\r\n\r\n").reply();
    proxy.stop();

    let summary = |line: &Value| {
        format!(
            "{} {} {} {} {}",
            line["action"], line["decision"], line["outcome"], line["status"], line["error_code"]
        )
    };
    let mut lines: Vec<String> = proxy
        .audit("audit")
        .iter()
        .map(|line| summary(line).replace('"', ""))
        .collect();
    lines.sort();
    let expected = [
        "Fail allowed tencent-error 200 Some.Code",
        "Long allowed ok 200 null",
        "Stop refused forbidden 403 null",
        "Wait allowed abandoned null null",
        "null refused bad-request 400 null",
    ];
    assert_eq!(lines, expected);
    assert!(
        proxy
            .audit("audit")
            .iter()
            .any(|line| line["request_id"] == "last")
    );
}

#[test]
fn sighup_reopens_the_file() {
    let (_upstream, mut proxy) = pair("", TO_FILE);
    proxy.get(&format!("{V2}?Action=Before"));
    eventually("the line is written", || proxy.audit("audit").len() == 1);
    std::fs::rename(proxy.home.path("audit"), proxy.home.path("rotated")).unwrap();
    proxy.signal(Signal::HUP);
    eventually("the file is back", || proxy.home.path("audit").exists());
    proxy.get(&format!("{V2}?Action=After"));
    proxy.stop();
    assert_eq!(
        [
            &proxy.audit("rotated")[0]["action"],
            &proxy.audit("audit")[0]["action"]
        ],
        ["Before", "After"]
    );
}

/// Calls until one is refused, and returns how many ran.
fn fill_the_queue(proxy: &Proxy) -> usize {
    let mut connection = proxy.connect();
    let refused = (0..20_000).find_map(|count| {
        let reply = connection.call(&format!("GET {V2}?Action=Run"), "");
        (reply.status() != 200).then_some((count, reply))
    });
    let (count, reply) = refused.expect("a bounded queue");
    reply.assert_error(503, "unavailable", "audit log");
    count
}

/// A long route name makes long lines, so that the queue fills sooner.
fn long_name() -> String {
    format!("name = {:?}", "n".repeat(2000))
}

#[test]
fn a_stalled_reader_stops_calls_and_every_one_is_accounted_for() {
    let (upstream, mut proxy) = pair(&long_name(), "[server]\naudit_log = \"stdout\"");
    let ran = fill_the_queue(&proxy);
    let lines = BufReader::new(proxy.child.stdout.take().unwrap())
        .lines()
        .take(ran + 1);
    let lines: Vec<Value> = lines
        .map(|line| serde_json::from_str(&line.unwrap()).unwrap())
        .collect();
    assert_eq!(
        (
            lines.iter().filter(|line| line["outcome"] == "ok").count(),
            upstream.count()
        ),
        (ran, ran)
    );
    assert!(lines.iter().any(|line| line["unrecorded"] == 1));
    eventually("calls resume", || {
        proxy.get(&format!("{V2}?Action=Run")).status() == 200
    });
}

#[test]
fn a_full_disk_stops_calls_and_leaves_no_half_line() {
    let upstream = Upstream::tencent();
    let home = Home::new(upstream.keyring(&long_name(), TO_FILE));
    let proxy = Proxy::launch(
        home,
        &format!("trap '' XFSZ; ulimit -f 20; {}", Proxy::SERVE),
    );
    fill_the_queue(&proxy);
    proxy.wait_for_log("cannot write the audit log");
    eventually("the half line is taken back", || {
        std::fs::read(proxy.home.path("audit"))
            .unwrap()
            .ends_with(b"}\n")
    });
    assert!(!proxy.audit("audit").is_empty());
}

#[test]
fn an_unreadable_call_names_its_client() {
    let (_upstream, proxy) = pair("", &(client("app", TOKEN) + TO_FILE));
    proxy
        .get(&format!("{V2}\nAuthorization: Bearer {TOKEN}"))
        .assert_error(400, "bad-request", "no Action");
    eventually("it has a line", || {
        proxy
            .audit("audit")
            .first()
            .is_some_and(|line| line["client"] == "app")
    });
}

#[test]
fn a_relay_that_fails_names_its_client() {
    let (_upstream, mut proxy) = pair(
        "",
        &(client("app", TOKEN) + TO_FILE + "other_hosts = \"tunnel\""),
    );
    let head = format!(
        "http://{}/\nProxy-Authorization: {}\nAuthorization: Bearer theirs",
        closed_port(),
        basic("app", TOKEN)
    );
    proxy
        .get(&head)
        .assert_error(502, "upstream", "cannot connect");
    proxy.stop();
    assert_eq!(proxy.audit("audit")[0]["client"], "app");
}

#[test]
fn a_call_whose_caller_left_at_once_has_a_line() {
    let (_upstream, proxy) = pair("", TO_FILE);
    (0..20).for_each(|_| _ = proxy.connect().request(&format!("GET {V2}?Action=Run"), ""));
    eventually("each has a line", || proxy.audit("audit").len() == 20);
}
