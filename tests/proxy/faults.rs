//! Upstream faults: what the caller saw, and what the upstream ran.

use std::io::Write;
use std::net::TcpListener;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use crate::support::*;

const WRITE: &str = "GET /cvm.api.qcloud.com/?Action=TerminateInstances";
const READ: &str = "GET /cvm.api.qcloud.com/?Action=DescribeInstances";

/// Makes the close that follows a reset.
fn reset(connection: &mut Connection) -> bool {
    let socket = tokio::net::TcpSocket::from_std_stream(
        connection.tcp.as_ref().unwrap().try_clone().unwrap(),
    );
    socket.set_zero_linger().unwrap();
    false
}

#[test]
fn a_refused_connection_sent_nothing() {
    Proxy::start(&keyring_to(closed_port(), "", ""))
        .call(WRITE, "")
        .assert_error(502, "upstream", "refused");
}

#[test]
fn an_unresolvable_name_sent_nothing() {
    // The resolver refuses a name that starts with a hyphen without asking any server.
    let reply = Proxy::start(&keyring_to("-.invalid:443", "", "")).call(WRITE, "");
    reply.assert_error(502, "upstream", "cannot resolve -.invalid");
}

#[test]
fn an_untrusted_or_misnamed_certificate_gets_no_request() {
    let upstream = Upstream::tencent();
    let untrusting = upstream
        .keyring("", "")
        .replace("ca_file = \"upstream.pem\"", "");
    Proxy::start(&untrusting)
        .call(WRITE, "")
        .assert_error(502, "upstream", "certificate");
    let misnamed = Proxy::start(&upstream.keyring("", ""))
        .get("/cvm.intl.tencentcloudapi.com/?Action=Run&Version=1");
    misnamed.assert_error(502, "upstream", "not valid for name");
    assert_eq!((upstream.connections(), upstream.count()), (2, 0));
}

#[test]
fn silence_before_the_handshake_sent_nothing() {
    let mute = TcpListener::bind("127.0.0.1:0").unwrap();
    let proxy = Proxy::start(&keyring_to(
        mute.local_addr().unwrap(),
        "",
        "[limits]\nconnect_timeout = \"100ms\"",
    ));
    proxy
        .call(WRITE, "")
        .assert_error(504, "upstream", "connect_timeout");
}

#[test]
fn silence_after_the_request_is_not_retried_and_leaves_a_write_unknown() {
    let upstream = Upstream::raw(|_, connection| !connection.closes());
    let proxy = Proxy::start(&upstream.keyring("", "[limits]\nresponse_timeout = \"100ms\""));
    proxy
        .call(WRITE, "")
        .assert_error(504, "outcome-unknown", "response_timeout");
    proxy
        .call(READ, "")
        .assert_error(504, "upstream", "safe to repeat");
    eventually("each arrived once", || upstream.count() == 2);
}

#[test]
fn after_a_reset_or_garbage_only_a_read_is_sent_again() {
    for before_the_reset in [
        "",
        "HTTP/1.1 200 OK\r\nContent-Le",
        "SSH-2.0-garbage\r\n\r\n",
        "HTTP/1.1 101 Switching\r\n\r\n",
    ] {
        let upstream = Upstream::raw(move |_, connection| reset(connection.send(before_the_reset)));
        let proxy = Proxy::start(&upstream.keyring("", ""));
        for (head, body, kind, runs) in [
            (WRITE, "", "outcome-unknown", 1),
            (&format!("DELETE /{BUCKET}/k"), "", "outcome-unknown", 1),
            (&format!("PUT /{BUCKET}/k"), "x", "outcome-unknown", 1),
            (READ, "", "upstream", 3),
            (&format!("GET /{BUCKET}/k"), "", "upstream", 3),
        ] {
            let before = upstream.count();
            proxy.call(head, body).assert_error(502, kind, "qcloud.com");
            assert_eq!(upstream.count() - before, runs, "{head}");
        }
    }
}

