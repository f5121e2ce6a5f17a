//! Reading an egress proxy's URL.

use base64::prelude::{BASE64_STANDARD, Engine};
use hyper::header::HeaderValue;
use percent_encoding::percent_decode_str;
use zeroize::Zeroizing;

use crate::base::host::Host;
use crate::upstream::Endpoint;

const SOCKS_PORT: u16 = 1080;

/// One egress proxy.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Hop {
    pub endpoint: Endpoint,
    /// `Proxy-Authorization`, for one that speaks HTTP.
    pub authorization: Option<HeaderValue>,
    /// The setting that named it.
    pub origin: &'static str,
    pub(super) protocol: Protocol,
    pub(super) login: Option<Login>,
}

/// How a proxy is asked for a tunnel.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Protocol {
    Http,
    /// Takes only IPv4 addresses.
    Socks4,
    Socks4a,
    Socks5,
    /// CONNECT to the proxy of an outer `tcsign run`, which is asked to leave our calls as they are.
    OuterRun,
}

/// The user and password in a proxy's URL.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Login {
    pub user: String,
    pub password: Zeroizing<String>,
}

impl Hop {
    pub(super) fn parse(url: &str, origin: &'static str) -> Result<Self, String> {
        Self::read(url, origin).ok_or_else(|| {
            format!(
                "{origin} must be http://[USER:PASSWORD@]HOST:PORT, \
                 or the same with https, socks5, socks5h, socks4 or socks4a"
            )
        })
    }

    /// A URL parser would refuse the `@`, `#` or `/` that people leave unescaped in a password.
    fn read(url: &str, origin: &'static str) -> Option<Self> {
        let (scheme, rest) = url.split_once("://").unwrap_or(("http", url));
        let scheme = scheme.to_ascii_lowercase();
        let protocol = match &*scheme {
            "http" | "https" => Protocol::Http,
            "socks4" => Protocol::Socks4,
            "socks4a" => Protocol::Socks4a,
            // GNOME's settings write plain `socks`.
            "socks5" | "socks5h" | "socks" => Protocol::Socks5,
            _ => return None,
        };
        let (login, rest) = match rest.rsplit_once('@') {
            Some((login, rest)) => (Some(Login::parse(login)), rest),
            None => (None, rest),
        };
        let mut host = Host::parse(rest.split(['/', '?', '#']).next()?)?;
        if protocol != Protocol::Http {
            host.port.get_or_insert(SOCKS_PORT);
        }
        Some(Self {
            endpoint: Endpoint::new(scheme == "https", host, None),
            authorization: login.as_ref().and_then(Login::basic),
            origin,
            protocol,
            login,
        })
    }

    /// Whether it takes plain HTTP requests, as well as tunnels.
    pub fn speaks_http(&self) -> bool {
        self.protocol == Protocol::Http
    }
}

impl Login {
    fn parse(text: &str) -> Self {
        let (user, password) = text.split_once(':').unwrap_or((text, ""));
        let decoded = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
        Self {
            user: decoded(user),
            password: decoded(password).into(),
        }
    }

    fn basic(&self) -> Option<HeaderValue> {
        let pair = Zeroizing::new(format!("{}:{}", self.user, *self.password));
        let text = format!("Basic {}", BASE64_STANDARD.encode(&*pair));
        let mut value = HeaderValue::try_from(text).ok()?;
        value.set_sensitive(true);
        Some(value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_at_sign_ends_the_password() {
        for password in ["p@ss", "p#s/s?", "p:s s", "100%", "@"] {
            let hop = Hop::parse(&format!("HTTP://user:{password}@egress:3128/"), "").unwrap();
            assert_eq!(&*hop.endpoint.authority, "egress:3128");
            assert_eq!(*hop.login.unwrap().password, password);
        }
    }

    #[test]
    fn what_is_no_proxy_is_refused_unseen() {
        for url in ["ftp://u:hunter2@egress", "http://u:hunter2", "u:hunter2@"] {
            let error = Hop::parse(url, "ALL_PROXY").err().unwrap();
            assert!(error.starts_with("ALL_PROXY must be") && !error.contains("hunter2"));
        }
    }
}
