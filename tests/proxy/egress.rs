//! The way out through another proxy, and loops.

use std::io::{Read, Write, copy};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::mpsc::{Receiver, channel};

use crate::support::*;

/// A proxy that joins every tunnel to `upstream`, and answers plain requests itself.
pub fn egress(upstream: SocketAddr) -> Upstream {
    Upstream::raw(move |head, connection| {
        if head.method() != "CONNECT" {
            connection.send(tencent::success());
            return true;
        }
        connection.send("HTTP/1.1 200 OK\r\n\r\n");
        join(connection.tcp.as_ref().unwrap(), upstream);
        false
    })
}

fn join(near: &TcpStream, upstream: SocketAddr) {
    let far = TcpStream::connect(upstream).unwrap();
    std::thread::scope(|scope| {
        scope.spawn(|| copy(&mut &far, &mut &*near));
        let _ = copy(&mut &*near, &mut &far).and(far.shutdown(std::net::Shutdown::Both));
    });
}

/// A SOCKS5 proxy that wants a login and joins every tunnel to `upstream`. It reports each as
/// `USER:PASSWORD@HOST:PORT`.
fn socks5(upstream: SocketAddr) -> (SocketAddr, Receiver<String>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    let (sender, tunnels) = channel();
    std::thread::spawn(move || {
        for near in listener.incoming().flatten() {
            let read = |count: u8| {
                let mut bytes = vec![0; count.into()];
                (&near).read_exact(&mut bytes).unwrap();
                bytes
            };
            let read_field = || read(read(1)[0]);
            let write = |bytes: &[u8]| (&near).write_all(bytes).unwrap();
            assert_eq!(read(1), [5]);
            assert!(read_field().contains(&2));
            write(&[5, 2]);
            assert_eq!(read(1), [1]);
            let login = format!("{}:{}", text(read_field()), text(read_field()));
            write(&[1, 0]);
            assert_eq!(read(4), [5, 1, 0, 3]);
            let host = text(read_field());
            let port = u16::from_be_bytes(read(2).try_into().unwrap());
            write(&[5, 0, 0, 1, 0, 0, 0, 0, 0, 0]);
            sender.send(format!("{login}@{host}:{port}")).unwrap();
            std::thread::spawn(move || join(&near, upstream));
        }
    });
    (address, tunnels)
}

/// Its hosts are under `.test`, so a call that misses the egress proxy reaches nothing.
fn keyring(upstream_table: &str) -> String {
    let routes = r#"routes = [
        { host = "a.corp.test", credential = "main" },
        { path = "/plain", upstream = "http://b.corp.test", credential = "main" },
    ]"#;
    format!(
        "{routes}\n{}[upstream]\nca_file = \"upstream.pem\"\n{upstream_table}",
        credential("main", ID, KEY)
    )
}

#[test]
fn the_keyring_or_the_environment_names_the_proxy_and_its_credentials() {
    let upstream = Upstream::tencent();
    let egress = egress(upstream.address);
    let url = format!("http://user:p%40ss@{}", egress.address);
    for (table, variables) in [
        (format!("proxy = {url:?}"), String::new()),
        (String::new(), format!("HTTPS_PROXY={url} http_proxy={url}")),
        (String::new(), format!("ALL_PROXY={url}")),
        (format!("proxy = {:?}", url.replace("%40", "@")), "".into()),
    ] {
        let proxy = Proxy::launch(
            Home::new(keyring(&table)),
            &format!("{variables} {}", Proxy::SERVE),
        );
        proxy.get("/a.corp.test/?Action=Run").assert_ok();
        assert_eq!(egress.last().first_line, "CONNECT a.corp.test:443 HTTP/1.1");
        assert_eq!(
            egress.last().header("proxy-authorization"),
            Some("Basic dXNlcjpwQHNz")
        );
        assert_eq!(upstream.last().header("proxy-authorization"), None);
        proxy.get("/plain?Action=Run").assert_ok();
        assert!(
            egress
                .last()
                .target()
                .starts_with("http://b.corp.test/v2/index.php?")
        );
    }
}

