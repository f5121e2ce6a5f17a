//! TLS and CONNECT.

use crate::support::*;

const HOST: &str = "cvm.api.qcloud.com";
const CALL: &str = "GET /v2/index.php?Action=Run\nHost: cvm.api.qcloud.com";

#[test]
fn one_port_takes_tls_and_tunnels_with_or_without_it() {
    let (_upstream, proxy) = pair("", "");
    let ca = proxy.home.stdout("tcsign ca");
    proxy
        .connect()
        .into_tls(HOST, &ca)
        .unwrap()
        .call(CALL, "")
        .assert_ok();
    proxy
        .connect()
        .into_tls("127.0.0.1", &ca)
        .unwrap()
        .call(&format!("GET {V2}?Action=Run"), "")
        .assert_ok();
    proxy
        .tunnel(&format!("{HOST}:443"))
        .into_tls(HOST, &ca)
        .unwrap()
        .call(CALL, "")
        .assert_ok();
    proxy
        .tunnel(&format!("{HOST}:80"))
        .call(CALL, "")
        .assert_ok();
    assert!(
        proxy
            .connect()
            .into_tls("other.tencenttdmq.com", &ca)
            .is_err()
    );
}

#[test]
fn http_10_callers_need_no_headers_and_may_not_wait_for_the_tunnel() {
    let (_upstream, proxy) = pair("", "");
    proxy
        .connect()
        .send(format!("GET {V2}?Action=Run HTTP/1.0\r\n\r\n"))
        .reply()
        .assert_ok();
    let mut connection = proxy.connect();
    connection.send(format!(
        "CONNECT {HOST}:80 HTTP/1.0\r\n\r\nGET /?Action=Run HTTP/1.0\r\n\r\n"
    ));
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
        connection
            .call(other, "")
            .assert_error(400, "bad-request", "this tunnel leads to");
    }
    connection
        .call(&format!("{CALL}\nOrigin: x"), "")
        .assert_error(403, "forbidden", "web page");
    connection
        .call("CONNECT vpc.api.qcloud.com:80", "")
        .assert_error(400, "bad-request", "inside another");
    assert_eq!(upstream.connections(), 0);
}

#[test]
fn other_hosts_are_refused_or_passed_untouched() {
    let other = Upstream::new(|_| tencent::success());
    let (_upstream, proxy) = pair("", "");
    proxy
        .call(&format!("CONNECT {}", other.address), "")
        .assert_error(404, "no-route", "127.0.0.1");
    assert_eq!(other.connections(), 0);

    let (_upstream, proxy) = pair("", "[server]\nother_hosts = \"tunnel\"");
    let their_ca = std::fs::read_to_string(proxy.home.path("upstream.pem")).unwrap();
    proxy
        .tunnel(&other.address.to_string())
        .into_tls("a.corp.test", &their_ca)
        .unwrap()
        .call("GET /a", "")
        .assert_ok();
    proxy
        .get(&format!(
            "http://{}/b?Action=Run\nAuthorization: Bearer theirs",
            other.address
        ))
        .assert_ok();
    assert_eq!(
        (other.last().target(), other.last().header("authorization")),
        ("/b?Action=Run", Some("Bearer theirs"))
    );
    proxy
        .get(&format!("/c\nHost: {}", other.address))
        .assert_error(404, "no-route", "no route");
}

#[test]
fn beyond_loopback_only_clients_may_tunnel() {
    let (other, upstream) = (Upstream::new(|_| tencent::success()), Upstream::tencent());
    let more = client("app", TOKEN) + "[server]\nother_hosts = \"tunnel\"";
    let home = Home::new(upstream.keyring("clients = [\"app\"]", &more));
    let proxy = Proxy::launch(
        home,
        "exec tcsign serve --listen 0.0.0.0:0 --admin 127.0.0.1:0",
    );
    proxy
        .call(&format!("CONNECT {}", other.address), "")
        .assert_error(407, "unauthenticated", "only clients");
    proxy
        .get(&format!("http://{}/", other.address))
        .assert_error(407, "unauthenticated", "only clients");
    assert_eq!(other.connections(), 0);
    proxy
        .tunnel(&format!(
            "{}\nProxy-Authorization: {}",
            other.address,
            basic("app", TOKEN)
        ))
        .call("GET /", "")
        .assert_ok();
}

