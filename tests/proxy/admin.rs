//! Probes and metrics.

use crate::support::*;

#[test]
fn calls_are_counted_by_route_service_action_and_outcome() {
    let (_upstream, proxy) = pair("name = 'a\"b'\ndeny = [\"Stop\"]", "");
    for action in ["Run", "Run", "Stop"] {
        proxy.get(&format!("{V2}?Action={action}"));
    }
    eventually("the calls have ended", || {
        proxy.metric("tcsign_call_duration_seconds_count{route=\"a\\\"b\"}") == Some(3.0)
    });
    let calls = |labels: &str| {
        proxy.metric(&format!(
            "tcsign_calls_total{{route=\"a\\\"b\",service=\"cvm\",{labels}}}"
        ))
    };
    assert_eq!(calls("action=\"Run\",outcome=\"ok\""), Some(2.0));
    assert_eq!(calls("action=\"Stop\",outcome=\"forbidden\""), Some(1.0));
    assert_eq!(proxy.metric("tcsign_calls_in_flight"), Some(0.0));
}

#[test]
fn the_admin_port_signs_nothing_and_the_proxy_port_has_no_metrics() {
    let (upstream, proxy) = pair("", "");
    assert_eq!(proxy.admin(&format!("{V2}?Action=Run")).status(), 404);
    proxy
        .get("/metrics")
        .assert_error(404, "no-route", "/metrics");
    assert_eq!(upstream.connections(), 0);
}

#[test]
fn it_is_ready_once_its_key_has_come() {
    let (gate, waiting) = Gate::pair();
    let metadata = Upstream::new(move |_| {
        waiting.wait();
        reply(
            200,
            "",
            r#"{"Code":"Success","TmpSecretId":"i","TmpSecretKey":"k","Token":"t","ExpiredTime":4000000000}"#,
        )
    });
    let source = format!(
        "[credentials.main]\nsource = \"cvm-role\"\nrole = \"r\"\nendpoint = \"{}\"\n",
        metadata.address
    );
    let proxy = Proxy::launch(
        Home::new(source + &metadata.routes("")),
        "TCSIGN_ADMIN=127.0.0.1:0 exec tcsign serve --listen 127.0.0.1:0",
    );
    let health = format!("TCSIGN_ADMIN=0.0.0.0:{} tcsign health", proxy.admin.port());
    assert!(proxy.home.failure(&health).contains("loading keys"));
    assert_eq!(proxy.admin("/healthz").status(), 200);
    gate.open();
    eventually("it is ready", || proxy.home.run(&health).0 == 0);
    assert_eq!(
        proxy.metric("tcsign_credential_expiry_timestamp_seconds{credential=\"main\"}"),
        Some(4e9)
    );
}

#[test]
fn health_fails_when_nothing_answers() {
    assert!(
        Home::empty()
            .failure(&format!("tcsign health --admin {}", closed_port()))
            .contains("no answer")
    );
}
