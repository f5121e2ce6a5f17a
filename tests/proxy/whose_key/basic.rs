//! A caller's own key in `Authorization: Basic`, as exporters send it to CLS.

use super::*;

const HOSTS: &str = "*.cls.tencentcs.com";

fn proxy(route: &str) -> (Upstream, Proxy) {
    let upstream = Upstream::new(|_| tencent::success());
    let proxy = Proxy::start(&upstream.keyring_for(HOSTS, route, &client("app", TOKEN)));
    (upstream, proxy)
}

#[test]
fn it_goes_on_to_cls_as_it_is() {
    let (upstream, proxy) = proxy(r#"clients = ["app"]"#);
    let own = basic(&id("own"), "its-own-secret");
    for target in ["/prometheus/t/api/v1/write?q-a=b+c", "/v1/traces"] {
        let head = format!("POST /{CLS}{target}\nAuthorization: {own}\nTopic_id: t");
        assert_eq!(proxy.call(&head, "data").status(), 401);

        let head = format!("{head}\nProxy-Authorization: {}", basic("app", TOKEN));
        proxy.call(&head, "data").assert_ok();
        let sent = upstream.last();
        assert_eq!((sent.target(), &*sent.text()), (target, "data"));
        assert_eq!(sent.header("authorization"), Some(&*own));
        assert_eq!(sent.header("topic_id"), Some("t"));
        assert_eq!(sent.header("proxy-authorization"), None);
    }
}

#[test]
fn it_must_pass_policy() {
    let (upstream, proxy) = proxy("read_only = true");
    let own = basic(&id("own"), "its-own-secret");
    let refusal = proxy.call(
        &format!("POST /{CLS}/v1/traces\nAuthorization: {own}"),
        "data",
    );
    assert_eq!((refusal.status(), upstream.count()), (403, 0));
}

#[test]
fn no_other_basic_goes_on_and_no_other_api_gets_one() {
    let (upstream, proxy) = proxy("");
    for (host, user, password) in [
        (CLS, "ap", TOKEN),
        (CLS, &id("own"), TOKEN),
        (CLS, "app", "mistyped"),
        (CLS, "AKIDplaceholder", "placeholder"),
        (BUCKET, &id("own"), "its-own-secret"),
    ] {
        let head = format!(
            "POST /{host}/v1/traces\nAuthorization: {}",
            basic(user, password)
        );
        assert_eq!(proxy.call(&head, "data").status(), 401, "{user}");
    }
    assert_eq!(upstream.count(), 0);
}
