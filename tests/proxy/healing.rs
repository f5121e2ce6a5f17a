//! Trying again where Tencent says that it did not run the call.

use std::collections::HashSet;
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use crate::support::*;

const THROTTLED: [&str; 3] = ["4400", "RequestLimitExceeded.UinLimitExceeded", "SlowDown"];

fn with_fallback(upstream: &Upstream) -> String {
    credential("main", "AKIDold", "old")
        + "fallback = \"next\"\n"
        + &credential("next", ID, KEY)
        + &upstream.routes("")
}

#[test]
fn a_rotation_in_either_order_fails_no_call_and_runs_none_twice() {
    for disable_first in [true, false] {
        let (is_disabled, ran) = (
            Arc::new(AtomicBool::new(false)),
            Arc::new(Mutex::new(Vec::new())),
        );
        let state = (is_disabled.clone(), ran.clone());
        let upstream = Upstream::new(move |request| {
            let keys = [(ID, KEY), ("AKIDold", "old")];
            let answer =
                tencent::answer(request, &keys[..if state.0.load(SeqCst) { 1 } else { 2 }]);
            if answer == tencent::success() {
                state
                    .1
                    .lock()
                    .unwrap()
                    .push(request.header("x-call").unwrap().to_owned());
            }
            answer
        });
        let proxy = Proxy::start(&(credential("main", "AKIDold", "old") + &upstream.routes("")));
        let calls = under_load(&proxy, || {
            proxy.reload(&with_fallback(&upstream));
            if disable_first {
                is_disabled.store(true, SeqCst);
                proxy.wait_for_log("Tencent rejects the credential \"main\"; using \"next\"");
                assert_eq!(
                    proxy.metric("tcsign_fallback_in_use{credential=\"main\"}"),
                    Some(1.0)
                );
            }
            proxy.reload(&upstream.keyring("", ""));
            let promoted_at = upstream.count();
            eventually("calls on the old keyring have ended", || {
                upstream.count() > promoted_at + 100
            });
            is_disabled.store(true, SeqCst);
            eventually("more calls have run", || {
                upstream.count() > promoted_at + 200
            });
        });
        let ran = ran.lock().unwrap();
        assert_eq!(
            (ran.len(), ran.iter().collect::<HashSet<_>>().len()),
            (calls, calls)
        );
    }
}

#[test]
fn a_fallback_that_works_is_kept_to_and_an_upload_is_not_repeated() {
    let upstream = Upstream::tencent();
    let proxy = Proxy::start(&with_fallback(&upstream));
    assert!(
        proxy
            .call(&format!("PUT /{BUCKET}/k"), "x")
            .text()
            .contains("InvalidAccessKeyId")
    );
    proxy.call(&format!("PUT /{BUCKET}/k"), "x").assert_ok();
    proxy.get(&format!("{V2}?Action=Run")).assert_ok();
    assert_eq!(upstream.count(), 3);
}

#[test]
fn not_authorised_never_falls_back_and_rejection_does_so_once() {
    let upstream = Upstream::new(|request| {
        tencent::error(request, "", [request.header("x-code").unwrap(); 3])
    });
    let proxy = Proxy::start(&with_fallback(&upstream));
    for (code, tries) in [
        ("4101", 1),
        ("4102", 1),
        ("4103", 1),
        ("4100", 2),
        ("4104", 2),
    ] {
        let before = upstream.count();
        assert!(
            proxy
                .get(&format!("{V2}?Action=Run\nX-Code: {code}"))
                .text()
                .contains(code)
        );
        assert_eq!(upstream.count() - before, tries, "{code}");
    }
    assert_eq!(
        proxy.metric("tcsign_fallback_in_use{credential=\"main\"}"),
        Some(0.0)
    );
}

#[test]
fn with_the_clock_ten_minutes_off_the_first_call_succeeds() {
    for ((head, body), skew) in a_call_to_each_api()
        .into_iter()
        .chain([(format!("HEAD /{BUCKET}/k"), "")])
        .zip([600, -600, 600, -600])
    {
        let upstream = Upstream::new(move |request| {
            let now = tencent::now() + skew;
            let date =
                httpdate::fmt_http_date(SystemTime::UNIX_EPOCH + Duration::from_secs(now as u64));
            match (tencent::signed(request).unwrap().timestamp - now).abs() {
                ..=300 if request.method() == "HEAD" => reply(200, "X-Ran: yes\r\n", ""),
                _ if request.method() == "HEAD" => reply(403, &format!("Date: {date}\r\n"), ""),
                ..=300 => tencent::answer(request, &[(ID, KEY)]),
                _ => tencent::error(
                    request,
                    &format!("Date: {date}\r\n"),
                    [
                        "4500",
                        "AuthFailure.SignatureExpire",
                        "RequestTimeTooSkewed",
                    ],
                ),
            }
        });
        let proxy = Proxy::start(&upstream.keyring("", ""));
        (0..2).for_each(|_| proxy.call(&head, body).assert_ok());
        assert_eq!(upstream.count(), 3);
        assert!((proxy.metric("tcsign_clock_offset_seconds").unwrap() - skew as f64).abs() < 30.0);
    }
}

