//! Which of the hosts that have no route are tunnelled: `server.other_hosts` and `--allow-host`.

use std::str::FromStr;

use super::Server;
use super::table::{Result, Value};
use crate::base::host::split_port;
use crate::route::HostPattern;

/// What becomes of a request for a host that has no route.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum OtherHosts {
    Refuse,
    Tunnel,
    Only(Vec<AllowedHost>),
}

/// `HOST[:PORT]`, where the host may be a pattern, or `*` alone.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct AllowedHost {
    /// `None` is every host.
    pattern: Option<HostPattern>,
    port: Option<u16>,
}

/// The keyring's setting and the flags together. A host must pass both.
pub(crate) struct Tunnelling<'a> {
    keyring: &'a OtherHosts,
    flags: &'a [AllowedHost],
}

/// The setting that keeps a host from being tunnelled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Barrier {
    /// No host is tunnelled, and none was asked for.
    TurnedOff,
    Keyring,
    Flag,
}

pub(super) fn read(value: Value<'_>) -> Result<OtherHosts> {
    if value.is_list() {
        let example = "[\"github.com\", \"*.example.org:443\"]";
        let host = |it: Value<'_>| it.parsed("a list of hosts", example, |it| it.parse().ok());
        return value.list(host).map(OtherHosts::Only);
    }
    let is_tunnelling = value.one_of(&[("refuse", false), ("tunnel", true)]);
    match is_tunnelling {
        Ok(true) => Ok(OtherHosts::Tunnel),
        Ok(false) => Ok(OtherHosts::Refuse),
        Err(mut problem) => {
            if value.text().is_ok_and(|text| text.contains(['.', '*'])) {
                problem.remedy = "write hosts as a list, as in [\"github.com\"]".into();
            }
            Err(problem)
        }
    }
}

impl FromStr for AllowedHost {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        let text = text.trim();
        let (pattern, port) = match (split_port(text), HostPattern::parse(text)) {
            (Some(("*", port)), _) => (None, port),
            // A scheme would seem to limit the port, and would not.
            (Some((_, port)), Some(pattern)) if !text.contains('/') => (Some(pattern), port),
            _ => return Err("write HOST or HOST:PORT, as in github.com or '*.example.org:443'"),
        };
        Ok(Self { pattern, port })
    }
}

impl AllowedHost {
    fn matches(&self, name: &str, port: Option<u16>) -> bool {
        let is_other_port = self.port.zip(port).is_some_and(|(own, port)| own != port);
        !is_other_port && self.pattern.as_ref().is_none_or(|it| it.matches(name))
    }
}

impl Server {
    /// `run` tunnels unless the keyring says otherwise, and its flags can only narrow that.
    /// `serve` does not, and its flags take the keyring's place, as `--listen` does.
    pub fn tunnelling(&self, is_run: bool) -> Tunnelling<'_> {
        let flags = &self.allowed_by_flag;
        let keyring = match &self.other_hosts {
            _ if !is_run && !flags.is_empty() => &OtherHosts::Tunnel,
            Some(setting) => setting,
            None if is_run => &OtherHosts::Tunnel,
            None => &OtherHosts::Refuse,
        };
        Tunnelling { keyring, flags }
    }
}

impl Tunnelling<'_> {
    /// Whether every host is tunnelled, with no list to limit that.
    pub fn is_unlimited(&self) -> bool {
        *self.keyring == OtherHosts::Tunnel && self.flags.is_empty()
    }

    pub fn has_list(&self) -> bool {
        matches!(self.keyring, OtherHosts::Only(_)) || !self.flags.is_empty()
    }

    /// With no `port`, it is enough that the host may be reached on some port.
    pub fn admit(&self, name: &str, port: Option<u16>) -> std::result::Result<(), Barrier> {
        let is_in = |list: &[AllowedHost]| list.iter().any(|it| it.matches(name, port));
        match self.keyring {
            OtherHosts::Refuse if self.flags.is_empty() => Err(Barrier::TurnedOff),
            OtherHosts::Refuse => Err(Barrier::Keyring),
            OtherHosts::Only(list) if !is_in(list) => Err(Barrier::Keyring),
            _ if !self.flags.is_empty() && !is_in(self.flags) => Err(Barrier::Flag),
            _ => Ok(()),
        }
    }

    /// Whether a list has this very host, and no `*` in its place.
    pub fn names_exactly(&self, name: &str, port: u16) -> bool {
        let in_keyring = match self.keyring {
            OtherHosts::Only(list) => &list[..],
            _ => &[],
        };
        in_keyring.iter().chain(self.flags).any(|allowed| {
            let is_exact = allowed.pattern.as_ref().is_some_and(|it| !it.is_wildcard());
            is_exact && allowed.matches(name, Some(port))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn list(hosts: &[&str]) -> Vec<AllowedHost> {
        hosts.iter().map(|host| host.parse().unwrap()).collect()
    }

    #[test]
    fn a_host_must_match_by_name_and_by_port() {
        let server = Server {
            allowed_by_flag: list(&["A.test", "*.b.test:22", "*:8443", "[fe80::1]:80"]),
            ..Server::default()
        };
        let tunnelling = server.tunnelling(true);
        for (name, port, is_admitted, is_exact) in [
            ("a.test", 22, true, true),
            ("x.a.test", 22, false, false),
            ("x.b.test", 22, true, false),
            ("x.b.test", 443, false, false),
            ("b.test", 22, false, false),
            ("c.test", 8443, true, false),
            ("fe80::1", 80, true, true),
        ] {
            assert_eq!(tunnelling.admit(name, Some(port)).is_ok(), is_admitted);
            assert_eq!(tunnelling.names_exactly(name, port), is_exact);
        }
    }

    #[test]
    fn under_run_the_flag_narrows_the_keyring_and_under_serve_it_replaces_it() {
        let mut server = Server {
            other_hosts: Some(OtherHosts::Only(list(&["a.test", "b.test"]))),
            allowed_by_flag: list(&["b.test", "c.test"]),
            ..Server::default()
        };
        let verdicts = |server: &Server, is_run| {
            ["a.test", "b.test", "c.test"].map(|it| server.tunnelling(is_run).admit(it, None))
        };
        let (flag, keyring) = (Err(Barrier::Flag), Err(Barrier::Keyring));
        assert_eq!(verdicts(&server, true), [flag, Ok(()), keyring]);
        assert_eq!(verdicts(&server, false), [flag, Ok(()), Ok(())]);
        server.other_hosts = Some(OtherHosts::Refuse);
        assert_eq!(verdicts(&server, true), [keyring; 3]);
    }

    #[test]
    fn what_is_no_host_is_refused() {
        for text in [
            "",
            "https://a.test",
            "a.test/b",
            "a.*",
            "*a.test",
            "a:b",
            "*:",
        ] {
            assert!(text.parse::<AllowedHost>().is_err(), "{text}");
        }
    }
}
