//! The system's own settings, changed so that a client that heeds no variable still finds the proxy.

use std::collections::BTreeSet;
use std::fs;
use std::io;
use std::net::IpAddr;
use std::path::Path;

use super::mounts::{Mount, Mounts};
use crate::base::host::is_label;
use crate::run::runtimes::java;
use crate::run::setup::{NOT_PROXIED, Setup};
use crate::run::trust::SYSTEM_BUNDLES;

const RESOLV_CONF: &str = "nameserver 127.0.0.1\n";
/// Where Linux distributions keep the roots for their own builds of Java.
const JAVA_STORES: [&str; 2] = ["/etc/ssl/certs/java/cacerts", "/etc/pki/java/cacerts"];
/// A list that blocks advertisers has thousands.
const MAX_LOOPBACK_NAMES: usize = 64;

/// Writes a file's replacement to a path, given the file's content.
type Change<'a> = &'a dyn Fn(&Path, &[u8]) -> io::Result<()>;

pub(super) fn replace(setup: &Setup, mounts: &mut Mounts) -> io::Result<()> {
    let mut count = 0;
    // A file that is missing needs no change: the defaults are to ask 127.0.0.1.
    let mut replace = |paths: &[&str], change: Change<'_>| {
        for real in BTreeSet::from_iter(paths.iter().flat_map(fs::canonicalize)) {
            if let Ok(old) = fs::read(&real) {
                count += 1;
                let copy = setup.folder().join(format!("system-{count}"));
                change(&copy, &old)?;
                mounts.force(&real, Mount::ReadOnly(copy));
            }
        }
        io::Result::Ok(())
    };
    replace(&["/etc/resolv.conf"], &as_text(|_| RESOLV_CONF.into()))?;
    replace(&["/etc/nsswitch.conf"], &as_text(with_plain_dns))?;
    replace(&["/etc/hosts"], &as_text(with_loopback_alone))?;
    let ca = setup.ca_pem.as_bytes();
    replace(&SYSTEM_BUNDLES, &|copy, roots| {
        fs::write(copy, [ca, roots].concat())
    })?;
    replace(&JAVA_STORES, &|copy, store| {
        java::write_store_with(copy, store, ca)
    })
}

/// Sends every name and address of loopback past the proxy, whose loopback is not the command's.
pub(super) fn exempt_loopback_from_proxy(setup: &mut Setup) {
    let hosts = fs::read_to_string("/etc/hosts").unwrap_or_default();
    let hosts = with_loopback_alone(&hosts);
    let exempt = [NOT_PROXIED, "::", "127.0.0.0/8"].into_iter();
    let exempt = Vec::from_iter(exempt.chain(names_in(&hosts).take(MAX_LOOPBACK_NAMES)));
    for name in ["NO_PROXY", "no_proxy"] {
        setup.environment.set(name, exempt.join(","));
    }
}

fn names_in(hosts: &str) -> impl Iterator<Item = &str> {
    let lines = hosts.lines().filter_map(|line| line.split('#').next());
    let names = lines.flat_map(|line| line.split_whitespace().skip(1));
    names.filter(|name| name.split('.').map(str::as_bytes).all(is_label))
}

fn as_text(change: fn(&str) -> String) -> impl Fn(&Path, &[u8]) -> io::Result<()> {
    move |copy, old| fs::write(copy, change(&String::from_utf8_lossy(old)))
}

/// Other sources of names, such as systemd's, would ask a service outside.
fn with_plain_dns(nsswitch: &str) -> String {
    let others = nsswitch
        .lines()
        .filter(|line| !line.trim_start().starts_with("hosts"));
    let lines: Vec<_> = others.chain(["hosts: files dns\n"]).collect();
    lines.join("\n")
}

/// No other address can be reached, so a name that is pinned to one must go to the proxy instead.
fn with_loopback_alone(hosts: &str) -> String {
    let is_loopback = |line: &&str| {
        let address = line.split_whitespace().next().unwrap_or_default();
        address
            .parse()
            .is_ok_and(|address: IpAddr| address.is_loopback())
    };
    hosts.split_inclusive('\n').filter(is_loopback).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_our_name_server_and_loopback_are_left() {
        assert_eq!(
            with_plain_dns("passwd: files sss\nhosts: resolve [!UNAVAIL=return] dns\n"),
            "passwd: files sss\nhosts: files dns\n"
        );
        assert_eq!(
            with_loopback_alone("127.0.0.1 localhost\n10.0.0.5 cvm.test\n::1\tip6\n"),
            "127.0.0.1 localhost\n::1\tip6\n"
        );
    }
}
