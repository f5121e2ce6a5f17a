//! Host names in the one spelling in which they are compared, signed and dialled.

use std::fmt;
use std::net::{IpAddr, Ipv6Addr};
use std::sync::Arc;

/// A lower-case DNS name or an IP address, without brackets or a trailing dot.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Host {
    name: Arc<str>,
    pub port: Option<u16>,
}

impl Host {
    /// Reads `name`, `name:port` or `[v6]:port`. A scheme in front is ignored, since tccli sends one.
    pub fn parse(text: &str) -> Option<Self> {
        let (name, port) = split_port(without_scheme(text))?;
        if let Some(address) = name
            .strip_prefix('[')
            .and_then(|name| name.strip_suffix(']'))
        {
            return Some(Self {
                name: address.parse::<Ipv6Addr>().ok()?.to_string().into(),
                port,
            });
        }
        let name = name.strip_suffix('.').unwrap_or(name);
        if name.len() > 253 || !name.as_bytes().split(|&byte| byte == b'.').all(is_label) {
            return None;
        }
        let mut name = Arc::<str>::from(name);
        Arc::get_mut(&mut name)?.make_ascii_lowercase();
        Some(Self { name, port })
    }

    pub fn from_ip(address: IpAddr) -> Self {
        Self {
            name: address.to_canonical().to_string().into(),
            port: None,
        }
    }

    pub fn localhost() -> Self {
        Self {
            name: "localhost".into(),
            port: None,
        }
    }

    pub fn with_port(self, port: Option<u16>) -> Self {
        Self { port, ..self }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// The same as `to_string`, but with no allocation for the usual host, since every call needs
    /// it.
    pub fn authority(&self) -> Arc<str> {
        if self.port.is_none() && !self.name.contains(':') {
            self.name.clone()
        } else {
            self.to_string().into()
        }
    }

    pub fn first_label(&self) -> &str {
        let end = self.name.bytes().position(|byte| byte == b'.');
        &self.name[..end.unwrap_or(self.name.len())]
    }

    pub fn ip(&self) -> Option<IpAddr> {
        // This runs for every call, and parsing a DNS name as an address fails slowly.
        let may_be_one =
            self.name.starts_with(|c: char| c.is_ascii_digit()) || self.name.contains(':');
        may_be_one
            .then(|| self.name.parse().ok())
            .flatten()
            .map(|address: IpAddr| address.to_canonical())
    }

    pub fn is_loopback(&self) -> bool {
        matches!(self.name(), "localhost" | "127.0.0.1")
            || self.ip().is_some_and(|address| address.is_loopback())
    }
}

impl fmt::Display for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.name.contains(':') {
            write!(f, "[{}]", self.name)
        } else {
            f.write_str(&self.name)
        }?;
        self.port.map_or(Ok(()), |port| write!(f, ":{port}"))
    }
}

pub(crate) fn is_label(label: &[u8]) -> bool {
    (1..=63).contains(&label.len())
        && label
            .iter()
            .all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_'))
}

/// Whether `name` is `domain`, or a name under it.
pub(crate) fn is_within(name: &str, domain: &str) -> bool {
    let labels = name.strip_suffix(domain);
    labels.is_some_and(|labels| labels.is_empty() || labels.ends_with('.'))
}

pub(crate) fn without_scheme(text: &str) -> &str {
    let scheme = ["http://", "https://"]
        .into_iter()
        .find(|scheme| super::text::starts_with_ignore_case(text, scheme));
    scheme.map_or(text, |scheme| text[scheme.len()..].trim_end_matches('/'))
}

/// `None` if what follows the last colon is no port.
pub(crate) fn split_port(text: &str) -> Option<(&str, Option<u16>)> {
    match text.bytes().rposition(|byte| byte == b':') {
        Some(colon) if !text.ends_with(']') => {
            let port = &text[colon + 1..];
            let digits = port.bytes().all(|byte| byte.is_ascii_digit());
            Some((&text[..colon], Some(port.parse().ok().filter(|_| digits)?)))
        }
        _ => Some((text, None)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_host_agree() {
        for text in [
            "cvm.api.qcloud.com:80",
            "CVM.api.qcloud.com.:80",
            "http://cvm.api.qcloud.com:80/",
        ] {
            assert_eq!(
                Host::parse(text).unwrap().to_string(),
                "cvm.api.qcloud.com:80"
            );
        }
        assert_eq!(
            Host::parse("[0:0::1]:8787").unwrap().to_string(),
            "[::1]:8787"
        );
    }

    #[test]
    fn what_could_hide_another_host_is_no_host() {
        for text in [
            "",
            "a@b.com",
            "a.com/b.com",
            "a.com#.b.com",
            "a..com",
            "a.com:x",
            "a.com:+1",
            "a%2eb",
            "::1",
        ] {
            assert_eq!(Host::parse(text), None, "{text}");
        }
    }
}
