//! `NO_PROXY`, which has no standard: this reads what curl, Go, Python and Java's users write.

use std::net::IpAddr;

use ipnet::IpNet;

use crate::base::host::Host;

/// The hosts that are reached without the egress proxy.
#[derive(Clone, Default, PartialEq, Eq)]
pub(super) struct Exemptions(Vec<Exemption>);

/// One entry of the list.
#[derive(Clone, PartialEq, Eq)]
enum Exemption {
    Everything,
    Network(IpNet),
    /// An address, or a name with all that is under it. Without a port, it covers every port.
    Host(Host),
}

impl Exemptions {
    /// Passes over an entry that it cannot read, since other tools read the variable too.
    pub fn parse(list: &str) -> Self {
        let entries = list.split([',', ';', '|', ' ', '\t', '\n']);
        Self(entries.filter_map(Exemption::parse).collect())
    }

    pub fn cover(&self, host: &Host) -> bool {
        self.0.iter().any(|exemption| exemption.covers(host))
    }
}

impl Exemption {
    fn parse(entry: &str) -> Option<Self> {
        if entry == "*" {
            return Some(Self::Everything);
        }
        if let Ok(network) = entry.parse() {
            return Some(Self::Network(network));
        }
        if let Ok(address) = entry.parse::<IpAddr>() {
            return Some(Self::Network(address.into()));
        }
        Host::parse(entry.trim_start_matches(['*', '.'])).map(Self::Host)
    }

    fn covers(&self, host: &Host) -> bool {
        match self {
            Self::Everything => true,
            Self::Network(network) => host.ip().is_some_and(|ip| network.contains(&ip)),
            Self::Host(exempt) if exempt.port.is_some() && exempt.port != host.port => false,
            Self::Host(exempt) => match host.name().strip_suffix(exempt.name()) {
                Some("") => true,
                Some(labels) => labels.ends_with('.') && host.ip().is_none(),
                None => false,
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn covers(list: &str, host: &str) -> bool {
        Exemptions::parse(list).cover(&Host::parse(host).unwrap())
    }

    #[test]
    fn a_name_is_exempt_in_every_usual_spelling() {
        for list in [
            "*",
            "a.test,*",
            "*.tencentcloudapi.com",
            "*tencentcloudapi.com",
            ".tencentcloudapi.com:443",
            "cvm.tencentcloudapi.com:443",
            "TencentCloudAPI.com.",
            "https://cvm.tencentcloudapi.com/",
            "<local>; a.test tencentcloudapi.com",
        ] {
            assert!(covers(list, "cvm.tencentcloudapi.com:443"), "{list}");
        }
        for list in ["", ",", ".", "cloudapi.com", "tencentcloudapi.com:80"] {
            assert!(!covers(list, "cvm.tencentcloudapi.com:443"), "{list}");
        }
    }

    #[test]
    fn an_address_is_exempt_by_itself_or_by_its_network() {
        for list in ["10.0.0.5", "10.0.0.5:443", "10.0.0.0/8", "*"] {
            assert!(covers(list, "10.0.0.5:443"), "{list}");
        }
        for list in ["fd00::5", "[fd00::5]", "[fd00::5]:443", "fd00::/8"] {
            assert!(covers(list, "[fd00::5]:443"), "{list}");
        }
        assert!(!covers("0.5, 10.0.0.5:80, 10.1.0.0/16", "10.0.0.5:443"));
    }
}
