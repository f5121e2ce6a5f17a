//! An address to listen on.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::PathBuf;
use std::str::FromStr;

use crate::base::diagnostic::Diagnostic;
use crate::base::env::Env;

/// A TCP port or a unix socket.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Address {
    Tcp(SocketAddr),
    Unix(PathBuf),
}

impl Address {
    /// `TCSIGN_ADMIN`, if it is set.
    pub fn admin_in(env: &Env) -> Option<Result<Self, Diagnostic>> {
        let parsed = env.get("TCSIGN_ADMIN")?.parse();
        Some(parsed.map_err(|remedy| Diagnostic::new("TCSIGN_ADMIN is not an address", remedy)))
    }

    pub const fn loopback(port: u16) -> Self {
        Self::Tcp(SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), port))
    }

    pub fn tcp(&self) -> Option<SocketAddr> {
        match self {
            Self::Tcp(address) => Some(*address),
            Self::Unix(_) => None,
        }
    }

    /// The one IP by which other machines reach it, if it names one.
    pub fn outer_ip(&self) -> Option<IpAddr> {
        Some(self.tcp()?.ip()).filter(|ip| !ip.is_unspecified() && !ip.is_loopback())
    }

    /// How a program on this machine reaches what listens here.
    pub fn reachable(&self) -> Self {
        match self {
            Self::Tcp(SocketAddr::V4(any)) if any.ip().is_unspecified() => {
                Self::loopback(any.port())
            }
            Self::Tcp(SocketAddr::V6(any)) if any.ip().is_unspecified() => {
                Self::Tcp((Ipv6Addr::LOCALHOST, any.port()).into())
            }
            _ => self.clone(),
        }
    }

    /// Whether only this machine can reach it.
    pub fn is_local(&self) -> bool {
        self.tcp()
            .is_none_or(|address| address.ip().to_canonical().is_loopback())
    }
}

impl FromStr for Address {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let address = match text.split_once(':') {
            Some(("unix", path)) => (!path.is_empty()).then(|| Self::Unix(path.into())),
            Some(("localhost", port)) => port.parse().ok().map(Self::loopback),
            _ => text.parse().ok().map(Self::Tcp),
        };
        address.ok_or("write IP:PORT or unix:PATH, as in 127.0.0.1:8787")
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp(address) => write!(f, "http://{address}"),
            Self::Unix(path) => write!(f, "unix:{}", path.display()),
        }
    }
}
