//! The addresses that it listens on.

use std::os::unix::net::{UnixListener, UnixStream};

use crate::support::*;

#[test]
fn a_stale_unix_socket_is_replaced_and_a_live_one_is_not() {
    let upstream = Upstream::tencent();
    let home = Home::new(upstream.keyring("", "[server]\nlisten = \"unix:p.sock\""));
    drop(UnixListener::bind(home.path("p.sock")).unwrap());
    // Another test's child may hold a copy of that listener until it execs.
    eventually("the socket is stale", || {
        UnixStream::connect(home.path("p.sock")).is_err()
    });
    let mut proxy = Proxy::launch(home, "exec tcsign serve --admin 127.0.0.1:0");
    assert!(
        proxy
            .home
            .failure("tcsign serve")
            .contains("cannot listen on unix:")
    );
    assert_eq!(proxy.home.mode("p.sock"), 0o600);
    // The second goes to another worker, if there is one.
    for _ in 0..2 {
        Connection::new(
            UnixStream::connect(proxy.home.path("p.sock")).unwrap(),
            None,
        )
        .call(&format!("GET {V2}?Action=Run"), "")
        .assert_ok();
    }
    proxy.stop();
    assert!(!proxy.home.path("p.sock").exists());
}

#[test]
fn an_open_route_is_refused_beyond_loopback() {
    let home = Home::new(keyring_to(closed_port(), "", ""));
    let error = home.failure("tcsign serve --listen 0.0.0.0:0");
    assert!(
        error.contains("beyond loopback") && error.contains("allow_anonymous"),
        "{error}"
    );
}

#[test]
fn the_keyring_or_a_flag_allows_an_open_route_beyond_loopback() {
    let upstream = Upstream::tencent();
    for (more, flag) in [
        ("[server]\nallow_anonymous = true", ""),
        ("", "--allow-anonymous"),
    ] {
        let script = format!("exec tcsign serve --listen 0.0.0.0:0 --admin 127.0.0.1:0 {flag}");
        let proxy = Proxy::launch(Home::new(upstream.keyring("", more)), &script);
        proxy.reload(&upstream.keyring("region = \"gz\"", more));
        proxy.get(&format!("{V2}?Action=Run")).assert_ok();
    }
}