#[test]
fn a_connection_that_dies_as_it_is_reused_repeats_only_a_read() {
    let requests = AtomicUsize::new(0);
    let upstream = Upstream::raw(move |_, connection| {
        matches!(requests.fetch_add(1, SeqCst), 0 | 2)
            && (connection.send(tencent::success()), true).1
    });
    let proxy = Proxy::start(&upstream.keyring("", ""));
    let mut connection = proxy.connect();
    connection.call(WRITE, "").assert_ok();
    connection.call(READ, "").assert_ok();
    connection
        .call(WRITE, "")
        .assert_error(502, "outcome-unknown", "may have run");
    assert_eq!((upstream.count(), upstream.connections()), (4, 2));
}

#[test]
fn a_connection_that_closed_while_idle_is_not_used() {
    let ((answered, waiting), (closed, opener)) = (Gate::pair(), Gate::pair());
    let upstream = Upstream::raw(move |_, connection| {
        connection.send(tencent::success());
        waiting.wait();
        connection
            .tcp
            .as_ref()
            .unwrap()
            .shutdown(std::net::Shutdown::Write)
            .unwrap();
        opener.open();
        false
    });
    let proxy = Proxy::start(&upstream.keyring("", ""));
    let mut connection = proxy.connect();
    connection.call(WRITE, "").assert_ok();
    answered.open();
    closed.wait();
    connection.call(WRITE, "").assert_ok();
    assert_eq!((upstream.count(), upstream.connections()), (2, 2));
}

#[test]
fn a_reply_that_is_cut_short_or_stalls_never_looks_complete() {
    let starts = [
        "Content-Length: 99\r\n\r\n{\"code\":0,",
        "Transfer-Encoding: chunked\r\n\r\na\r\n{\"code\":41\r\n",
    ];
    for (start, stalls) in starts
        .into_iter()
        .flat_map(|start| [(start, false), (start, true)])
    {
        let upstream = Upstream::raw(move |_, connection| {
            connection.send(format!("HTTP/1.1 200 OK\r\n{start}"));
            stalls && !connection.closes()
        });
        let proxy = Proxy::start(&upstream.keyring("", "[limits]\nidle_timeout = \"200ms\""));
        let reply = proxy.call(WRITE, "");
        assert_eq!(
            (reply.status(), reply.body.len(), reply.is_whole),
            (200, 10, false)
        );

        let mut old = proxy.connect();
        let head = old.send(format!("{WRITE} HTTP/1.0\r\n\r\n")).head();
        assert!(head.is_none_or(|head| !old.body(head).is_whole));
        assert_eq!(upstream.count(), 2);
    }
}

#[test]
fn a_caller_that_hangs_up_frees_its_upstream_connection_and_held_up_no_other() {
    for start in ["", "HTTP/1.1 200 OK\r\nContent-Length: 99999\r\n\r\nx"] {
        let ((arrived, arrival), (freed, release)) = (Gate::pair(), Gate::pair());
        let upstream = Upstream::raw(move |head, connection| {
            if head.query().contains("Describe") {
                return (connection.send(tencent::success()), true).1;
            }
            connection.send(start);
            arrival.open();
            (connection.closes(), release.open()).0
        });
        let proxy = Proxy::start(&upstream.keyring("", ""));
        let mut slow = proxy.connect();
        slow.request(WRITE, "");
        arrived.wait();
        (0..4).for_each(|_| proxy.call(READ, "").assert_ok());
        drop(slow);
        freed.wait();
    }
}

#[test]
fn an_early_answer_to_an_upload_reaches_the_caller() {
    // Closing on unread input resets the connection, so the proxy's next write fails.
    let upstream =
        Upstream::raw(|_, connection| (connection.send(reply(413, "", "too big")), false).1);
    let proxy = Proxy::start(&upstream.keyring("", ""));
    for _ in 0..5 {
        let mut connection = proxy.connect();
        connection.request(&format!("PUT /{BUCKET}/k\nContent-Length: 20000000"), "");
        connection
            .tcp
            .as_ref()
            .unwrap()
            .write_all(&vec![0; 20_000_000])
            .unwrap();
        assert_eq!(connection.reply().text(), "too big");
    }
}
