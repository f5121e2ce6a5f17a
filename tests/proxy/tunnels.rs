//! TLS, CONNECT, unix sockets, and the local CA.

use std::os::unix::net::{UnixListener, UnixStream};

use crate::support::*;

const HOST: &str = "cvm.api.qcloud.com";
const CALL: &str = "GET /v2/index.php?Action=Run\nHost: cvm.api.qcloud.com";
const CA_FILE: &str = ".local/state/tcsign/ca-key.pem";

#[test]
fn one_port_takes_tls_and_tunnels_with_or_without_it() {
    let (_upstream, proxy) = pair("", "");
    let ca = proxy.home.stdout("tcsign ca");
    proxy.connect().into_tls(HOST, &ca).unwrap().call(CALL, "").assert_ok();
    proxy.connect().into_tls("127.0.0.1", &ca).unwrap().call(&format!("GET {V2}?Action=Run"), "").assert_ok();
    proxy.tunnel(&format!("{HOST}:443")).into_tls(HOST, &ca).unwrap().call(CALL, "").assert_ok();
    proxy.tunnel(&format!("{HOST}:80")).call(CALL, "").assert_ok();
    assert!(proxy.connect().into_tls("other.tencenttdmq.com", &ca).is_err());
}

#[test]
fn http_10_callers_need_no_headers_and_may_not_wait_for_the_tunnel() {
    let (_upstream, proxy) = pair("", "");
    proxy.connect().send(format!("GET {V2}?Action=Run HTTP/1.0\r\n\r\n")).reply().assert_ok();
    let mut connection = proxy.connect();
    connection.send(format!("CONNECT {HOST}:80 HTTP/1.0\r\n\r\nGET /?Action=Run HTTP/1.0\r\n\r\n"));
    assert_eq!(connection.head().unwrap().status(), 200);
    connection.reply().assert_ok();
}

#[test]
fn a_tunnel_leads_to_its_own_host_only_and_has_the_same_guards() {
    let (upstream, proxy) = pair("", "");
    let mut connection = proxy.tunnel(&format!("{HOST}:80"));
    for other in [
        "GET /?Action=Run\nHost: vpc.api.qcloud.com",
        &format!("GET http://vpc.api.qcloud.com/?Action=Run\nHost: {HOST}"),
    ] {
        connection.call(other, "").assert_error(400, "bad-request", "this tunnel leads to");
    }
    connection.call(&format!("{CALL}\nOrigin: x"), "").assert_error(403, "forbidden", "web page");
    connection.call("CONNECT vpc.api.qcloud.com:80", "").assert_error(400, "bad-request", "inside another");
    assert_eq!(upstream.connections(), 0);
}

#[test]
fn other_hosts_are_refused_or_passed_untouched() {
    let other = Upstream::new(|_| tencent::success());
    let (_upstream, proxy) = pair("", "");
    proxy.call(&format!("CONNECT {}", other.address), "").assert_error(404, "no-route", "127.0.0.1");
    assert_eq!(other.connections(), 0);

    let (_upstream, proxy) = pair("", "[server]\nother_hosts = \"tunnel\"");
    let their_ca = std::fs::read_to_string(proxy.home.path("upstream.pem")).unwrap();
    proxy.tunnel(&other.address.to_string()).into_tls("a.corp.test", &their_ca).unwrap().call("GET /a", "").assert_ok();
    proxy.get(&format!("http://{}/b?Action=Run\nAuthorization: Bearer theirs", other.address)).assert_ok();
    assert_eq!((other.last().target(), other.last().header("authorization")), ("/b?Action=Run", Some("Bearer theirs")));
    proxy.get(&format!("/c\nHost: {}", other.address)).assert_error(404, "no-route", "no route");
}

