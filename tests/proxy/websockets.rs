//! A WebSocket after its handshake: its frames, limits and end.

use std::io::Write;
use std::sync::mpsc;
use std::time::Duration;

use rustix::process::Signal;
use serde_json::Value;

use crate::support::speech::*;
use crate::support::*;

const GOING_AWAY: [u8; 2] = 1001_u16.to_be_bytes();

fn start(upstream: &Upstream, limits: &str) -> Proxy {
    let more = format!("[server]\naudit_log = \"audit\"\n[limits]\n{limits}");
    Proxy::start(&upstream.keyring_for(ASR, "", &more))
}

fn only_line(proxy: &Proxy) -> Value {
    eventually("an audit line", || !proxy.audit("audit").is_empty());
    let [line] = proxy.audit("audit").try_into().unwrap();
    line
}

/// An upstream that sends nothing, and reports each frame that it gets.
fn listener() -> (Upstream, mpsc::Receiver<(u8, Vec<u8>)>) {
    let (sender, frames) = mpsc::channel();
    let upstream = upstream(move |connection| {
        while let Some(frame) = read_frame(connection) {
            sender.send(frame).unwrap();
        }
    });
    (upstream, frames)
}

#[test]
fn frames_pass_one_by_one_and_the_stream_gets_one_audit_line() {
    let upstream = upstream(echo);
    let proxy = start(&upstream, "");
    let mut socket = open(&proxy);
    let frames = [
        (TEXT, br#"{"code":0,"voice_id":"v-1"}"#.to_vec()),
        (BINARY, vec![]),
        (0x02, vec![1; 1280]),
        (0x89, b"a ping between fragments".to_vec()),
        (0x80, vec![2; 300_000]),
        (CLOSE, 1000_u16.to_be_bytes().into()),
    ];
    for (kind, payload) in &frames {
        assert!(proxy.audit("audit").is_empty());
        socket.send(frame(*kind, payload, true));
        assert_eq!(read_frame(&mut socket), Some((*kind, payload.clone())));
    }
    assert!(socket.closes());
    drop(socket);

    let line = only_line(&proxy);
    let fields = ["service", "action", "outcome", "request_id"].map(|name| &line[name]);
    assert_eq!(fields, ["asr", "Stream", "ok", "v-1"]);
    let size = |is_masked| {
        frames
            .iter()
            .map(|(kind, payload)| frame(*kind, payload, is_masked).len())
            .sum::<usize>()
    };
    assert_eq!(
        [&line["status"], &line["bytes_in"], &line["bytes_out"]],
        [101, size(true), size(false)]
    );
}

#[test]
fn frames_that_come_with_either_head_are_not_lost() {
    let upstream = Upstream::raw(|_, connection| {
        echo(connection.send([switching().into(), frame(TEXT, "hello", false)].concat()));
        false
    });
    let proxy = start(&upstream, "");
    let head =
        format!("GET {RECOGNISE} HTTP/1.1\nHost: {ASR}\n{UPGRADE}\n\n").replace('\n', "\r\n");
    let ca = proxy.home.stdout("tcsign ca");
    let mut socket = proxy
        .tunnel(&format!("{ASR}:443"))
        .into_tls(ASR, &ca)
        .unwrap();
    socket.send([head.into(), frame(BINARY, "early", true)].concat());
    assert_eq!(socket.head().unwrap().status(), 101);
    assert_eq!(read_frame(&mut socket), Some((TEXT, b"hello".into())));
    assert_eq!(read_frame(&mut socket), Some((BINARY, b"early".into())));
}

#[test]
fn a_server_that_does_not_read_holds_the_caller_back() {
    let (gate, waiting) = Gate::pair();
    let upstream = upstream(move |_| waiting.wait());
    let proxy = start(&upstream, "");
    let mut tcp = open(&proxy).tcp.unwrap();
    tcp.set_write_timeout(Some(Duration::from_millis(500)))
        .unwrap();
    let mebibyte = frame(BINARY, vec![0; 1 << 20], true);
    // The kernel's buffers take some tens of mebibytes at most.
    assert!((0..128).any(|_| tcp.write_all(&mebibyte).is_err()));
    gate.open();
}

#[test]
fn an_error_in_a_frame_reaches_the_caller_the_log_and_the_audit_line() {
    const ERROR: &str = r#"{"code":4002,"message":"no","voice_id":"v-1"}"#;
    let upstream = upstream(|connection| _ = connection.send(frame(TEXT, ERROR, false)));
    let proxy = start(&upstream, "");
    let mut socket = open(&proxy);
    socket.send(frame(BINARY, vec![0; 200_000], true));
    assert_eq!(read_frame(&mut socket), Some((TEXT, ERROR.into())));
    drop(socket);
    proxy.wait_for_log("check that the APPID");
    let line = only_line(&proxy);
    assert_eq!(
        [&line["outcome"], &line["error_code"]],
        ["tencent-error", "4002"]
    );
}

#[test]
fn a_side_that_breaks_off_inside_a_frame_ends_the_other() {
    let half = |is_masked| frame(BINARY, [0; 100], is_masked)[..50].to_vec();
    let upstream = upstream(move |connection| _ = connection.send(half(false)));
    let proxy = start(&upstream, "");
    assert!(open(&proxy).closes());
    assert_eq!(only_line(&proxy)["outcome"], "cut-short");

    let (upstream, _frames) = listener();
    let proxy = start(&upstream, "");
    open(&proxy).send(half(true));
    assert_eq!(only_line(&proxy)["outcome"], "abandoned");
}

#[test]
fn it_counts_as_a_connection_and_is_closed_when_idle() {
    let (upstream, frames) = listener();
    let proxy = start(&upstream, "connections = 1");
    let _socket = open(&proxy);
    proxy
        .connect()
        .reply()
        .assert_error(503, "unavailable", "limits.connections");

    let proxy = start(&upstream, "idle_timeout = \"200ms\"");
    assert_eq!(
        read_frame(&mut open(&proxy)),
        Some((CLOSE, GOING_AWAY.into()))
    );
    assert_eq!(
        frames.recv_timeout(PATIENCE),
        Ok((CLOSE, GOING_AWAY.into()))
    );
    assert_eq!(only_line(&proxy)["outcome"], "cut-short");
}

#[test]
fn at_shutdown_a_stream_may_finish() {
    let upstream = upstream(echo);
    let mut proxy = start(&upstream, "");
    let mut socket = open(&proxy);
    proxy.signal(Signal::TERM);
    proxy.wait_for_log("finishing the calls in flight");
    for kind in [BINARY, CLOSE] {
        socket.send(frame(kind, "", true));
        assert_eq!(read_frame(&mut socket), Some((kind, vec![])));
    }
    drop(socket);
    assert!(proxy.wait().success());
    assert_eq!(only_line(&proxy)["outcome"], "ok");
}

#[test]
fn at_shutdown_a_quiet_stream_is_closed_without_waiting_for_the_timeout() {
    let (upstream, _frames) = listener();
    let mut proxy = start(&upstream, "shutdown_timeout = \"1h\"");
    let mut socket = open(&proxy);
    proxy.stop();
    assert_eq!(read_frame(&mut socket), Some((CLOSE, GOING_AWAY.into())));
}

#[test]
fn at_the_timeout_each_side_gets_a_close_after_its_last_whole_frame() {
    let (upstream, frames) = listener();
    let mut proxy = start(&upstream, "shutdown_timeout = \"3s\"");
    let mut socket = open(&proxy);
    let audio = frame(BINARY, [5; 1000], true);
    socket.send([&audio, &audio[..500]].concat());
    assert_eq!(frames.recv_timeout(PATIENCE), Ok((BINARY, vec![5; 1000])));

    proxy.signal(Signal::TERM);
    assert_eq!(read_frame(&mut socket), Some((CLOSE, GOING_AWAY.into())));
    socket.send([&audio[500..], &audio].concat());
    assert_eq!(frames.recv_timeout(PATIENCE), Ok((BINARY, vec![5; 1000])));
    assert_eq!(
        frames.recv_timeout(PATIENCE),
        Ok((CLOSE, GOING_AWAY.into()))
    );
    assert!(proxy.wait().success());
    assert_eq!(only_line(&proxy)["outcome"], "cut-short");
}
