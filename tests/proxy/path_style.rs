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
