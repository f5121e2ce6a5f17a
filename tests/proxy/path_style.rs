//! `cos.REGION.myqcloud.com/BUCKET-APPID/KEY`

use crate::support::*;

const REGION: &str = "cos.ap-beijing.myqcloud.com";

/// A proxy with these routes alone.
fn with_routes(routes: &[&str]) -> (Upstream, Proxy) {
    let upstream = Upstream::tencent();
    let routes: String = routes.iter().map(|lines| upstream.route(lines)).collect();
    let main = credential("main", ID, KEY);
    let trust = "[upstream]\nca_file = \"upstream.pem\"\n";
    let proxy = Proxy::start(&format!("{main}{routes}{trust}"));
    (upstream, proxy)
}

#[track_caller]
fn assert_sent(upstream: &Upstream, target: &str) {
    let sent = upstream.last();
    assert_eq!((sent.header("host"), sent.target()), (Some(BUCKET), target));
}

#[test]
fn the_bucket_moves_into_the_host_whichever_name_the_route_takes() {
    for host in ["*.myqcloud.com", REGION, BUCKET] {
        let (upstream, proxy) = with_routes(&[&format!("host = {host:?}")]);
        for (path, sent) in [
            ("/b-125/a//b+c", "/a//b%2Bc"),
            ("/B%2D125/c-125/k", "/c-125/k"),
            ("/b-125//k", "//k"),
            ("/b-125/", "/"),
            ("/b-125?prefix=a", "/?prefix=a"),
        ] {
            proxy.get(&format!("/{REGION}{path}")).assert_ok();
            assert_sent(&upstream, sent);
            proxy.get(&format!("{path}\nHost: {REGION}")).assert_ok();
            assert_sent(&upstream, sent);
        }
    }
}

#[test]
fn it_is_no_way_round_a_buckets_route() {
    let strict = format!("host = {BUCKET:?}\nallow = [\"cos:GET\", \"cos:PUT.policy\"]");
    let (upstream, proxy) = with_routes(&[&strict, "host = \"*.myqcloud.com\""]);
    let delete = |path: &str| proxy.call(&format!("DELETE /{REGION}{path}"), "");
    for path in ["/b-125/k", "/B-125/k", "/%62-125/k", "/b-125"] {
        delete(path).assert_error(403, "forbidden", "cos:DELETE");
    }
    for path in [
        "//b-125/k",
        "/./b-125/k",
        "/x/../b-125/k",
        "/b-125%2Fk",
        "/%2562-125/k",
        "/b-125;x/k",
        "/b-125./k",
    ] {
        delete(path).assert_error(400, "bad-request", "must start with its bucket");
    }
    assert_eq!(upstream.count(), 0);

    delete("/c-125/k").assert_ok();
    // As a call about an object, this would need cos:PUT too.
    let put_policy = format!("PUT /{REGION}/b-125?policy");
    proxy.call(&put_policy, "{}").assert_ok();
}

#[test]
fn a_routes_path_and_upstream_apply_to_the_key() {
    let route = format!("host = \"*.myqcloud.com\"\nupstream = \"https://{BUCKET}/team\"");
    let (upstream, proxy) = with_routes(&[&format!("{route}\npath = \"/in\""), &route]);
    for path in ["/b-125/in/k", "/b-125/k"] {
        proxy.get(&format!("/{REGION}{path}")).assert_ok();
        assert_sent(&upstream, "/team/k");
    }
}

#[test]
fn an_upstream_in_path_style_is_mended_and_still_confines() {
    let route =
        |path: &str, base: &str| format!("path = {path:?}\nupstream = \"https://{REGION}{base}\"");
    let (upstream, proxy) = with_routes(&[
        &route("/any", ""),
        &route("/bucket", "/b-125"),
        &route("/team", "/b-125/team"),
    ]);
    for (path, sent) in [
        ("/any/b-125/k", "/k"),
        ("/bucket/k", "/k"),
        ("/bucket", "/"),
        ("/team/k", "/team/k"),
    ] {
        proxy.get(path).assert_ok();
        assert_sent(&upstream, sent);
    }
    let copy =
        |source: &str| proxy.call(&format!("PUT /bucket/k\nx-cos-copy-source: {source}/a"), "");
    copy(BUCKET).assert_ok();
    copy(&format!("{REGION}/b-125")).assert_ok();
    copy(&format!("c-125.{REGION}")).assert_error(403, "forbidden", "points outside");
    copy(&format!("{REGION}/c-125")).assert_error(403, "forbidden", "points outside");
}

#[test]
fn a_tunnel_to_the_region_is_intercepted_for_a_buckets_route() {
    for host in [BUCKET.to_owned(), format!("*.{REGION}")] {
        let (upstream, proxy) = with_routes(&[&format!("host = {host:?}")]);
        let ca = proxy.home.stdout("tcsign ca");
        let tunnel = proxy.tunnel(&format!("{REGION}:443"));
        let mut tunnel = tunnel.into_tls(REGION, &ca).unwrap();
        let reply = tunnel.call(&format!("GET /b-125/k\nHost: {REGION}"), "");
        reply.assert_ok();
        assert_sent(&upstream, "/k");
    }
}

