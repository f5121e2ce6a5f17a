//! Changing the keyring of a running proxy, and the files that it names.

use std::os::unix::fs::symlink;

use rustix::process::Signal;
use serde_json::json;

use crate::support::*;

#[test]
fn a_symlink_swap_never_mixes_two_keys_or_drops_a_connection() {
    let upstream =
        Upstream::new(|request| tencent::answer(request, &[("id0", "key0"), ("id1", "key1")]));
    let home = Home::new(format!(
        "[credentials.main]\nsecret_id.file = \"data/id\"\nsecret_key.file = \"data/key\"\n{}",
        upstream.routes("")
    ));
    for version in 0..2 {
        home.write(&format!("v{version}/id"), format!("id{version}"));
        home.write(&format!("v{version}/key"), format!("key{version}"));
    }
    let swap = |home: &Home, version: usize| {
        symlink(format!("v{version}"), home.path("next")).unwrap();
        std::fs::rename(home.path("next"), home.path("data")).unwrap();
    };
    swap(&home, 0);
    let proxy = Proxy::launch(home, Proxy::SERVE);
    under_load(&proxy, || {
        swap(&proxy.home, 1);
        eventually("the swap is noticed", || {
            upstream.count() > 0 && tencent::signed(&upstream.last()).unwrap().id == "id1"
        });
        for round in 2..20 {
            proxy.signal(Signal::HUP);
            swap(&proxy.home, round % 2);
            proxy.wait_for_lines("reloaded the keyring", round);
        }
    });
}

#[test]
fn a_broken_keyring_leaves_the_old_one_in_force_until_it_is_mended() {
    let (upstream, proxy) = pair("", "");
    let good = upstream.keyring("", "");
    let broken_source = upstream.keyring("", "[credentials.p]\nsource = \"profile\"");
    for (count, broken) in (1..).zip([&good[..good.len() - 9], "", &broken_source]) {
        proxy.home.write("keyring.toml", broken);
        proxy.wait_for_lines("the old keyring stays in force", count);
        proxy.get(&format!("{V2}?Action=Run")).assert_ok();
    }
    std::fs::remove_file(proxy.home.path("keyring.toml")).unwrap();
    proxy.wait_for_log("cannot read the keyring");
    proxy.reload(&upstream.keyring("deny = [\"Run\"]", ""));
    proxy
        .get(&format!("{V2}?Action=Run"))
        .assert_error(403, "forbidden", "deny");
    assert_eq!(
        proxy.metric("tcsign_reloads_total{result=\"ok\"}"),
        Some(1.0)
    );
}

#[test]
fn a_setting_that_needs_a_restart_is_logged_and_the_rest_applies() {
    let (upstream, proxy) = pair("", "");
    proxy.reload(&upstream.keyring("deny = [\"Run\"]", "[server]\nlisten = \"127.0.0.1:1\""));
    proxy.wait_for_log("server.listen has changed, and needs a restart");
    proxy
        .get(&format!("{V2}?Action=Run"))
        .assert_error(403, "forbidden", "deny");
}

#[test]
fn a_reload_cannot_open_a_public_port_to_anyone() {
    let (upstream, client) = (Upstream::tencent(), client("app", TOKEN));
    let home = Home::new(upstream.keyring("clients = [\"app\"]", &client));
    let proxy = Proxy::launch(
        home,
        "exec tcsign serve --listen 0.0.0.0:0 --admin 127.0.0.1:0",
    );
    proxy
        .home
        .write("keyring.toml", upstream.keyring("", &client));
    proxy.wait_for_log("beyond loopback");
    proxy
        .get(&format!("{V2}?Action=Run"))
        .assert_error(401, "unauthenticated", "admits only");
}

