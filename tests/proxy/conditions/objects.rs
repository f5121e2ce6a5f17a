//! `Bucket` and `Key`, in COS's dialect and in S3's.

use super::*;

const S3: &str = "\nx-amz-content-sha256: UNSIGNED-PAYLOAD";

fn one_folder() -> Both {
    Both::new("cos:* Bucket=b-125 Key=nightly/*", "cos:* Key=secret/*")
}

/// `call` is a method and a path in the bucket, and then any headers.
fn at_bucket(call: &str) -> String {
    call.replacen(" /", &format!(" /{BUCKET}/"), 1)
}

#[track_caller]
fn assert_passes(both: &Both, call: &str, body: &str, passes: [bool; 2]) {
    for dialect in ["", S3] {
        let head = at_bucket(call) + dialect;
        assert_eq!(both.pass(&head, body), passes, "{head} {body}");
    }
}

#[test]
fn a_key_covers_objects_and_listings_and_little_else_of_the_bucket() {
    let both = one_folder();
    for (call, passes) in [
        ("PUT /nightly/a", [true, true]),
        ("POST /nightly%2Fa?uploads", [true, true]),
        ("GET /Nightly/a", [false, true]),
        ("GET /other?Key=nightly/a", [false, true]),
        ("GET /%53ecret/a", [false, false]),
        ("GET /nightly/%2E%2E/secret/a", [false, false]),
        ("GET /?list-type=2&prefix=nightly/", [true, true]),
        ("GET /?uploads&prefix=nightly%2Fa", [true, true]),
        ("GET /?prefix=nightly", [false, true]),
        ("GET /?prefix=sec", [false, false]),
        ("GET /", [false, false]),
        ("GET /?Prefix=nightly/", [false, false]),
        ("GET /?prefix=nightly/&acl", [false, false]),
        ("GET /?location", [true, true]),
        ("GET /?Location", [false, false]),
        ("GET /?location&junk", [false, false]),
        ("PUT /?cors", [false, true]),
        ("PUT /?lifecycle", [false, false]),
        ("DELETE /?prefix=nightly/", [false, false]),
        ("DELETE /", [false, true]),
        ("POST /\nContent-Type: multipart/form-data", [false, false]),
        ("PUT /nightly/a\nPic-Operations: {}", [false, false]),
        (
            "GET /nightly/a?ci-process=x&comparePath=secret/a",
            [false, false],
        ),
        (
            "GET /nightly/a?watermark/1/image_key/c2VjcmV0L2E",
            [false, false],
        ),
    ] {
        assert_passes(&both, call, "", passes);
    }
    let (upstream, proxy) = &both.allowing;
    for (bucket, status) in [("b-125", 200), ("c-125", 403)] {
        let head = format!("HEAD /cos.ap-beijing.myqcloud.com/{bucket}");
        let reply = proxy.connect().request(&head, "").head().unwrap();
        assert_eq!(reply.status(), status);
    }
    assert_eq!(upstream.last().method(), "HEAD");
    let all_buckets = proxy.get("/service.cos.myqcloud.com/");
    all_buckets.assert_error(403, "forbidden", "the call has no Bucket");
}

#[test]
fn advice_that_drops_the_key_says_that_it_admits_more() {
    let (_upstream, proxy) = pair(&rules("allow", &["cos:* Bucket=b-125 Key=nightly/*"]), "");
    let create_bucket = proxy.call(&at_bucket("PUT /"), "");
    create_bucket.assert_error(403, "forbidden", "admits more than this call");
}

#[test]
fn a_head_of_the_folders_own_name_finds_nothing_and_is_not_sent() {
    let (upstream, proxy) = pair(&rules("allow", &["cos:* Key=a/nightly/*"]), "");
    for (key, status) in [("a/nightly", 404), ("a/night", 403), ("a", 403)] {
        let head = at_bucket(&format!("HEAD /{key}"));
        let reply = proxy.connect().request(&head, "").head().unwrap();
        assert_eq!(reply.status(), status, "{key}");
    }
    let download = proxy.call(&at_bucket("GET /a/nightly"), "");
    assert_eq!((download.status(), upstream.count()), (403, 0));
}

