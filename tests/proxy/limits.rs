//! Callers that send too much, too often, too slowly, or in more than one way.

use std::io::Write;
use std::net::Shutdown;

use crate::support::*;

fn call() -> String {
    format!("GET {V2}?Action=Run")
}

#[test]
fn an_oversize_body_is_refused_before_it_is_read_if_it_is_declared() {
    let (upstream, proxy) = pair("", "[limits]\nbody = \"1KiB\"");
    proxy
        .call(
            &format!("POST {V2}\nContent-Length: 1025\nExpect: 100-continue"),
            "",
        )
        .assert_error(413, "too-large", "limits.body");
    proxy
        .call(&format!("POST {V2}"), vec![b'a'; 8_000_000])
        .assert_error(413, "too-large", "limits.body");
    let endless = format!("401\r\n{}\r\n", "a".repeat(1025));
    proxy
        .call(&format!("POST {V2}\nTransfer-Encoding: chunked"), endless)
        .assert_error(413, "too-large", "limits.body");
    assert_eq!(upstream.connections(), 0);
    proxy
        .call(&format!("POST {V2}?Action=Run"), "a".repeat(1024))
        .assert_ok();
}

#[test]
fn parameters_urls_and_heads_have_limits() {
    let (upstream, proxy) = pair("", "[limits]\nparameters = 3");
    proxy
        .call(&format!("POST {V2}?Action=Run&a"), "b&c")
        .assert_error(413, "too-large", "limits.parameters");
    proxy
        .call(&format!("{}&a={}", call(), "a".repeat(70_000)), "")
        .assert_error(414, "too-large", "use POST");
    proxy
        .call(&format!("{}&a={}", call(), "*".repeat(30_000)), "")
        .assert_error(414, "too-large", "use POST");
    proxy
        .call(&format!("{}\nX: {}", call(), "a".repeat(100_000)), "")
        .assert_error(431, "too-large", "80 KiB");
    proxy
        .call(&(call() + &"\nX: 1".repeat(101)), "")
        .assert_error(431, "too-large", "100 headers");
    assert_eq!(upstream.connections(), 0);
    proxy
        .call(&format!("POST {V2}?Action=Run&a"), "b")
        .assert_ok();
}

#[test]
fn stalled_bodies_fill_the_budget_for_large_calls_only_and_give_it_back() {
    let (_upstream, proxy) = pair("version = \"1\"", "[limits]\nbuffered = \"1MiB\"");
    let post = |size: usize| {
        format!("POST {V3}?Action=Run\nContent-Type: application/json\nContent-Length: {size}")
    };
    let large = || proxy.call(&post(200_000), vec![b' '; 200_000]);
    let mut stalled = proxy.connect();
    eventually("the budget is full", || {
        // A probe that comes between its pieces can get this body refused instead, so it is sent anew.
        stalled = proxy.connect();
        stalled.request(&post(900_000), vec![b' '; 899_999]);
        (0..5).any(|_| large().status() == 503)
    });
    proxy.call(&post(2), "{}").assert_ok();
    drop(stalled);
    eventually("the budget is free", || large().status() == 200);
}

#[test]
fn a_call_that_is_read_for_two_apis_pays_its_overdraft_back() {
    let upstream = Upstream::tencent();
    let route = |more: &str| route_to(upstream.address, &format!("host = \"a.corp.test\"\n{more}"));
    let keyring = [
        route("api = \"v2\"\nclients = [\"app\"]"),
        route("api = \"v3\""),
        credential("main", ID, KEY),
        client("app", TOKEN),
        "[upstream]\nca_file = \"upstream.pem\"\n[limits]\nbuffered = \"4MiB\"".into(),
    ];
    let proxy = Proxy::start(&keyring.join("\n"));
    let form = format!("Action=Run&Version=1&Data={}", "a".repeat(900_000));
    for _ in 0..2 {
        proxy.call("POST /a.corp.test/", &form).assert_ok();
    }
}

#[test]
fn past_the_connection_limit_the_refusal_says_so() {
    let (_upstream, proxy) = pair("", "[limits]\nconnections = 2");
    let mut held = [proxy.connect(), proxy.connect()];
    held.iter_mut()
        .for_each(|connection| connection.call(&call(), "").assert_ok());
    proxy
        .call(&call(), "")
        .assert_error(503, "unavailable", "limits.connections");
    drop(held);
    eventually("there is room", || proxy.call(&call(), "").status() == 200);
}

