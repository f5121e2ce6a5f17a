//! Which connections the hooks send to the proxy.

use std::net::IpAddr;

use crate::route::HostPattern;
use crate::run::setup::Setup;

/// A routed name may serve other protocols at other ports, as CLS does Kafka.
const WEB_PORTS: &str = "(80|443)";

/// The proxy's port on 127.0.0.1, a space, and a regular expression for each `HOST:PORT` that is to
/// lead there. Both languages read the expression alike.
pub(super) fn of(setup: &Setup) -> String {
    let choices = Vec::from_iter(setup.routed_hosts.iter().filter_map(expression));
    format!("{} ^({})$", setup.proxy.port(), choices.join("|"))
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