#[test]
fn beyond_loopback_only_clients_may_tunnel() {
    let (other, upstream) = (Upstream::new(|_| tencent::success()), Upstream::tencent());
    let more = client("app", TOKEN) + "[server]\nother_hosts = \"tunnel\"";
    let home = Home::new(upstream.keyring("clients = [\"app\"]", &more));
    let proxy = Proxy::launch(home, "exec tcsign serve --listen 0.0.0.0:0 --admin 127.0.0.1:0");
    proxy.call(&format!("CONNECT {}", other.address), "").assert_error(407, "unauthenticated", "only clients");
    proxy.get(&format!("http://{}/", other.address)).assert_error(407, "unauthenticated", "only clients");
    assert_eq!(other.connections(), 0);
    proxy
        .tunnel(&format!("{}\nProxy-Authorization: {}", other.address, basic("app", TOKEN)))
        .call("GET /", "")
        .assert_ok();
}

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
    Connection::new(UnixStream::connect(proxy.home.path("p.sock")).unwrap(), None).call(CALL, "").assert_ok();
    proxy.stop();
    assert!(!proxy.home.path("p.sock").exists());
}

#[test]
fn processes_that_start_at_once_agree_on_one_private_ca() {
    let home = Home::empty();
    home.stdout(
        "for n in 1 2 3 4 5 6; do tcsign ca >ca$n & done; wait; for n in 2 3 4 5 6; do cmp ca1 ca$n || exit 1; done",
    );
    let ca = home.stdout("tcsign ca");
    assert!(ca.starts_with("-----BEGIN CERTIFICATE-----") && !ca.contains("KEY"));
    assert_eq!((home.mode(CA_FILE), home.stdout("ls -A .local/state/tcsign")), (0o600, "ca-key.pem\n".into()));
}

#[test]
fn openssl_accepts_its_certificates_strictly_and_refuses_one_for_another_site() {
    let (_upstream, proxy) = pair("", "");
    let verify = "openssl verify -x509_strict -purpose sslserver -CAfile ca.pem";
    proxy.home.stdout(&format!(
        "tcsign ca >ca.pem && openssl x509 -in ca.pem -checkend 315000000 &&
         openssl s_client -connect {} -servername {HOST} 2>/dev/null | openssl x509 >leaf.pem &&
         {verify} -verify_hostname {HOST} leaf.pem",
        proxy.address
    ));
    let (status, stdout, stderr) = proxy.home.run(&format!(
        "echo subjectAltName=DNS:bank.example >ext &&
         openssl req -new -newkey rsa:2048 -nodes -keyout k -subj /CN=x 2>/dev/null |
         openssl x509 -req -CA ca.pem -CAkey {CA_FILE} -set_serial 1 -extfile ext >forged.pem &&
         openssl verify -CAfile ca.pem forged.pem"
    ));
    assert!(status != 0 && (stdout + &stderr).contains("permitted subtree violation"));
}

#[test]
fn a_later_route_outside_the_constraints_needs_a_renewal() {
    let (upstream, proxy) = pair("", "");
    let old = proxy.home.stdout("tcsign ca");
    proxy.reload(&upstream.keyring("", &upstream.route("host = \"a.corp.test\"")));
    proxy.call("CONNECT a.corp.test:443", "").assert_error(503, "unavailable", "tcsign ca --renew");

    let new = proxy.home.stdout("tcsign ca --renew");
    proxy.wait_for_log("the local CA was renewed");
    let mut connection = proxy.tunnel("a.corp.test:443").into_tls("a.corp.test", &new).unwrap();
    connection.call("GET /?Action=Run\nHost: a.corp.test", "").assert_ok();
    assert_ne!(old, new);
}

#[test]
fn a_state_folder_that_cannot_be_written_stops_only_tls() {
    let (_upstream, proxy) = pair("", "[server]\nstate_dir = \"keyring.toml/state\"");
    proxy.call(CALL, "").assert_ok();
    proxy.tunnel(&format!("{HOST}:80")).call(CALL, "").assert_ok();
    proxy.call(&format!("CONNECT {HOST}:443"), "").assert_error(503, "unavailable", "state_dir");
}