#[test]
fn a_source_is_judged_too() {
    let both = one_folder();
    for (source, passes) in [
        (format!("{BUCKET}/nightly/a+b?versionId=1"), [true, true]),
        ("b-125/nightly/a".into(), [true, true]),
        ("/b-125%2Fnightly%2Fa".into(), [true, true]),
        (
            "cos.ap-beijing.myqcloud.com/b-125/nightly/a".into(),
            [true, true],
        ),
        ("c-125/nightly/a".into(), [false, true]),
        (
            "b-125.cos.accelerate.myqcloud.com/%73ecret/a".into(),
            [false, false],
        ),
        ("b-125/nightly/../secret/a".into(), [false, false]),
        ("b-125/nightly/a?x=/secret/a".into(), [false, false]),
        ("b-125.example.com/nightly/a".into(), [false, false]),
    ] {
        for header in ["x-cos-copy-source", "x-amz-copy-source"] {
            assert_passes(
                &both,
                &format!("PUT /nightly/b\n{header}: {source}"),
                "",
                passes,
            );
        }
    }
    for call in [
        "PUT /nightly/b?x-cos-copy-source=b-125/secret/a",
        "PUT /nightly/b?symlink\nx-cos-symlink-target: secret/a",
        "PUT /nightly/b?rename\nx-cos-rename-source: /secret/a",
    ] {
        assert_passes(&both, call, "", [false, false]);
    }
}

#[test]
fn each_key_of_a_batch_delete_is_judged_and_the_body_goes_on_unchanged() {
    let both = one_folder();
    let inside = batch(&["nightly/a", "nightly/&lt;&#x62;"]);
    let declared = inside.replace(
        "<Delete>",
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<Delete xmlns=\"s3\">\n <Quiet>true</Quiet>",
    );
    for call in ["POST /?delete", "POST /?delete=\nContent-MD5: x"] {
        for body in [&inside, &declared] {
            assert_passes(&both, call, body, [true, true]);
            assert_eq!(both.allowing.0.last().text(), *body);
        }
        assert_passes(&both, call, &batch(&["nightly/a", "b"]), [false, true]);
        for body in [
            batch(&["nightly/a", "&#115;ecret/a"]),
            batch(&["<![CDATA[nightly/a]]>"]),
            batch(&["nightly/<!-- -->a"]),
            batch(&["nightly/a</Key><Key>nightly/b"]),
            batch(&["nightly/&x;"]),
            batch(&["nightly/../b"]),
            inside.replace("Key>", "s3:Key>"),
            inside.replace("Key>", "key>"),
            inside.replace("</Delete>", ""),
            inside.repeat(2),
            format!("<!DOCTYPE a>{inside}"),
            declared.replace("UTF-8", "UTF-7"),
        ] {
            assert_passes(&both, call, &body, [false, false]);
        }
    }
}

#[test]
fn a_chunked_batch_delete_is_judged_as_cos_will_get_it() {
    let both = one_folder();
    for (key, passes) in [("nightly/a", true), ("secret/a", false)] {
        let xml = batch(&[key]);
        let (start, end) = xml.split_at(25);
        let body = format!("19\r\n{start}\r\n{:x}\r\n{end}\r\n0\r\n\r\n", end.len());
        for md5 in ["", "\nContent-MD5: x"] {
            let head = format!(
                "POST /?delete\nx-amz-content-sha256: STREAMING-UNSIGNED-PAYLOAD-TRAILER\n\
                 x-amz-decoded-content-length: {}{md5}",
                xml.len()
            );
            assert_eq!(both.pass(&at_bucket(&head), &body), [passes; 2], "{head}");
            assert_eq!(both.allowing.0.last().text(), batch(&["nightly/a"]));
        }
    }
}

#[test]
fn only_a_batch_delete_is_held() {
    let limits = "[limits]\nbody = \"1KiB\"";
    let (upstream, proxy) = pair(&rules("allow", &["cos:* Key=nightly/*"]), limits);
    let large = batch(&["nightly/a"; 100]);
    proxy.call(&at_bucket("PUT /nightly/a"), &large).assert_ok();
    let refusal = proxy.call(&at_bucket("POST /?delete"), &large);
    refusal.assert_error(413, "too-large", "limits.body");
    assert_eq!(upstream.count(), 1);
}

#[test]
fn a_parameter_that_cos_would_ignore_satisfies_no_allow() {
    let both = Both::new("cos:DELETE* uploadId=*", "cos:DELETE uploadId=*");
    assert_passes(&both, "DELETE /k?uploadId=1", "", [true, false]);
    assert_passes(&both, "DELETE /k?uploadId=%20", "", [false, false]);
    assert_passes(&both, "DELETE /k", "", [false, true]);
    for call in [
        "DELETE /k?uploadid=1",
        "DELETE /k?uploadIds=1",
        "DELETE /k?uploadId=1&versionId=2",
        "DELETE /?uploadId=1",
        "POST /?delete&uploadId=1",
    ] {
        assert_passes(&both, call, "", [false, false]);
    }
}

