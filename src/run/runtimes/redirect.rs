//! What the socket hooks for Node and Python are told.

use std::net::IpAddr;

use crate::route::HostPattern;
use crate::run::setup::Setup;

/// A routed name may serve other protocols at other ports, as CLS does Kafka.
const WEB_PORTS: &str = "(80|443)";

/// Which connections a hook sends to the proxy.
pub(super) struct Redirect {
    /// The proxy's, on 127.0.0.1.
    pub port: u16,
    /// A regular expression for `HOST:PORT`, which both languages read alike.
    pub routed: String,
}

impl Redirect {
    pub fn of(setup: &Setup) -> Self {
        let choices = Vec::from_iter(setup.routed_hosts.iter().filter_map(expression));
        Self {
            port: setup.proxy.port(),
            routed: format!("^({})$", choices.join("|")),
        }
    }
}

/// The proxy learns the host from SNI, which cannot hold an address. Loopback is never proxied.
fn expression(pattern: &HostPattern) -> Option<String> {
    let domain = pattern.domain();
    if domain == "localhost" || domain.parse::<IpAddr>().is_ok() {
        return None;
    }
    let text = pattern.to_string();
    let (name, ports) = text.split_once(':').unwrap_or((&text, WEB_PORTS));
    let name = name.replace('.', r"\.").replace('*', ".+");
    Some(format!(r"{name}\.?:{ports}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_redirected_at_its_routes_port_or_else_at_the_webs() {
        let of = |text| expression(&HostPattern::parse(text).unwrap());
        assert_eq!(of("*.b.test").unwrap(), r".+\.b\.test\.?:(80|443)");
        assert_eq!(of("a.test:8443").unwrap(), r"a\.test\.?:8443");
        for text in ["localhost:81", "10.0.0.1", "[fd00::1]:443"] {
            assert_eq!(of(text), None);
        }
    }
}
