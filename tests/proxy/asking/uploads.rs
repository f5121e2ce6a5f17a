//! Bodies that stream, and uploads in parts.

use std::io::Write;
use std::net::Shutdown;

use super::*;

const LARGE: usize = 40 << 20;

/// A bucket that calls every multipart upload `one`.
fn bucket(more: &str) -> (Upstream, Asker) {
    let started =
        "<InitiateMultipartUploadResult><UploadId>one</UploadId></InitiateMultipartUploadResult>";
    let upstream = Upstream::new(move |_| reply(200, "X-Ran: yes\r\n", started));
    let proxy = Asker::start(&upstream.keyring(ASK_WRITES, more));
    (upstream, proxy)
}

/// Sends its body from another thread, since the proxy does not read it yet.
fn large_upload(proxy: &Asker) -> Connection {
    let caller = proxy.send(&format!("PUT /{BUCKET}/large\nContent-Length: {LARGE}"), "");
    let mut tcp = caller.tcp.as_ref().unwrap().try_clone().unwrap();
    std::thread::spawn(move || tcp.write_all(&vec![b'x'; LARGE]));
    caller
}

#[test]
fn a_yes_to_the_start_of_an_upload_covers_its_parts_and_nothing_else() {
    let (upstream, proxy) = bucket(NO_PATIENCE);
    let call = |method: &str, rest: &str| proxy.call(&format!("{method} /{BUCKET}/{rest}"), "data");
    assert_still_waits(&call("POST", "key?uploads"));
    proxy.approve(&proxy.question());
    call("POST", "key?uploads").assert_ok();

    let other_bucket = BUCKET.replace("b-", "c-");
    assert_still_waits(&proxy.call(
        &format!("PUT /{other_bucket}/key?partNumber=1&uploadId=one"),
        "",
    ));
    let copy = format!("key?partNumber=1&uploadId=one\nx-cos-copy-source: {other_bucket}/secret");
    for (method, rest) in [
        ("PUT", "key?partNumber=1&uploadId=two"),
        ("PUT", "other?partNumber=1&uploadId=one"),
        ("PUT", "key?uploadId=one"),
        ("PUT", "key?partNumber=&uploadId=one"),
        ("PUT", "key?partNumber=1&uploadid=one"),
        ("PUT", "key?partNumber=1&uploadId=one&tagging"),
        (
            "PUT",
            "key?partNumber=1&uploadId=one\nx-cos-acl: public-read",
        ),
        ("PUT", &copy),
        ("DELETE", "key?uploadId=one&versionId=1"),
        ("POST", "key?uploads"),
    ] {
        assert_still_waits(&call(method, rest));
    }
    assert_eq!(upstream.count(), 1);

    call("PUT", "key?partNumber=1&uploadId=one").assert_ok();
    call("PUT", "key?uploadId=one&partNumber=2").assert_ok();
    call("POST", "key?uploadId=one").assert_ok();
    call("DELETE", "key?uploadId=one").assert_ok();
}

#[test]
fn an_upload_that_is_resumed_is_asked_about_once() {
    let (upstream, proxy) = bucket(NO_HURRY);
    let part = |number| {
        proxy.send(
            &format!("PUT /{BUCKET}/key?partNumber={number}&uploadId=old"),
            "data",
        )
    };
    let parts = [1, 2, 3].map(part);
    let question = proxy.until_listed(|all| all.len() == 3).remove(0);
    assert!(
        question["notes"]
            .to_string()
            .contains("rest of this upload"),
        "{question}"
    );
    proxy.approve(&question);
    for mut part in parts.into_iter().chain([part(4)]) {
        part.reply().assert_ok();
    }
    assert_eq!(upstream.count(), 4);
}

#[test]
fn a_late_yes_is_for_the_same_content() {
    let (_upstream, proxy) = bucket(NO_PATIENCE);
    let put = |content| proxy.call(&format!("PUT /{BUCKET}/key"), content);
    assert_still_waits(&put("one"));
    proxy.approve(&proxy.question());
    assert_still_waits(&put("two"));
    put("one").assert_ok();
}

#[test]
fn the_repeat_of_a_large_upload_takes_over_its_question() {
    let (upstream, proxy) = bucket(NO_HURRY);
    let mut first = large_upload(&proxy);
    let question = proxy.question();
    assert_eq!(question["parameters"]["Size"], LARGE.to_string());
    let mut second = large_upload(&proxy);
    assert_refused(&first.reply(), "forbidden", "in its place");
    proxy.approve(&question);
    second.reply().assert_ok();
    assert_eq!((upstream.count(), upstream.last().body.len()), (1, LARGE));
}

#[test]
fn a_large_upload_whose_caller_has_gone_is_not_begun_and_keeps_its_yes() {
    let (upstream, proxy) = bucket(NO_HURRY);
    let caller = large_upload(&proxy);
    let question = proxy.question();
    caller
        .tcp
        .as_ref()
        .unwrap()
        .shutdown(Shutdown::Write)
        .unwrap();
    proxy.approve(&question);
    assert_eq!(proxy.audited(1), ["refused unanswered"]);
    assert_eq!(upstream.connections(), 0);
    large_upload(&proxy).reply().assert_ok();
}
