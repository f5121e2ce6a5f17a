//! The addresses that it listens on.

use std::os::unix::net::{UnixListener, UnixStream};

use crate::support::*;

#[test]
fn a_stale_unix_socket_is_replaced_and_a_live_one_is_not() {
    let upstream = Upstream::tencent();
    let home = Home::new(upstream.keyring("", "[server]\nlisten = \"unix:p.sock\""));
    drop(UnixListener::bind(home.path("p.sock")).unwrap());
    // Another test's child may hold a copy of that listener until it execs.
    eventually("the socket is stale", || UnixStream::connect(home.path("p.sock")).is_err());
    let mut proxy = Proxy::launch(home, "exec tcsign serve --admin 127.0.0.1:0");
    assert!(proxy.home.failure("tcsign serve").contains("cannot listen on unix:"));
    assert_eq!(proxy.home.mode("p.sock"), 0o600);
    Connection::new(UnixStream::connect(proxy.home.path("p.sock")).unwrap(), None)
        .call(&format!("GET {V2}?Action=Run"), "")
        .assert_ok();
    proxy.stop();
    assert!(!proxy.home.path("p.sock").exists());
}

#[test]
fn listening_beyond_loopback_needs_clients_or_consent() {
    let home = Home::new(keyring_to(closed_port(), "", ""));
    let error = home.failure("tcsign serve --listen 0.0.0.0:0");
    assert!(error.contains("beyond loopback") && error.contains("allow_anonymous"), "{error}");
}