#[test]
fn a_later_route_to_the_region_is_no_way_round_either() {
    let strict = format!("host = {BUCKET:?}\nread_only = true");
    let upstream_line = format!("upstream = \"https://{REGION}\"");
    for (later, start) in [
        (format!("path = \"/s3\"\n{upstream_line}"), "/s3"),
        (format!("host = \"s3.local\"\n{upstream_line}"), "/s3.local"),
        (upstream_line.clone(), ""),
        (
            format!("host = {REGION:?}\npath = \"/in\""),
            &format!("/{REGION}/in"),
        ),
    ] {
        let (upstream, proxy) = with_routes(&[&strict, &later]);
        let delete = |path: &str| proxy.call(&format!("DELETE {start}{path}"), "");
        for path in ["/b-125/k", "/%42-125/k", "/b-125"] {
            delete(path).assert_error(403, "forbidden", &format!("call the bucket as {BUCKET}"));
        }
        assert_eq!(upstream.count(), 0);
        delete("/c-125/k").assert_ok();
    }
}

#[test]
fn a_route_to_the_region_keeps_what_no_buckets_route_would_take() {
    let later = format!("path = \"/s3\"\nupstream = \"https://{REGION}\"");
    let fixed = format!("path = \"/fixed\"\nupstream = \"https://{REGION}/b-125\"");
    let private = format!("host = {BUCKET:?}\npath = \"/private\"\nread_only = true");
    let wildcard = "host = \"*.myqcloud.com\"\nread_only = true";
    let (_upstream, proxy) = with_routes(&[&private, wildcard, &later, &fixed]);
    let delete = |path: &str| proxy.call(&format!("DELETE {path}"), "");
    delete("/s3/b-125/k").assert_ok();
    delete("/fixed/private/k").assert_ok();
    delete("/s3/b-125/private/k").assert_error(403, "forbidden", "lead round");
}

#[test]
fn check_warns_of_routes_that_do_not_hold_a_bucket() {
    let warnings = |routes: &[&str]| {
        let routes: String = routes.iter().map(|lines| route_to("a:1", lines)).collect();
        Home::new(credential("main", ID, KEY) + &routes)
            .run("tcsign check")
            .2
    };
    let strict = |host: &str| format!("host = {host:?}\nread_only = true");
    let (region, bucket) = (&format!("host = {REGION:?}"), &strict(BUCKET));
    let all_names = &strict("b-125.*.myqcloud.com");
    let wildcard = "host = \"*.myqcloud.com\"";
    let by_path = &format!("{region}\npath = \"/b-125\"");
    let to_region = format!("path = \"/b-125\"\nupstream = \"https://{REGION}\"");
    for (routes, says) in [
        (&[&**region, bucket][..], "takes the path-style calls"),
        (&[region, all_names], "takes the path-style calls"),
        (&[by_path], "write host = \"b-125.cos.REGION.myqcloud.com\""),
        (&[&to_region], "opens every bucket"),
    ] {
        assert!(warnings(routes).contains(says), "{routes:?}");
    }
    for routes in [
        &[&**bucket, region][..],
        &[all_names, wildcard],
        &[bucket, wildcard],
        &[bucket, &strict("*.myqcloud.com")],
        &[&format!("{by_path}\nupstream = \"https://{REGION}/b-125\"")],
    ] {
        assert_eq!(warnings(routes), "", "{routes:?}");
    }
}

#[test]
fn a_wildcard_after_the_bucket_takes_all_its_names() {
    let strict = "host = \"b-125.*.myqcloud.com\"\nread_only = true";
    let (_upstream, proxy) = with_routes(&[strict, "host = \"*.myqcloud.com\""]);
    for name in [
        BUCKET,
        "b-125.cos.accelerate.myqcloud.com",
        "b-125.cos-internal.ap-beijing.myqcloud.com",
        "cos.accelerate.myqcloud.com/b-125",
    ] {
        let reply = proxy.call(&format!("DELETE /{name}/k"), "");
        reply.assert_error(403, "forbidden", "read_only");
    }
}

#[test]
fn a_call_with_no_route_is_told_of_its_bucket() {
    let (_upstream, proxy) = with_routes(&[&format!("host = {BUCKET:?}")]);
    for (bucket, says) in [
        ("typo-125", &*format!("typo-125.{REGION}")),
        ("b", "BUCKET-APPID"),
    ] {
        for target in [
            format!("/{REGION}/{bucket}/k"),
            format!("/{bucket}/k\nHost: {REGION}"),
        ] {
            proxy.get(&target).assert_error(404, "no-route", says);
        }
    }
}
