pub mod aws;
mod http;
mod keyrings;
mod load;
mod proxy;
pub mod speech;
pub mod tencent;
mod upstream;

use std::time::{Duration, Instant};

pub use http::{Connection, MULTIPART, Message, basic, part};
pub use keyrings::{client, credential, keyring_to, route_to, routes_to};
pub use load::{a_call_to_each_api, under_load};
pub use proxy::{Home, Proxy, text};
pub use upstream::{Gate, Upstream, closed_port, reply};

/// Only a failing test ever waits this long.
pub const PATIENCE: Duration = Duration::from_secs(30);

pub const ID: &str = "AKIDtest";
pub const KEY: &str = "Gu5t9xGARNpq86cd98joQYCN3Cozk1qA";
pub const TOKEN: &str = "0f4c1e7a9b2d4c6e8f0a1b3c5d7e9f11";

pub const V2: &str = "/cvm.api.qcloud.com/v2/index.php";
pub const V3: &str = "/cvm.tencentcloudapi.com/";
pub const BUCKET: &str = "b-125.cos.ap-beijing.myqcloud.com";
pub const CI: &str = "b-125.ci.ap-beijing.myqcloud.com";
pub const CLS: &str = "ap-beijing.cls.tencentcs.com";

/// For a state that announces itself in no other way.
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < PATIENCE, "never happened: {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// An upstream that verifies signatures as Tencent does, behind a proxy with `route` added to each route.
pub fn pair(route: &str, more: &str) -> (Upstream, Proxy) {
    let upstream = Upstream::tencent();
    let proxy = Proxy::start(&upstream.keyring(route, more));
    (upstream, proxy)
}
