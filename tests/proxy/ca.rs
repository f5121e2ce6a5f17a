//! The local CA.

use crate::support::*;

const HOST: &str = "cvm.api.qcloud.com";
const CALL: &str = "GET /v2/index.php?Action=Run\nHost: cvm.api.qcloud.com";
const CA_FILE: &str = ".local/state/tcsign/ca-key.pem";

#[test]
fn processes_that_start_at_once_agree_on_one_private_ca() {
    let home = Home::empty();
    home.stdout(
        "for n in 1 2 3 4 5 6; do tcsign ca >ca$n & done; wait; for n in 2 3 4 5 6; do cmp ca1 ca$n || exit 1; done",
    );
    let ca = home.stdout("tcsign ca");
    assert!(ca.starts_with("-----BEGIN CERTIFICATE-----") && !ca.contains("KEY"));
    assert_eq!(
        (home.mode(CA_FILE), home.stdout("ls -A .local/state/tcsign")),
        (0o600, "ca-key.pem\n".into())
    );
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
    proxy
        .call("CONNECT a.corp.test:443", "")
        .assert_error(503, "unavailable", "tcsign ca --renew");

    let new = proxy.home.stdout("tcsign ca --renew");
    proxy.wait_for_log("the local CA was renewed");
    let mut connection = proxy
        .tunnel("a.corp.test:443")
        .into_tls("a.corp.test", &new)
        .unwrap();
    connection
        .call("GET /?Action=Run\nHost: a.corp.test", "")
        .assert_ok();
    assert_ne!(old, new);
}

#[test]
fn a_state_folder_that_cannot_be_written_stops_only_tls() {
    let (_upstream, proxy) = pair("", "[server]\nstate_dir = \"keyring.toml/state\"");
    proxy.call(CALL, "").assert_ok();
    proxy
        .tunnel(&format!("{HOST}:80"))
        .call(CALL, "")
        .assert_ok();
    proxy
        .call(&format!("CONNECT {HOST}:443"), "")
        .assert_error(503, "unavailable", "state_dir");
}