#[test]
fn slow_heads_handshakes_and_bodies_are_cut_off() {
    let (upstream, proxy) = pair(
        "",
        "[limits]\nheader_timeout = \"500ms\"\nidle_timeout = \"200ms\"",
    );
    let [mut mute, mut handshake, mut head, mut body, mut upload] =
        [(); 5].map(|()| proxy.connect());
    handshake.send("\x16\x03\x01");
    head.send("GET / HTTP/1.1\r\nHo");
    body.request(&format!("POST {V2}\nContent-Length: 99"), "Action=Run");
    upload.request(&format!("PUT /{BUCKET}/k\nContent-Length: 99"), "x");
    assert!(mute.closes() && handshake.closes());
    head.reply()
        .assert_error(408, "bad-request", "header_timeout");
    body.reply()
        .assert_error(408, "bad-request", "idle_timeout");
    upload
        .reply()
        .assert_error(504, "outcome-unknown", "idle_timeout");
    assert_eq!(upstream.count(), 0);
}

#[test]
fn a_caller_that_never_reads_holds_back_the_upstream_and_is_cut_off() {
    let (sent, total) = std::sync::mpsc::channel();
    let upstream = Upstream::raw(move |_, connection| {
        let mut tcp = connection.tcp.as_ref().unwrap();
        tcp.write_all(b"HTTP/1.1 200 OK\r\nContent-Length: 1073741824\r\n\r\n")
            .unwrap();
        let mebibyte = vec![0; 1 << 20];
        sent.send(
            (0..1024)
                .take_while(|_| tcp.write_all(&mebibyte).is_ok())
                .count(),
        )
        .is_err()
    });
    let route = upstream.route("upstream = \"http://cos.test\"\napi = \"cos\"");
    let proxy =
        Proxy::start(&upstream.keyring("", &format!("{route}[limits]\nidle_timeout = \"300ms\"")));
    let mut connection = proxy.connect();
    connection.request("GET /big", "");
    // What got through is what the kernel's socket buffers hold.
    assert!(total.recv_timeout(PATIENCE).unwrap() < 128);
}

#[test]
#[cfg(target_os = "linux")]
fn the_descriptor_limit_is_raised_as_far_as_it_goes() {
    let proxy = Proxy::launch(
        Home::empty(),
        &format!("ulimit -Sn 100; {} --sandbox", Proxy::SERVE),
    );
    let [soft, hard] = proxy.limit("Max open files");
    assert_eq!(soft, hard);
}

#[test]
fn running_out_of_descriptors_does_not_end_the_accept_loop() {
    let upstream = Upstream::tencent();
    let limit = 40 + 8 * std::thread::available_parallelism().unwrap().get();
    let proxy = Proxy::launch(
        Home::new(upstream.keyring("", "")),
        &format!("ulimit -n {limit}; {}", Proxy::SERVE),
    );
    let crowd: Vec<Connection> = (0..limit).map(|_| proxy.connect()).collect();
    proxy.wait_for_log("cannot accept a connection");
    drop(crowd);
    eventually("it serves again", || {
        proxy.call(&call(), "").status() == 200
    });
}

#[test]
fn ambiguous_framing_never_yields_a_second_request_or_a_truncated_one() {
    let (upstream, proxy) = pair("", "");
    let hidden = format!("GET {V2}?Action=Smuggled HTTP/1.1\r\nHost: localhost\r\n\r\n");
    for start in [format!("POST {V2}?Action=Run"), format!("PUT /{BUCKET}/k")] {
        for (framing, body, runs) in [
            (
                "Content-Length: 5\nTransfer-Encoding: chunked",
                "0\r\n\r\n",
                1,
            ),
            ("Content-Length: 0\nContent-Length: 3", "a=1", 0),
            ("Content-Length: +3", "a=1", 0),
            ("Transfer-Encoding: chunked, identity", "0\r\n\r\n", 0),
            ("Transfer-Encoding: chunked", "3\r\na=1XX0\r\n\r\n", 0),
            ("Transfer-Encoding: chunked", "-1\r\n", 0),
        ] {
            let (before, mut connection) = (upstream.count(), proxy.connect());
            let reply = connection.call(&format!("{start}\n{framing}"), format!("{body}{hidden}"));
            assert_eq!(
                reply.status(),
                if runs == 1 { 200 } else { 400 },
                "{start} {framing}"
            );
            assert!(connection.head().is_none());
            assert_eq!(upstream.count() - before, runs, "{start} {framing}");
        }
        let (before, mut truncated) = (upstream.count(), proxy.connect());
        truncated
            .request(&format!("{start}\nContent-Length: 99"), "a=1")
            .tcp
            .as_ref()
            .unwrap()
            .shutdown(Shutdown::Write)
            .unwrap();
        assert!(truncated.closes());
        assert_eq!(upstream.count(), before);
    }
}

#[test]
fn rate_refuses_a_call_that_would_wait_too_long() {
    let (upstream, proxy) = pair("rate = 0.01", "");
    proxy.get(&format!("{V2}?Action=Run")).assert_ok();
    proxy
        .get(&format!("{V2}?Action=Run"))
        .assert_error(429, "throttled", "`rate`");
    proxy.get(&format!("{V2}?Action=Other")).assert_ok();
    assert_eq!(upstream.count(), 2);
}
