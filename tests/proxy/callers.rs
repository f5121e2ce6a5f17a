//! The habits of ordinary callers: idling, half-closing, sending an `Origin`, sending a lot.

use std::net::Shutdown;
use std::sync::mpsc;

use crate::support::*;

fn half_close(connection: &Connection) {
    connection
        .tcp
        .as_ref()
        .unwrap()
        .shutdown(Shutdown::Write)
        .unwrap();
}

#[test]
fn an_idle_connection_outlasts_a_head_that_has_begun() {
    let limits = "[limits]\nheader_timeout = \"200ms\"\nkeep_alive_timeout = \"1m\"";
    let (_upstream, proxy) = pair("", limits);
    let call = format!("GET {V2}?Action=Run");
    let mut idle = proxy.connect();
    idle.call(&call, "").assert_ok();
    let mut slow = proxy.connect();
    slow.call(&call, "").assert_ok();
    assert!(slow.send("GET / HT").closes());
    idle.call(&call, "").assert_ok();
}

#[test]
fn an_idle_connection_is_closed_in_the_end() {
    let (_upstream, proxy) = pair("", "[limits]\nkeep_alive_timeout = \"100ms\"");
    let mut idle = proxy.connect();
    idle.call(&format!("GET {V2}?Action=Run"), "").assert_ok();
    assert!(idle.closes());
}

#[test]
fn a_last_request_is_answered_after_a_half_close() {
    for ending in ["HTTP/1.0", "HTTP/1.1\r\nConnection: close"] {
        let (arrived, has_arrived) = Gate::pair();
        let (closed, has_closed) = Gate::pair();
        let upstream = Upstream::new(move |_| {
            arrived.open();
            has_closed.wait();
            tencent::success()
        });
        let proxy = Proxy::start(&upstream.keyring("", ""));
        let mut caller = proxy.connect();
        caller.send(format!(
            "PUT /{BUCKET}/k {ending}\r\nHost: localhost\r\nContent-Length: 2\r\n\r\nhi"
        ));
        half_close(&caller);
        has_arrived.wait();
        closed.open();
        caller.reply().assert_ok();
    }
}

#[test]
fn a_half_close_inside_the_body_completes_nothing() {
    let (upstream, proxy) = pair("", "");
    for target in [format!("PUT /{BUCKET}/k"), format!("POST {V2}?Action=Run")] {
        let mut caller = proxy.connect();
        caller.send(format!(
            "{target} HTTP/1.0\r\nHost: localhost\r\nContent-Length: 9\r\n\r\na=1"
        ));
        half_close(&caller);
        assert!(caller.closes());
    }
    assert_eq!(upstream.count(), 0);
}

#[test]
fn an_origin_is_served_only_with_proof_that_no_browser_adds() {
    let upstream = Upstream::tencent();
    let keyring = upstream.keyring("", &client("app", TOKEN));
    let proxy = Proxy::start(&keyring);
    let call = format!("{V2}?Action=Run\nOrigin: tauri://localhost");
    proxy
        .get(&format!("{call}\nAuthorization: Bearer {TOKEN}"))
        .assert_ok();

    let query = format!(
        "Action=Run&Nonce=1&SecretId=app&Timestamp={}",
        tencent::now()
    );
    let signature = tencent::v1_mac(TOKEN, format!("GETlocalhost{V2}?{query}").as_bytes());
    let signature = tencent::encode(signature);
    let signed = format!("{V2}?{query}&Signature={signature}\nOrigin: tauri://localhost");
    proxy.get(&signed).assert_ok();

    let basic = basic("app", TOKEN);
    for proof in [
        format!("Authorization: {basic}"),
        format!("Proxy-Authorization: {basic}"),
        "Authorization: Bearer wrong".to_owned(),
    ] {
        let refused = proxy.get(&format!("{call}\n{proof}"));
        refused.assert_error(403, "forbidden", "web page");
    }
    assert_eq!(upstream.count(), 2);
}

#[test]
fn a_function_package_fits_the_defaults_and_no_other_service_gains() {
    let upstream = Upstream::raw(|_, connection| {
        connection.send(tencent::success()).closes();
        false
    });
    let call = |service: &str| {
        format!(
            "POST /{service}.tencentcloudapi.com/\nX-TC-Action: CreateFunction\nX-TC-Version: 1\n\
             Content-Type: application/octet-stream\nContent-Length: 67000000"
        )
    };
    let proxy = Proxy::start(&upstream.keyring("", ""));
    proxy.call(&call("scf"), vec![b'A'; 67_000_000]).assert_ok();
    proxy
        .call(&call("cvm"), "")
        .assert_error(413, "too-large", "limits.body");

    let limited = Proxy::start(&upstream.keyring("", "[limits]\nbody = \"16MiB\""));
    limited
        .call(&call("scf"), "")
        .assert_error(413, "too-large", "limits.body");
}

#[test]
fn what_signing_a_query_takes_counts_against_the_budget() {
    let (arrivals, arrived) = mpsc::channel();
    let held = arrivals.clone();
    let stalled = Upstream::raw(move |_, connection| {
        let _ = held.send(None);
        connection.closes()
    });
    let proxy = Proxy::start(&stalled.keyring("", "[limits]\nbuffered = \"1MiB\""));
    let parameters: String = (0..5000).map(|number| format!("&{number:x}")).collect();
    let call = format!("GET {V2}?Action=Run{parameters}");
    let refusal = (0..20).find_map(|_| {
        let (mut caller, call, arrivals) = (proxy.connect(), call.clone(), arrivals.clone());
        std::thread::spawn(move || {
            let head = caller.request(&call, "").head();
            arrivals.send(head.map(|head| caller.body(head)))
        });
        arrived.recv_timeout(PATIENCE).unwrap()
    });
    refusal
        .expect("a refusal")
        .assert_error(503, "unavailable", "limits.buffered");
}