#[test]
fn an_upgrade_to_another_host_is_relayed() {
    let other = Upstream::raw(|head, connection| {
        match head.header("upgrade") {
            Some(_) => speech::echo(connection.send(speech::switching())),
            None => _ = connection.send(tencent::success()),
        }
        false
    });
    let (_upstream, mut proxy) = pair(
        "",
        "[server]\nother_hosts = \"tunnel\"\naudit_log = \"audit\"",
    );
    let get = format!("GET http://{}/ws", other.address);
    let mut socket = proxy.connect();
    let head = socket
        .request(
            &format!("{get}\n{}\nOrigin: http://page.example", speech::UPGRADE),
            "",
        )
        .head()
        .unwrap();
    assert_eq!(
        (head.status(), head.header("upgrade")),
        (101, Some("websocket"))
    );
    assert_eq!(other.last().header("connection"), Some("Upgrade"));
    for kind in [speech::TEXT, speech::CLOSE] {
        socket.send(speech::frame(kind, "hi", true));
        assert_eq!(speech::read_frame(&mut socket), Some((kind, b"hi".into())));
    }
    assert!(socket.closes());
    drop(socket);

    let h2c = "Connection: Upgrade, HTTP2-Settings\nUpgrade: h2c\nHTTP2-Settings: AAMAAABk";
    proxy.call(&format!("{get}\n{h2c}"), "").assert_ok();
    proxy.stop();
    let lines = proxy.audit("audit");
    let line = lines.iter().find(|line| line["status"] == 101).unwrap();
    assert_eq!([&line["decision"], &line["outcome"]], ["tunnelled", "ok"]);
}

#[test]
fn a_route_by_path_does_not_take_other_loopback_ports() {
    let (other, upstream) = (Upstream::new(|_| tencent::success()), Upstream::tencent());
    let route = upstream.route(&format!("path = \"/cvm\"\nupstream = \"https://{HOST}\""));
    let call = "GET /cvm?Action=Run\nHost: 127.0.0.1";
    let proxy =
        Proxy::start(&upstream.keyring("", &format!("{route}[server]\nother_hosts = \"tunnel\"")));
    proxy
        .tunnel(&other.address.to_string())
        .call(call, "")
        .assert_ok();
    assert_eq!((other.count(), upstream.count()), (1, 0));
    proxy
        .tunnel(&proxy.address.to_string())
        .call(call, "")
        .assert_ok();
    assert_eq!((other.count(), upstream.count()), (1, 1));

    // With no tunnelling, another port can only be ours, as a container maps it.
    let proxy = Proxy::start(&upstream.keyring("", &route));
    proxy
        .tunnel(&other.address.to_string())
        .call(call, "")
        .assert_ok();
    assert_eq!((other.count(), upstream.count()), (1, 2));
}

#[test]
fn a_list_limits_other_hosts_and_a_refusal_names_the_host_and_the_setting() {
    let [first, second] = [(); 2].map(|()| Upstream::new(|_| tencent::success()));
    let upstream = Upstream::tencent();
    let more = format!("[server]\nother_hosts = [\"{}\"]", first.address);
    let keyring = upstream.keyring("", &more);
    let by_keyring = Proxy::start(&keyring);
    let serve = format!(
        "exec tcsign serve --listen 127.0.0.1:0 --admin 127.0.0.1:0 --allow-host {}",
        second.address
    );
    let by_flag = Proxy::launch(Home::new(keyring), &serve);

    for (proxy, allowed, refused, setting) in [
        (by_keyring, first.address, second.address, "other_hosts"),
        (by_flag, second.address, first.address, "--allow-host"),
    ] {
        let mut tunnel = proxy.tunnel(&allowed.to_string());
        tunnel.call("GET /", "").assert_ok();
        proxy.get(&format!("http://{allowed}/")).assert_ok();
        for request in [
            format!("CONNECT {refused}"),
            format!("GET http://{refused}/"),
        ] {
            let reply = proxy.call(&request, "");
            reply.assert_error(403, "forbidden", &refused.to_string());
            reply.assert_error(403, "forbidden", setting);
        }
        proxy.call(CALL, "").assert_ok();
    }
    assert_eq!((first.count(), second.count()), (2, 2));
}

#[test]
fn a_list_opens_neither_the_admin_port_nor_a_way_round_a_route() {
    let (upstream, proxy) = pair("", "[server]\nother_hosts = [\"*\", \"127.0.0.1\"]");
    proxy
        .get(&format!("http://{}/metrics", proxy.admin))
        .assert_error(403, "forbidden", "a port of tcsign's");
    proxy
        .call(&format!("CONNECT {HOST}:443\nx-tcsign-signed: 1"), "")
        .assert_error(404, "no-route", HOST);
    assert_eq!(upstream.connections(), 0);
}

#[test]
fn other_hosts_that_cannot_be_understood_are_refused_with_a_remedy() {
    let upstream = Upstream::tencent();
    for (setting, remedy) in [
        ("\"github.com\"", "write hosts as a list"),
        ("[\"https://github.com\"]", "a list of hosts"),
        ("\"tunel\"", "did you mean"),
    ] {
        let home = Home::new(upstream.keyring("", &format!("[server]\nother_hosts = {setting}")));
        assert!(home.failure("tcsign check").contains(remedy), "{setting}");
    }
}