#[test]
fn a_missing_or_expired_file_breaks_only_its_own_routes_until_it_is_mended() {
    let upstream = Upstream::tencent();
    let route = upstream
        .route("host = \"cvm.api.qcloud.com\"")
        .replace("main", "cli");
    let proxy = Proxy::start(&upstream.keyring(
        "",
        &format!("[credentials.cli]\nsource = \"tccli\"\nprofile = \"work\"\n{route}"),
    ));
    proxy
        .get(&format!("{V2}?Action=Run"))
        .assert_error(503, "unavailable", "work.credential");
    proxy.get("/vpc.api.qcloud.com/?Action=Run").assert_ok();
    assert!(
        proxy
            .home
            .failure("tcsign check")
            .contains("work.credential")
    );

    let write = |expires: i64| {
        proxy.home.write(
            ".tccli/work.credential",
            json!({ "secretId": ID, "secretKey": KEY, "expiresAt": expires }).to_string(),
        )
    };
    write(1);
    proxy.wait_for_log("reloaded the keyring");
    proxy
        .get(&format!("{V2}?Action=Run"))
        .assert_error(503, "unavailable", "expired");
    write(tencent::now() + 3600);
    proxy.wait_for_lines("reloaded the keyring", 2);
    proxy.get(&format!("{V2}?Action=Run")).assert_ok();
}

#[test]
fn a_file_that_goes_missing_keeps_its_key_and_blocks_no_other_change() {
    let upstream = Upstream::tencent();
    let route = upstream
        .route("host = \"cvm.api.qcloud.com\"")
        .replace("main", "ini");
    let keyring = |lines: &str| {
        upstream.keyring(
            lines,
            &format!("[credentials.ini]\nsource = \"profile\"\nfile = \"ini\"\n{route}"),
        )
    };
    let home = Home::new(keyring(""));
    home.write(
        "ini",
        format!("[default]\nsecret_id={ID}\nsecret_key={KEY}"),
    );
    let proxy = Proxy::launch(home, Proxy::SERVE);
    std::fs::remove_file(proxy.home.path("ini")).unwrap();
    proxy.wait_for_log("keeps its last key");
    proxy.wait_for_log("reloaded the keyring");
    proxy.reload(&keyring("deny = [\"*\"]"));
    proxy.get(&format!("{V2}?Action=Run")).assert_ok();
    proxy
        .get("/vpc.api.qcloud.com/?Action=Run")
        .assert_error(403, "forbidden", "deny");

    // Another profile is another account, for which the old key must not stand in.
    proxy.reload(&keyring("").replace("file = \"ini\"", "file = \"ini\"\nprofile = \"readonly\""));
    proxy
        .get(&format!("{V2}?Action=Run"))
        .assert_error(503, "unavailable", "has no key");
}

#[test]
fn the_only_key_is_kept_too_when_its_file_goes_missing() {
    let upstream = Upstream::tencent();
    let keyring = |lines: &str| {
        format!(
            "[credentials.main]\nsource = \"profile\"\nfile = \"ini\"\n{}",
            upstream.routes(lines)
        )
    };
    let home = Home::new(keyring(""));
    home.write(
        "ini",
        format!("[default]\nsecret_id={ID}\nsecret_key={KEY}"),
    );
    let proxy = Proxy::launch(home, Proxy::SERVE);
    std::fs::remove_file(proxy.home.path("ini")).unwrap();
    proxy.wait_for_log("reloaded the keyring");
    proxy.reload(&keyring("deny = [\"Stop\"]"));
    proxy.get(&format!("{V2}?Action=Run")).assert_ok();
    proxy
        .get(&format!("{V2}?Action=Stop"))
        .assert_error(403, "forbidden", "deny");
}

#[test]
fn a_rate_keeps_its_queue_until_it_is_changed_itself() {
    let (upstream, proxy) = pair("rate = 0.01", "");
    let call = || proxy.get(&format!("{V2}?Action=Run"));
    call().assert_ok();
    proxy.reload(&upstream.keyring("rate = 0.01\nregion = \"gz\"", ""));
    call().assert_error(429, "throttled", "`rate`");
    proxy.reload(&upstream.keyring("rate = 100", ""));
    call().assert_ok();
}
