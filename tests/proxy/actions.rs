//! What an action does, where its name misleads.

use base64::prelude::{BASE64_URL_SAFE, Engine};

use crate::support::*;

fn call(name: &str) -> String {
    let (service, action) = name.split_once(':').unwrap();
    format!("/{service}.tencentcloudapi.com/?Action={action}&Version=1")
}

#[test]
fn every_way_to_an_identity_needs_its_exact_name() {
    let (upstream, proxy) = pair(
        "allow = [\"*\", \"organization:*\", \"organization:CreateUser\"]",
        "",
    );
    for name in [
        "organization:CreateRoleAssignment",
        "organization:SomeFutureWrite",
        "iap:CreateIAPUserOIDCConfig",
        "tcb:assumeroleforallocatedenv",
    ] {
        proxy
            .get(&call(name))
            .assert_error(403, "forbidden", &format!("put exactly \\\"{name}"));
    }
    assert_eq!(upstream.count(), 0);
    for name in [
        "organization:CreateUser",
        "organization:DescribeOrganization",
        "vod:ApplyUpload",
    ] {
        proxy.get(&call(name)).assert_ok();
    }
}

#[test]
fn a_read_with_an_effect_runs_once_when_the_connection_drops() {
    let upstream = Upstream::raw(|_, _| false);
    let proxy = Proxy::start(&upstream.keyring("", ""));
    for target in [
        call("iotcloud:DescribeDeviceClientKey"),
        call("drm:DescribeKeys"),
        format!("/{BUCKET}/doccompare?tgtUri=x"),
        format!("/{BUCKET}/k?ci-process=filehash&addtoheader=true"),
        format!("/{BUCKET}/k?CI-Process=SomeFutureJob"),
    ] {
        let before = upstream.count();
        proxy
            .get(&target)
            .assert_error(502, "outcome-unknown", "may have run");
        assert_eq!(upstream.count(), before + 1, "{target}");
    }
    for target in [
        call("cvm:DescribeZones"),
        format!("/{BUCKET}/a.jpg?imageMogr2/thumbnail/50p"),
    ] {
        proxy
            .get(&target)
            .assert_error(502, "upstream", "safe to repeat");
    }
}

#[test]
fn processing_cannot_reach_outside_an_upstream_path() {
    let upstream = Upstream::tencent();
    let route = upstream.route(&format!(
        "path = \"/files\"\nupstream = \"https://{BUCKET}/team\"\nallow = [\"*\", \"cos:Presign\"]"
    ));
    let proxy = Proxy::start(&upstream.keyring("", &route));
    let overlay = |kind: &str, source: &str| {
        format!(
            "GET /files/a.jpg?imageMogr2/rotate/90%7Cwatermark/1/{kind}/{}/dx/1",
            BASE64_URL_SAFE.encode(source)
        )
    };
    let link = |target: &str| format!("PUT /files/link?symlink\nx-cos-symlink-target: {target}");
    for head in [
        overlay("image_key", "other/secret.png"),
        overlay("image_key", "team/../secret.png"),
        overlay("image", &format!("http://{BUCKET}/secret.png")),
        "GET /files/a.jpg?watermark/1/image_key/not*base64".into(),
        "GET /files/a.jpg?ci-process=AISuperResolution&detect-url=x".into(),
        "GET /files/doccompare?object=a&comparePath=b".into(),
        "GET /files/a.m3u8?ci-process=pm3u8&expires=43200".into(),
        link("other/a"),
        link("teammate/a"),
    ] {
        proxy
            .call(&head, "")
            .assert_error(403, "forbidden", "under /team/");
    }
    assert_eq!(upstream.count(), 0);
    for head in [
        overlay("image_key", "team/logo.png"),
        overlay("image", &format!("https://{BUCKET}/team/logo.png")),
        "GET /files/a.jpg?watermark/2/text/aGk=".into(),
        link("team/a"),
        link("/team/a"),
        link("team%2Fa"),
    ] {
        proxy.call(&head, "").assert_ok();
    }
}

#[test]
fn a_reply_of_signed_links_needs_presign_by_name() {
    let playlist = format!("/{BUCKET}/a.m3u8?ci-process=pm3u8&expires=43200");
    for rule in ["", "allow = [\"cos:*\"]"] {
        pair(rule, "").1.get(&playlist).assert_error(
            403,
            "forbidden",
            "put exactly \"cos:Presign\"",
        );
    }
    let (_upstream, proxy) = pair("allow = [\"cos:GET*\", \"cos:Presign\"]", "");
    proxy.get(&playlist).assert_ok();
    assert!(!proxy.wait_for_log("").contains("can never match"));
}

#[test]
fn the_sdks_bucket_settings_need_only_their_own_names() {
    let (_upstream, proxy) = pair("allow = [\"cos:DELETE.*\", \"cos:GET\"]", "");
    for setting in [
        "intelligent-tiering&id=x",
        "inventory&id=x",
        "response-control",
        "domaincertificate",
    ] {
        proxy
            .call(&format!("DELETE /{BUCKET}/?{setting}"), "")
            .assert_ok();
    }
    proxy
        .get(&format!(
            "/{BUCKET}/?tagkey=a&tagvalue=b&region=c&create-time=1&range=gt"
        ))
        .assert_ok();
    proxy
        .call(&format!("DELETE /{BUCKET}/key?intelligent-tiering"), "")
        .assert_error(403, "forbidden", "cos:DELETE:");
}
