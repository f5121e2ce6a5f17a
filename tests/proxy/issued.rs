//! Keys and links that Tencent issued to the caller, which the proxy's key must not replace.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

use crate::support::*;

const ISSUED: &str = "AKIDissued-by_Tencent";
const STRANGER: &str = "AKID0123456789abcdefghijABCDEFGHIJ01";
const APPLY_UPLOAD: &str =
    "POST /vod.tencentcloudapi.com/\nX-TC-Action: ApplyUpload\nX-TC-Version: 2018-07-17";

fn key_reply() -> String {
    format!(r#"{{"Response":{{"TempCertificate":{{"SecretId":"{ISSUED}","SecretKey":"k"}}}}}}"#)
}

fn gzip(text: &str) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

/// Puts a key in every reply of API 3.0 to our key, and takes any signature but a "stale" one.
fn issuer() -> Upstream {
    Upstream::new(|request| {
        let is_ours = tencent::signed(request).is_some_and(|signed| signed.id == ID);
        if request.target().contains("stale") {
            tencent::error(request, "", ["AccessDenied"; 3])
        } else if !is_ours || request.header("x-tc-action").is_none() {
            tencent::success()
        } else if request.header("accept-encoding").is_some() {
            reply(200, "Content-Encoding: gzip\r\n", gzip(&key_reply()))
        } else {
            reply(200, "", key_reply())
        }
    })
}

fn cos_signature(id: &str, signature: &str) -> String {
    format!(
        "q-sign-algorithm=sha1&q-ak={id}&q-sign-time=1;2&q-key-time=1;2\
         &q-header-list=host&q-url-param-list=&q-signature={signature}"
    )
}

fn upload(url: &str, id: &str) -> String {
    let signature = cos_signature(id, "theirs");
    format!("PUT {url}\nAuthorization: {signature}\nx-cos-security-token: their-token")
}

fn video() -> String {
    format!("http://{BUCKET}/a.mp4\nHost: {BUCKET}")
}

fn signer_of_last(upstream: &Upstream) -> String {
    tencent::signed(&upstream.last()).unwrap().id
}

#[test]
fn an_upload_under_an_issued_key_keeps_it_also_after_a_reload() {
    for (offer, body) in [
        ("", key_reply().into_bytes()),
        ("\nAccept-Encoding: gzip", gzip(&key_reply())),
        // We could not search a reply in this coding, so it is not asked for.
        ("\nAccept-Encoding: br", key_reply().into_bytes()),
    ] {
        let upstream = issuer();
        let keyring = upstream.keyring("", "[server]\naudit_log = \"audit\"");
        let mut proxy = Proxy::start(&keyring);
        let issued = proxy.call(&format!("{APPLY_UPLOAD}{offer}"), "{}");
        assert_eq!(issued.body, body, "{offer}");
        proxy.reload(&format!("{keyring}\n# changed"));

        proxy.call(&upload(&video(), ISSUED), "film").assert_ok();
        let sent = upstream.last();
        let signature = cos_signature(ISSUED, "theirs");
        assert_eq!(sent.header("authorization"), Some(&*signature), "{offer}");
        assert_eq!(sent.header("x-cos-security-token"), Some("their-token"));
        assert_eq!(sent.body, b"film");

        proxy.call(&upload(&video(), "AKIDother"), "x").assert_ok();
        assert_eq!(signer_of_last(&upstream), ID);
        proxy.stop();
        let lines = proxy.audit("audit");
        let credentials: Vec<_> = lines
            .iter()
            .map(|line| line["credential"].as_str())
            .collect();
        assert_eq!(credentials, [Some("main"), None, Some("main")]);
    }
}

#[test]
fn an_assumed_role_is_kept_in_every_scheme() {
    let upstream = issuer();
    let allow = "allow = [\"*\", \"sts:AssumeRole\"]";
    let proxy = Proxy::start(&upstream.keyring(allow, ""));
    let assume = "POST /sts.tencentcloudapi.com/\nX-TC-Action: AssumeRole\nX-TC-Version: 1";
    assert_eq!(proxy.call(assume, "{}").text(), key_reply());

    let host = "cvm.tencentcloudapi.com";
    let v1 = format!("Action=Run&Version=1&SecretId={ISSUED}&Signature=theirs&Timestamp=1&Nonce=1");
    let form = "Content-Type: application/x-www-form-urlencoded";
    let tc3 = format!(
        "X-TC-Action: Run\nX-TC-Version: 1\nX-TC-Timestamp: 1\nX-TC-Token: t\n\
         Content-Type: application/json\nAuthorization: TC3-HMAC-SHA256 \
         Credential={ISSUED}/2026-01-01/cvm/tc3_request, SignedHeaders=host, Signature=theirs"
    );
    for (head, body) in [
        (format!("GET http://{host}/?{v1}\nHost: {host}"), ""),
        (format!("POST http://{host}/\nHost: {host}\n{form}"), &*v1),
        (format!("POST http://{host}/\nHost: {host}\n{tc3}"), "{ }"),
    ] {
        proxy.call(&head, body).assert_ok();
        let signed = tencent::signed(&upstream.last()).unwrap();
        assert_eq!((&*signed.id, &*signed.signature), (ISSUED, "theirs"));
        assert_eq!(upstream.last().text(), body);
    }
}

#[test]
fn an_issued_key_is_no_way_round_policy_and_is_never_replaced() {
    let upstream = issuer();
    let proxy = Proxy::start(&upstream.keyring("deny = [\"cos:DELETE\"]", ""));
    proxy.call(APPLY_UPLOAD, "{}");
    let delete = upload(&video(), ISSUED).replacen("PUT", "DELETE", 1);
    proxy
        .call(&delete, "")
        .assert_error(403, "forbidden", "cos:DELETE");
    // This was signed for the proxy's address, so its signature cannot hold at COS.
    let by_path = upload(&format!("/{BUCKET}/a.mp4"), ISSUED);
    proxy
        .call(&by_path, "x")
        .assert_error(400, "bad-request", "tcsign run");
    assert_eq!(upstream.count(), 1);
}

#[test]
fn only_the_replies_of_actions_that_return_a_key_are_searched() {
    let upstream = issuer();
    let proxy = Proxy::start(&upstream.keyring("", ""));
    let other = APPLY_UPLOAD.replace("ApplyUpload", "DescribeMediaInfos");
    assert_eq!(proxy.call(&other, "{}").text(), key_reply());
    proxy.call(&upload(&video(), ISSUED), "x").assert_ok();
    assert_eq!(signer_of_last(&upstream), ID);
}

#[test]
fn a_link_with_a_real_id_goes_as_it_is_and_is_signed_if_cos_refuses_it() {
    let upstream = issuer();
    let proxy = Proxy::start(&upstream.keyring("", ""));
    let link = |id: &str, signature| format!("/{BUCKET}/k?{}", cos_signature(id, signature));

    proxy.get(&link(STRANGER, "good")).assert_ok();
    assert_eq!(upstream.last().query(), cos_signature(STRANGER, "good"));
    assert_eq!(upstream.last().header("authorization"), None);

    let abroad = STRANGER.replace("AKID", "IKID");
    proxy.get(&link(&abroad, "good")).assert_ok();
    assert_eq!(upstream.last().query(), cos_signature(&abroad, "good"));

    proxy.get(&link(STRANGER, "stale")).assert_ok();
    assert_eq!((upstream.count(), &*signer_of_last(&upstream)), (4, ID));

    proxy.get(&link("AKIDplaceholder", "good")).assert_ok();
    assert_eq!((upstream.count(), &*signer_of_last(&upstream)), (5, ID));

    let put = format!("PUT {}", link(STRANGER, "good"));
    proxy.call(&put, "x").assert_ok();
    assert_eq!((upstream.count(), &*signer_of_last(&upstream)), (6, ID));
}

#[test]
fn the_hint_says_when_a_refused_call_lost_a_temporary_key() {
    let upstream = Upstream::new(|request| tencent::error(request, "", ["AccessDenied"; 3]));
    let proxy = Proxy::start(&upstream.keyring("", ""));
    let hint = |head: &str| {
        proxy
            .call(head, "x")
            .header("x-tcsign-hint")
            .unwrap()
            .to_owned()
    };
    assert!(hint(&upload(&video(), ISSUED)).contains("temporary key"));
    assert!(!hint(&format!("PUT {}", video())).contains("temporary key"));
}

#[test]
fn an_s3_call_under_an_issued_key_goes_on_unmended() {
    let upstream = issuer();
    let proxy = Proxy::start(&upstream.keyring("allow = [\"*\", \"cos:Presign\"]", ""));
    proxy.call(APPLY_UPLOAD, "{}");
    let signature = format!("AWS4-HMAC-SHA256 Credential={ISSUED}/1/auto/s3/aws4_request");
    let signed = format!("Authorization: {signature}\nx-amz-security-token: their-token");
    let chunked = "x-amz-content-sha256: STREAMING-AWS4-HMAC-SHA256-PAYLOAD\n\
                   x-amz-decoded-content-length: 4";
    let chunks = "4;chunk-signature=a\r\nfilm\r\n0;chunk-signature=b\r\n\r\n";
    for (method, target) in [("PUT", "/a.mp4?x-id=PutObject"), ("POST", "/?delete")] {
        let head = format!("{method} http://{BUCKET}{target}\nHost: {BUCKET}\n{signed}\n{chunked}");
        proxy.call(&head, chunks).assert_ok();
        let sent = upstream.last();
        assert_eq!((sent.target(), &*sent.text()), (target, chunks));
        assert_eq!(sent.header("authorization"), Some(&*signature));
        assert_eq!(sent.header("x-amz-security-token"), Some("their-token"));
        assert_eq!(sent.header("x-amz-decoded-content-length"), Some("4"));
    }

    let region = "cos.ap-beijing.myqcloud.com";
    let path_style = format!("http://{region}/b-125/a.mp4\nHost: {region}\n{signed}");
    let reply = proxy.get(&path_style);
    reply.assert_error(400, "bad-request", "for COS is the bucket");
    let reply = proxy.get(&format!("{}\n{signed}\nX-Tcsign-Presign: 1h", video()));
    reply.assert_error(400, "bad-request", "would act as another");
    assert_eq!(upstream.count(), 3);
}

#[test]
fn an_s3_link_of_another_account_is_tried_as_it_is_in_v4_and_v2() {
    let upstream = issuer();
    let proxy = Proxy::start(&upstream.keyring("", ""));
    for query in [
        format!("X-Amz-Credential={STRANGER}%2F1&X-Amz-Signature=theirs"),
        format!("AWSAccessKeyId={STRANGER}&Expires=1&Signature=theirs"),
    ] {
        proxy.get(&format!("/{BUCKET}/k?{query}")).assert_ok();
        assert_eq!(upstream.last().target(), format!("/k?{query}"));
        assert_eq!(upstream.last().header("authorization"), None);

        let stale = query.replace("theirs", "stale");
        proxy.get(&format!("/{BUCKET}/k?{stale}")).assert_ok();
        assert_eq!(signer_of_last(&upstream), ID);
    }
}