#[test]
fn a_socks_proxy_carries_both_schemes() {
    let upstream = Upstream::tencent();
    let (socks, tunnels) = socks5(upstream.address);
    let at = format!("user:p@ss@{socks}");
    for (table, variables) in [
        (format!("proxy = \"socks5://{at}\""), String::new()),
        (String::new(), format!("ALL_PROXY=socks5://{at}")),
        (String::new(), format!("all_proxy=socks5h://{at}")),
    ] {
        let script = format!("{variables} {}", Proxy::SERVE);
        let proxy = Proxy::launch(Home::new(keyring(&table)), &script);
        proxy.get("/a.corp.test/?Action=Run").assert_ok();
        assert_eq!(tunnels.recv().unwrap(), "user:p@ss@a.corp.test:443");
        proxy.get("/plain?Action=Run").assert_ok();
        assert_eq!(tunnels.recv().unwrap(), "user:p@ss@b.corp.test:80");
        assert!(upstream.last().target().starts_with("/v2/index.php?"));
        assert_eq!(upstream.last().header("proxy-authorization"), None);
    }
}

#[test]
fn a_socks_user_without_a_password_is_sent_with_an_empty_one() {
    let upstream = Upstream::tencent();
    let (socks, tunnels) = socks5(upstream.address);
    let script = format!("HTTPS_PROXY=socks5://user@{socks} {}", Proxy::SERVE);
    let proxy = Proxy::launch(Home::new(keyring("")), &script);
    proxy.get("/a.corp.test/?Action=Run").assert_ok();
    assert_eq!(tunnels.recv().unwrap(), "user:@a.corp.test:443");
}

#[test]
fn no_proxy_takes_wildcards_and_ports() {
    let upstream = Upstream::tencent();
    let egress = Upstream::new(|_| reply(403, "", ""));
    // This leads to our own upstream too, and is not exempt as loopback is.
    let port = upstream.address.port();
    let keyring = keyring_to(format!("0.0.0.0:{port}"), "", "");
    for (list, status) in [
        ("*.api.qcloud.com".into(), 200),
        (format!("cvm.api.qcloud.com:{port}"), 200),
        ("cvm.api.qcloud.com:1".into(), 502),
    ] {
        let variables = format!("HTTPS_PROXY={} NO_PROXY='{list}'", egress.address);
        let script = format!("{variables} {}", Proxy::SERVE);
        let proxy = Proxy::launch(Home::new(&keyring), &script);
        let reply = proxy.get(&format!("{V2}?Action=Run"));
        assert_eq!(reply.status(), status, "{list}");
    }
}

#[test]
fn loopback_goes_direct() {
    let (upstream, dead) = (Upstream::tencent(), closed_port());
    let proxy = Proxy::launch(
        Home::new(upstream.keyring("", "")),
        &format!("HTTPS_PROXY=http://{dead} {}", Proxy::SERVE),
    );
    proxy.get(&format!("{V2}?Action=Run")).assert_ok();
}

#[test]
fn a_refusal_by_the_egress_proxy_is_reported_without_its_password() {
    let egress = Upstream::new(|_| reply(407, "", ""));
    let proxy = Proxy::start(&keyring(&format!(
        "proxy = \"http://user:hunter2@{}\"",
        egress.address
    )));
    let reply = proxy.get("/a.corp.test/?Action=Run");
    reply.assert_error(502, "upstream", "it answered 407");
    assert!(!reply.text().contains("hunter2"));
}

#[test]
fn a_loop_is_an_error_at_once() {
    let (upstream, proxy) = pair("", "");
    let port = proxy.address.port();
    let check = |variables: &str, more: &str| {
        Home::new(upstream.keyring(
            "",
            &format!("{more}[server]\nlisten = \"127.0.0.1:{port}\""),
        ))
        .failure(&format!("{variables} tcsign check"))
    };
    assert!(
        check(&format!("HTTPS_PROXY=http://localhost:{port}"), "")
            .contains("HTTPS_PROXY points at this proxy itself")
    );
    let route =
        format!("[[routes]]\nupstream = \"http://127.0.0.1:{port}\"\ncredential = \"main\"\n");
    assert!(check("", &route).contains("would loop"));

    // Only dialling shows this one.
    proxy.reload(
        &upstream
            .keyring("", "")
            .replace(&upstream.address.to_string(), &proxy.address.to_string()),
    );
    proxy
        .get(&format!("{V2}?Action=Run"))
        .assert_error(502, "upstream", "would loop");
}
