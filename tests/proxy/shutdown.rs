//! SIGTERM and SIGINT.

use std::net::TcpStream;

use rustix::process::Signal;

use crate::support::*;

/// Starts each reply, and ends it when the gate opens.
fn slow_upstream() -> (Upstream, Gate) {
    let (gate, waiting) = Gate::pair();
    let upstream = Upstream::raw(move |_, connection| {
        connection.send("HTTP/1.1 200 OK\r\nContent-Length: 4\r\n\r\nab");
        waiting.wait();
        (connection.send("cd"), false).1
    });
    (upstream, gate)
}

#[test]
fn calls_streams_and_tunnels_in_flight_finish_and_are_audited() {
    let (upstream, gate) = slow_upstream();
    let mut proxy = Proxy::start(&upstream.keyring(
        "",
        "[server]\naudit_log = \"audit\"\nother_hosts = \"tunnel\"",
    ));
    let mut idle = proxy.connect();
    let mut busy = [
        proxy.connect(),
        proxy.tunnel(&format!("{BUCKET}:80")),
        proxy.tunnel(&upstream.address.to_string()),
    ];
    let heads = busy.each_mut().map(|connection| {
        connection
            .request(&format!("GET /k\nHost: {BUCKET}"), "")
            .head()
            .unwrap()
    });

    proxy.signal(Signal::TERM);
    assert!(idle.closes());
    eventually("it stops accepting", || {
        TcpStream::connect(proxy.address).is_err()
    });
    assert_eq!(
        (
            proxy.admin("/readyz").status(),
            proxy.admin("/healthz").status()
        ),
        (503, 200)
    );
    gate.open();
    for (mut connection, head) in busy.into_iter().zip(heads) {
        assert_eq!(connection.body(head).text(), "abcd");
    }
    assert!(proxy.wait().success());
    assert_eq!(
        proxy
            .audit("audit")
            .iter()
            .filter(|line| line["outcome"] == "ok")
            .count(),
        3
    );
}

#[test]
fn the_timeout_or_a_second_signal_ends_the_wait() {
    for (limits, second_signal, status) in [
        ("shutdown_timeout = \"100ms\"", false, 0),
        ("shutdown_timeout = \"1h\"", true, 1),
    ] {
        let (upstream, gate) = slow_upstream();
        let mut proxy = Proxy::start(&upstream.keyring(
            "",
            &format!("[server]\naudit_log = \"audit\"\n[limits]\n{limits}"),
        ));
        let mut connection = proxy.connect();
        let head = connection
            .request(&format!("GET /{BUCKET}/k"), "")
            .head()
            .unwrap();
        proxy.signal(Signal::INT);
        proxy.wait_for_log("finishing the calls in flight");
        if second_signal {
            proxy.signal(Signal::INT);
        }
        assert_eq!(proxy.wait().code(), Some(status));
        assert!(!connection.body(head).is_whole);
        assert_eq!(proxy.audit("audit")[0]["outcome"], "abandoned");
        gate.open();
    }
}

#[test]
fn a_reply_with_no_length_that_the_timeout_cuts_ends_in_a_reset() {
    let upstream =
        Upstream::raw(|_, connection| !connection.send("HTTP/1.1 200 OK\r\n\r\nab").closes());
    let mut proxy = Proxy::start(&upstream.keyring(
        "",
        "[server]\nother_hosts = \"tunnel\"\n[limits]\nshutdown_timeout = \"1ms\"",
    ));
    let mut callers = [proxy.connect(), proxy.tunnel(&upstream.address.to_string())];
    let heads = callers.each_mut().map(|caller| {
        caller
            .send(format!("GET /{BUCKET}/k HTTP/1.0\r\n\r\n"))
            .head()
            .unwrap()
    });
    proxy.stop();
    assert!(
        callers
            .iter_mut()
            .zip(heads)
            .all(|(caller, head)| !caller.body(head).is_whole)
    );
}