#[test]
fn a_servers_clock_affects_only_calls_to_it() {
    let ahead = Upstream::new(|_| {
        let date = httpdate::fmt_http_date(SystemTime::now() + Duration::from_secs(7200));
        reply(403, &format!("Date: {date}\r\n"), "")
    });
    let other = "other-125.cos.ap-beijing.myqcloud.com";
    let (upstream, proxy) = pair("", &ahead.route(&format!("host = {other:?}")));
    assert_eq!(proxy.call(&format!("HEAD /{other}/k"), "").status(), 403);
    proxy.call(&format!("PUT /{BUCKET}/k"), "data").assert_ok();

    let skew =
        |server: &Upstream| tencent::signed(&server.last()).unwrap().timestamp - tencent::now();
    assert!(skew(&ahead) > 7000 && skew(&upstream).abs() < 300);
}

#[test]
fn a_clock_error_that_the_date_does_not_confirm_is_passed_on() {
    let date = || format!("Date: {}\r\n", httpdate::fmt_http_date(SystemTime::now()));
    let upstream = Upstream::new(move |request| tencent::error(request, &date(), ["4500"; 3]));
    assert_eq!(
        Proxy::start(&upstream.keyring("", ""))
            .get(&format!("{V2}?Action=Run"))
            .json()["code"],
        4500
    );
    assert_eq!(upstream.count(), 1);
}

#[test]
fn a_throttled_call_is_signed_afresh_a_bounded_number_of_times() {
    let upstream = Upstream::new(|request| tencent::error(request, "", THROTTLED));
    let reply = Proxy::start(&upstream.keyring("", "")).get(&format!("{V3}?Action=Run&Version=1"));
    assert!(reply.text().contains(THROTTLED[1]) && reply.header("x-tcsign-error").is_none());
    assert_eq!(
        upstream
            .seen()
            .iter()
            .map(Message::query)
            .collect::<HashSet<_>>()
            .len(),
        4
    );
}

#[test]
fn an_error_is_seen_through_gzip_and_chunks_and_the_last_reply_is_unchanged() {
    let mut zipper = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    zipper
        .write_all(br#"{"message":"no","code":"4104"}"#)
        .unwrap();
    let zipped = zipper.finish().unwrap();
    let chunks: Vec<u8> = zipped
        .chunks(5)
        .flat_map(|chunk| [format!("{:x}\r\n", chunk.len()).as_bytes(), chunk, b"\r\n"].concat())
        .collect();
    let head = b"HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\nTransfer-Encoding: chunked\r\n\r\n";
    let upstream = Upstream::new(move |_| [head, &chunks[..], b"0\r\n\r\n"].concat());
    assert_eq!(
        Proxy::start(&with_fallback(&upstream))
            .get(&format!("{V2}?Action=Run"))
            .body,
        zipped
    );
    assert_eq!(upstream.count(), 2);
}

#[test]
fn an_object_or_a_result_that_quotes_an_error_is_not_one() {
    let bodies = [
        r#"{"data":{"code":4100},"code":0}"#,
        r#"{"Response":{"Log":{"Error":{"Code":"RequestLimitExceeded"}}}}"#,
        "<Error><Code>InvalidAccessKeyId</Code></Error>",
    ];
    for ((head, body), quoting) in a_call_to_each_api().into_iter().zip(bodies) {
        let upstream = Upstream::new(move |_| reply(200, "", quoting));
        let reply = Proxy::start(&with_fallback(&upstream)).call(&head, body);
        assert_eq!(
            (
                reply.text().as_str(),
                reply.header("x-tcsign-hint"),
                upstream.count()
            ),
            (quoting, None, 1)
        );
    }
}

#[test]
fn a_fallback_without_a_key_does_not_take_over() {
    let upstream = Upstream::new(|request| tencent::error(request, "", ["InvalidAccessKeyId"; 3]));
    let proxy = Proxy::start(&upstream.keyring(
        "",
        "fallback = \"next\"\n[credentials.next]\nsource = \"profile\"",
    ));
    (0..2).for_each(|_| assert_eq!(proxy.call(&format!("PUT /{BUCKET}/k"), "x").status(), 403));
    assert_eq!(upstream.count(), 2);
}

#[test]
fn a_call_that_was_on_its_way_during_a_rotation_gets_the_new_key() {
    let ((arrived, arrival), (rotated, waiting)) = (Gate::pair(), Gate::pair());
    let upstream = Upstream::new(move |request| {
        arrival.open();
        waiting.wait();
        tencent::answer(request, &[(ID, KEY)])
    });
    let proxy = Proxy::start(&(credential("main", "AKIDold", "old") + &upstream.routes("")));
    let mut connection = proxy.connect();
    connection.request(&format!("GET {V2}?Action=Run"), "");
    arrived.wait();
    proxy.reload(&upstream.keyring("", ""));
    rotated.open();
    connection.reply().assert_ok();
    assert_eq!(upstream.count(), 2);
}

#[test]
fn a_signature_error_that_is_really_about_size_gets_a_hint_and_no_fallback() {
    let upstream = Upstream::new(|request| tencent::error(request, "", ["4100"; 3]));
    let proxy = Proxy::start(&upstream.keyring(
        "",
        &format!("fallback = \"next\"\n{}", credential("next", "a", "b")),
    ));
    let reply = proxy.call(
        &format!("POST {V2}?Action=Run"),
        format!("a={}", "x".repeat(1_100_000)),
    );
    let size = upstream.last().body.len();
    assert!(
        reply
            .header("x-tcsign-hint")
            .unwrap()
            .contains(&format!("is {size} bytes, and Tencent takes 1048576"))
    );
    assert_eq!(upstream.count(), 1);
}