#[test]
fn a_presigned_url_is_judged_as_its_call() {
    let allowed = ["cos:* Key=nightly/*", "cos:Presign Key=nightly/public/*"];
    let (_upstream, proxy) = pair(&rules("allow", &allowed), "");
    let presign =
        |call, body: &str| proxy.call(&(at_bucket(call) + "\nX-Tcsign-Presign: 1m"), body);
    assert_eq!(presign("GET /nightly/public/a", "").status(), 200);
    presign("GET /nightly/a", "").assert_error(403, "forbidden", "cos:Presign Key=nightly/a");
    presign("GET /a", "").assert_error(403, "forbidden", "the call has Key=a");
    presign("GET /?location", "").assert_error(403, "forbidden", "has no Key");
    let refusal = presign("POST /?delete", &batch(&["nightly/public/a"]));
    refusal.assert_error(403, "forbidden", "takes any keys");

    let command = |key: &str| format!("tcsign presign https://{BUCKET}/{key}");
    assert!(
        proxy
            .home
            .stdout(&command("nightly/a"))
            .contains("q-signature")
    );
    assert!(
        proxy
            .home
            .failure(&command("a"))
            .contains("the call has Key=a")
    );
}

#[test]
fn a_job_cannot_get_round_a_folder() {
    for list in [
        rules("allow", &["* Key=nightly/*"]),
        rules("deny", &["cos:reads Key=secret/*"]),
    ] {
        let (upstream, proxy) = pair(&list, "");
        let refusal = proxy.call(&format!("POST /{CI}/jobs?Key=nightly/a"), "<Request/>");
        assert_eq!((refusal.status(), upstream.count()), (403, 0), "{list}");
    }
}

#[test]
fn a_deny_on_reading_or_deleting_a_key_holds_for_it_as_a_source() {
    let denied = [
        "cos:reads Key=secret/*",
        "cos:DELETE Key=keep/*",
        "cos:GET Region=gz",
    ];
    let (upstream, proxy) = pair(&rules("deny", &denied), "");
    for (call, status) in [
        ("PUT /a\nx-cos-copy-source: b-125/secret/a", 403),
        ("PUT /a\nx-amz-copy-source: /c-125/secret/a", 403),
        ("PUT /a\nx-cos-copy-source: nonsense", 403),
        ("PUT /a?symlink\nx-cos-symlink-target: secret/a", 403),
        ("PUT /a?rename\nx-cos-rename-source: /keep/a", 403),
        ("PUT /a\nx-cos-copy-source: b-125/keep/a", 200),
        ("PUT /secret/a\nx-cos-copy-source: b-125/a", 200),
    ] {
        assert_eq!(proxy.call(&at_bucket(call), "").status(), status, "{call}");
    }
    assert_eq!(upstream.count(), 2);
}

#[test]
fn a_copy_to_another_bucket_is_no_way_round_the_conditions_of_its_source() {
    let upstream = Upstream::tencent();
    for (lines, status) in [
        (rules("deny", &["cos:* Key=secret/*"]), 403),
        (rules("ask", &["cos:GET Key=secret/*"]), 403),
        (rules("allow", &["cos:* Key=public/* Region=bj"]), 403),
        (rules("allow", &["cos:PUT"]), 200),
    ] {
        let proxy = Proxy::start(&upstream.keyring_for(BUCKET, &lines, ""));
        let copy = |source: &str| {
            let head =
                format!("PUT /c-125.cos.ap-beijing.myqcloud.com/a\nx-cos-copy-source: {source}");
            proxy.call(&head, "").status()
        };
        assert_eq!(copy(&format!("{BUCKET}/secret/a")), status, "{lines}");
        assert_eq!(copy(&format!("{BUCKET}/public/a")), 200, "{lines}");
        assert_eq!(copy("d-125/secret/a"), 200, "{lines}");
    }
}

#[test]
fn the_route_that_would_take_a_get_of_the_source_judges_it() {
    let upstream = Upstream::tencent();
    let denying = rules("deny", &["cos:GET Key=secret/*"]);
    let proxy = Proxy::start(&upstream.keyring_for("*.cos.ap-chengdu.myqcloud.com", &denying, ""));
    for (source, status) in [
        ("c-125.cos.ap-chengdu.myqcloud.com/secret/a", 403),
        ("c-125.cos.ap-chengdu.myqcloud.com/a", 200),
        ("c-125.cos.ap-nanjing.myqcloud.com/secret/a", 200),
        ("nonsense", 403),
    ] {
        let head = at_bucket(&format!("PUT /a\nx-cos-copy-source: {source}"));
        assert_eq!(proxy.call(&head, "").status(), status, "{source}");
    }
}
